"""The ordered filter beside divide and conquer.

This is the experiment of the paper's Figure 4: one conditional gradient from random scores, on the
bilateral kernel of MSRC's `2_14_s`, resized. One thing varies at a time from 46,875 pixels, 2
labels and standard deviations of 10 (pixels and colour levels). The binned filter has H = 10. The
first lattice is built beforehand for all three filters; divide and conquer builds its further ones
as it goes, and the exact filter its blur matrix.

The paper reports 10 to 65 times, growing with the pixels and level in the labels. Both sides here
are our own code on the same lattice routines, and the standard size is smaller than the paper's
187,500 pixels and 21 labels to keep the run short.
"""

from functools import partial

import numpy as np

import proxvision

from .._crf import msrc, resized
from .._harness import Page, race

METHODS = ("binned", "divide-and-conquer", "exact")
CASES = [
    *((width, 2, 10) for width in (62, 125, 250, 500)),
    *((250, labels, 10) for labels in (1, 4, 8)),
    *((250, 2, std) for std in (1, 3, 30)),
]


def run(page: Page) -> None:
    arrays, rng, rows = msrc(page.data), np.random.default_rng(0), []
    for width, labels, std in CASES:
        image, _ = resized(*arrays, width, round(width * 0.75))
        positions = np.stack(np.indices(image.shape[:2]), axis=2)
        lattice = proxvision.PermutohedralLattice(np.dstack([positions, image]) / std)
        scores = rng.random((*image.shape[:2], labels), np.float32)
        calls = {method: partial(lattice.ordered_filter, scores, method) for method in METHODS}
        binned = race({"binned": calls.pop("binned")})["binned"]
        ratios = [f"{each / binned:.0f} ×" for each in race(calls, repeats=1).values()]
        rows.append([f"{image.size // 3:,}", labels, std, f"{1e3 * binned:.1f} ms", *ratios])
    page.table(["Pixels", "Labels", "Std", "Binned", "Divide and conquer", "Exact"], rows)
