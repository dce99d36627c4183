"""Segmentation with no options.

`proxvision.segment(image, unary)` against the unary alone, and against 5 iterations of pydensecrf
with the parameters that are usually copied (3, 3, 80, 13, 10). Scores are in percent.

A *coarse* unary is the truth made 16 times smaller by nearest neighbour, a stand-in for a network's
output; alone, it is enlarged bilinearly. The SOD unaries are real outputs of two networks. IoU is
the mean over the images for one object, and the mean over the classes of pooled counts for VOC.
pydensecrf's unary has a fifth of its probability spread evenly. The rules' constants were explored
mostly on every second image; the other half, shown apart, was looked at too and is no blind test.

Data: GrabCut by Rother, Kolmogorov and Blake; PASCAL VOC by Everingham et al.; SOD by Movahedi and
Elder, with Amulet by Zhang et al. and PiCANet by Liu et al.; MSRC by Microsoft Research Cambridge,
with unaries by Krähenbühl and Koltun.
"""

import time
from collections.abc import Callable, Sequence
from typing import Any

from pydensecrf import densecrf

from ._harness import Page
from ._segmentation import Array, Case, grabcut, msrc, scores, sod, voc
from ._segmentation_peers import mean_field, ours, peer_costs, probabilities

_Measure = Callable[[dict[str, Any]], float]
_OBJECT: dict[str, _Measure] = {"IoU": lambda found: found["classes"][1]["image_iou"]}
_OUTLINE = _OBJECT | {"boundary IoU": lambda found: found["classes"][1]["image_boundary_iou"]}


def run(page: Page) -> None:
    sets: list[tuple[str, Any, int, dict[str, _Measure]]] = [
        ("GrabCut, coarse", grabcut(page.data), 2, _OBJECT),
        ("VOC, coarse", voc(page.data), 21, {"IoU": lambda found: found["mean_iou"]}),
        ("SOD, Amulet", sod(page.data, "amulet"), 2, _OUTLINE),
        ("SOD, PiCANet", sod(page.data, "picanet"), 2, _OUTLINE),
        ("MSRC", msrc(page.data), 21, {"pixel accuracy": lambda found: found["accuracy"]}),
    ]
    rows = [row for name, cases, *rest in sets for row in _rows(name, list(cases), *rest)]
    header = ["Input", "Score", "Unary alone", "pydensecrf", "proxvision"]
    page.table([*header, "Other half: alone, proxvision", "Time / pydensecrf's"], rows)


def _rows(
    name: str, cases: Sequence[Case], labels: int, measures: dict[str, _Measure]
) -> list[list[str]]:
    alone, theirs, refined = {}, {}, {}
    our_seconds = their_seconds = 0.0
    for case in cases:
        alone[case] = probabilities(case, labels).argmax(axis=0)
        costs = peer_costs(case, labels)
        start = time.perf_counter()
        theirs[case] = mean_field(densecrf, case.image, costs)
        middle = time.perf_counter()
        refined[case] = ours(case)
        their_seconds += middle - start
        our_seconds += time.perf_counter() - middle

    def scored(subset: Sequence[Case], *results: dict[Case, Array]) -> list[dict[str, Any]]:
        return [scores(subset, each.__getitem__, boundaries=len(measures) > 1) for each in results]

    whole, half = scored(cases, alone, theirs, refined), scored(cases[1::2], alone, refined)
    return [
        [
            f"{name} ({len(cases)})",
            title,
            *(f"{measure(found):.1f}" for found in whole),
            ", ".join(f"{measure(found):.1f}" for found in half),
            f"{our_seconds / their_seconds:.2f}",
        ]
        for title, measure in measures.items()
    ]
