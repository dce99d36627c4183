"""Large pairs.

The half-size Motorcycle pair (Scharstein et al.) is enlarged, and searched over the range shown.
Each run is a fresh process; its peak memory includes the interpreter and the two images. `paper`
runs one iteration after its start, since every iteration takes the same time and memory. Bad pixels
are those more than 1 px off once the map is reduced to quarter size, where the truth is known.
"""

from pathlib import Path

import cv2
import numpy as np

import proxvision
from proxvision._files import read_image

from .._harness import Page, in_fresh_process
from .._stereo import middlebury_scene

SIZES = ((1500, 1000, 200), (3000, 2000, 400))


def run(page: Page) -> None:
    rows = []
    for config in ("fast", "default", "accurate", "paper"):
        for width, height, labels in SIZES:
            (seconds, bad), peak = in_fresh_process(
                _solve, page.data, config, width, height, labels
            )
            rows.append(
                [
                    config,
                    f"{width} x {height} x {labels}",
                    f"{seconds:.1f}",
                    f"{1e9 * seconds / (width * height * labels):.2f}",
                    f"{peak:,.0f}",
                    "" if config == "paper" else f"{bad:.1f}",
                ]
            )
    page.table(["Preset", "Pixels x disparities", "Seconds", "ns each", "Peak MiB", "Bad %"], rows)


def _solve(data: Path, config: str, width: int, height: int, labels: int) -> tuple[float, float]:
    left, right = (
        cv2.resize(read_image(data / f"stereo/motorcycle-half/im{i}.png").pixels, (width, height))
        for i in (0, 1)
    )
    result = proxvision.stereo(
        left, right, config=config, min_disparity=0, max_disparity=labels - 1, iterations=1
    )
    scene = middlebury_scene(data / "stereo/middlebury/Motorcycle")
    size = scene.truth.shape[::-1]
    reduced = cv2.resize(result.disparity, size, interpolation=cv2.INTER_NEAREST_EXACT)
    return result.seconds, scene.score(reduced * np.float32(size[0] / width), "bad_1")
