"""Speed of the solvers.

The unit P is the time that pydensecrf takes to build both kernels and run 5 mean-field iterations
on the same input; it has one thread and no way to use more. Ours is the whole call
`proxvision.segment(image, scores, config="paper-msrc", solver=...)` on every core, with the
lattices, the start and the energies. Each is a median of 3 or 5 runs, in turn with the peer.

Every input comes from MSRC's `2_14_s`, in which 3 labels are present. "2 labels" keeps the two
commonest; "150 labels" adds weak random scores; "12 present" renames the labels in each quarter of
the image. The LP's time follows the labels that are present, and mean field's those that exist.
"""

from functools import partial

import numpy as np

import proxvision

from .._crf import PRESET, Array, msrc, peer_call, resized
from .._harness import Page, race

SOLVERS = ("prox-lp-acc", "prox-lp-l", "prox-lp", "mean-field")


def _renamed_by_quarter(scores: Array) -> Array:
    renamed = scores.copy()
    halves = [np.array_split(half, 2, axis=1) for half in np.array_split(renamed, 2)]
    for index, quarter in enumerate(part for half in halves for part in half):
        quarter[:] = np.roll(quarter, 5 * index, axis=2)
    return renamed


def run(page: Page) -> None:
    image, scores = msrc(page.data)
    commonest = np.sort(np.bincount(scores.argmax(axis=2).ravel()).argsort()[-2:])
    weak = np.random.default_rng(0).uniform(0, 0.05, (*scores.shape[:2], 129)).astype(np.float32)
    inputs = {
        "320 × 213, 21 labels": (image, scores),
        "500 × 375, 21 labels": resized(image, scores, 500, 375),
        "320 × 213, 2 labels": (image, scores[..., commonest].copy()),
        "320 × 213, 150 labels": (image, np.concatenate([scores, weak], axis=2)),
        "320 × 213, 21 labels, 12 present": (image, _renamed_by_quarter(scores)),
    }
    rows = []
    for name, arrays in inputs.items():
        call = partial(proxvision.segment, *arrays, config=PRESET)
        ours = {solver: partial(call, solver=solver) for solver in SOLVERS}
        ours["one thread"] = partial(call, threads=1)
        seconds = race({"P": peer_call(*arrays), **ours}, repeats=5 if arrays[1] is scores else 3)
        ratios = [f"{seconds[each] / seconds['P']:.2f} P" for each in ours]
        rows.append([name, f"{seconds['P']:.2f} s", *ratios])
    solvers = [f"`{solver}`" for solver in SOLVERS]
    page.table(["Input", "P", *solvers, "`prox-lp-acc`, one thread"], rows)
