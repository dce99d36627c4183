"""Large images.

MSRC's `2_14_s` and its 21 float32 scores a pixel (3 labels are present), enlarged, and solved by
`prox-lp-acc`. Memory is the peak of a fresh process, with Python and the caller's own arrays.
With `paper-msrc` the bandwidths stay fixed in pixels; the default's grow with the image.
"""

from pathlib import Path

import proxvision

from .._crf import PRESET, msrc, resized
from .._harness import Page, in_fresh_process


def _seconds(data: Path, width: int, height: int, config: str) -> float:
    proxvision.segment(*resized(*msrc(data), 64, 48), config=config)
    return proxvision.segment(*resized(*msrc(data), width, height), config=config).seconds


def run(page: Page) -> None:
    rows = []
    for config in (PRESET, "default"):
        for width, height in [(500, 375), (1581, 1186), (4000, 3000)]:
            seconds, peak = in_fresh_process(_seconds, page.data, width, height, config)
            megapixels = width * height / 1e6
            rows.append(
                [
                    f"`{config}`",
                    f"{width} × {height}",
                    f"{seconds:.2f}",
                    f"{seconds / megapixels:.2f}",
                    f"{peak:.0f}",
                    f"{megapixels * 84e6 / 2**20:.0f}",
                ]
            )
    header = ["Preset", "Size", "Seconds", "Seconds a megapixel", "Peak MiB", "Scores' MiB"]
    page.table(header, rows)
