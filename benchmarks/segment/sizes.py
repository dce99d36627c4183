"""A network's logits, at three sizes.

The first images of the smaller VOC set are resized, and their 21 logits are brought to a stride of
16. The unit P is the time that pydensecrf takes to build both kernels, with its usual parameters,
and run 5 iterations on logits that are enlarged beforehand; it has one thread. Ours is the whole
call `proxvision.segment(image, logits)` on every core, and again with `block_size=1`, which solves
for every pixel. Times are means over the images. Memory is the highest peak of a fresh process,
with Python and the caller's own arrays.
"""

from functools import partial
from itertools import islice
from pathlib import Path
from statistics import fmean

import numpy as np
from PIL import Image
from pydensecrf import densecrf

from .._harness import Page, in_fresh_process, race
from .._segmentation import Case, voc_logits
from .._segmentation_peers import mean_field, ours, peer_costs

_STRIDE = 16
_EVERY_PIXEL = {"block_size": 1}


def _case(data: Path, index: int, size: tuple[int, int]) -> Case:
    case = next(islice(voc_logits(data, "voc"), index, None))
    image = np.array(Image.fromarray(case.image).resize(size, Image.Resampling.BICUBIC))
    grid = [round(side / _STRIDE) for side in size]
    channels = [Image.fromarray(each.astype(np.float32)) for each in case.unary]
    logits = np.stack([each.resize(grid, Image.Resampling.BILINEAR) for each in channels])
    return Case(case.name, image, logits, image[..., 0])


def _seconds(data: Path, index: int, size: tuple[int, int], options: dict[str, int]) -> float:
    ours(_case(data, index, (256, 192)))
    return race({"ours": partial(ours, _case(data, index, size), **options)}, repeats=1)["ours"]


def run(page: Page) -> None:
    rows = []
    for size, count, repeats in [((512, 384), 12, 3), ((2000, 1500), 6, 1)]:
        times = []
        for index in range(count):
            case = _case(page.data, index, size)
            calls = {
                "P": partial(mean_field, densecrf, case.image, peer_costs(case, 21)),
                "default": partial(ours, case),
                "pixels": partial(ours, case, **_EVERY_PIXEL),
            }
            times.append(race(calls, repeats))
        peer, default, pixels = (fmean(each[name] for each in times) for name in calls)
        worst = max(each["default"] / each["P"] for each in times)
        ratios = [f"{each:.3f} P" for each in (default / peer, worst, pixels / peer)]
        rows.append(["{} × {}".format(*size), count, f"{peer:.2f} s", *ratios])
    page.table(["Size", "Images", "P", "Default", "Its slowest image", "Every pixel"], rows)

    rows = []
    for name, count, options in [("Default", 6, {}), ("Every pixel", 2, _EVERY_PIXEL)]:
        runs = [
            in_fresh_process(_seconds, page.data, index, (4000, 3000), options)
            for index in range(count)
        ]
        seconds, peaks = zip(*runs, strict=True)
        rows.append([name, count, f"{fmean(seconds):.2f}", f"{max(peaks):,.0f}"])
    page.table(["4000 × 3000", "Images", "Seconds", "Peak MiB"], rows)
