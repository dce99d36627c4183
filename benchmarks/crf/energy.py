"""The default solver beside mean field.

Both minimise the default model's energy on every image of the segmentation sets; mean field has 20
iterations. The gap is the energy above the default solver's lower bound, so a closed share of 100%
would prove a minimum. GrabCut's and VOC's unaries are the truth at 1/16 of the size, a stand-in
for a network's output.
"""

import numpy as np

import proxvision

from .. import _segmentation as sets
from .._harness import Page


def run(page: Page) -> None:
    rows = []
    for name, cases in {
        "GrabCut, coarse": sets.grabcut(page.data),
        "VOC, coarse": sets.voc(page.data),
        "SOD, Amulet": sets.sod(page.data, "amulet"),
        "SOD, PiCANet": sets.sod(page.data, "picanet"),
        "MSRC": sets.msrc(page.data),
    }.items():
        gains, gaps = [], []
        for case in cases:
            ours = proxvision.segment(case.image, case.unary)
            options = {**ours.parameters, "solver": "mean-field", "iterations": 20}
            mean_field = proxvision.segment(case.image, case.unary, **options)
            assert ours.lower_bound is not None
            gains.append(mean_field.energy - ours.energy)
            gaps.append(mean_field.energy - ours.lower_bound)
        signs = np.sign(gains)
        closed = np.divide(gains, np.maximum(gaps, 1e-9))
        counts = [int(np.sum(signs == sign)) for sign in (1, 0, -1)]
        rows.append([name, *counts, f"{closed.min():.1%}", f"{np.median(closed):.1%}"])
    header = ["Set", "Lower", "Equal", "Higher", "Least share of mean field's gap closed", "Median"]
    page.table(header, rows)
