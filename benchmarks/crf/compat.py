"""The pydensecrf layer.

One script, run with either module: set the unary, add both kernels, take 5 steps and the best
label. Each row is the first two images of a set. The parameters are the spatial std and weight,
then the bilateral std, colour std and weight. pydensecrf uses one thread.
"""

from functools import partial
from itertools import islice

import numpy as np
from pydensecrf import densecrf as original

from proxvision.compat.pydensecrf import densecrf as layer

from .._harness import Page, race
from .._segmentation import grabcut, msrc, voc
from .._segmentation_peers import NARROW, USUAL, mean_field, peer_costs


def run(page: Page) -> None:
    rows = []
    for name, cases, labels in (("GrabCut", grabcut, 2), ("MSRC", msrc, 21), ("VOC", voc, 21)):
        for model in (USUAL, NARROW):
            agreement, seconds = [], []
            for case in islice(cases(page.data), 2):
                arguments = (case.image, peer_costs(case, labels), model)
                calls = {m.__name__: partial(mean_field, m, *arguments) for m in (layer, original)}
                agreement.append(np.mean(np.equal(*(call() for call in calls.values()))))
                seconds.append(list(race(calls, repeats=1).values()))
            ours, theirs = np.sum(seconds, axis=0)
            rows.append(
                [name, labels, model, f"{100 * min(agreement):.3f}", f"{ours / theirs:.2f}"]
            )
    page.table(["Set", "Labels", "Parameters", "Least agreement, %", "Time / pydensecrf's"], rows)
