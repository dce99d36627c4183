"""Accuracy with no options.

`proxvision.segment(image, unary)` against the unary alone, and against 5 iterations of pydensecrf.
Scores are in percent.

A *coarse* unary is the truth made 16 times smaller by nearest neighbour, a stand-in for a network's
output. The others are real outputs: two saliency networks' on SOD, and on VOC the logits at stride
14 of DINOv2-small with a linear probe that was fitted on other VOC images. A smaller unary is
enlarged bilinearly for pydensecrf, and to be scored alone. IoU is the mean over the images for one
object, and for VOC the mean over the truth's classes of pooled counts.

pydensecrf's parameters are the spatial deviation and weight, then the bilateral deviation, colour
deviation and weight. *Usual* is (3, 3, 80, 13, 10), which most scripts copy. *Tuned* is the best
that a coarse search against the truth found for that kind of input; for MSRC it is Ajanthan et
al.'s cross-validated choice. Except for logits, its unary has a fifth of its probability
spread evenly.

Our constants were chosen on the smaller set of logits and on every second image of the other sets.
The other half is shown apart. It was looked at too, and is no blind test.

Data: GrabCut by Rother, Kolmogorov and Blake; PASCAL VOC by Everingham et al., with DINOv2 by Oquab
et al.; SOD by Movahedi and Elder, with Amulet by Zhang et al. and PiCANet by Liu et al.; MSRC by
Microsoft Research Cambridge, with unaries by Krähenbühl and Koltun.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydensecrf import densecrf

from .._harness import Page
from .._segmentation import UNSCORED, Array, Case, scores
from .._segmentation_peers import USUAL, mean_field, ours, peer_costs, probabilities
from .._segmentation_sets import Inputs, input_sets

# The options that stop the default call after each stage.
STAGES: dict[str, dict[str, Any]] = {
    "+ learned terms": {"start": "unary", "iterations": 0, "polish": 0},
    "+ mean field": {"iterations": 0, "polish": 0},
    "+ LP": {"polish": 0},
    "+ ICM": {},
}
_ALONE, _USUAL, _TUNED = "Unary alone", "pydensecrf, usual", "pydensecrf, tuned"
_, _MEAN_FIELD, _LP, _DEFAULT = STAGES


def run(page: Page) -> None:
    peers, stages = [], []
    for inputs in input_sets(page.data):
        cases = list(inputs.cases)
        labels = {case: _labelings(case, inputs) for case in cases}
        whole = {key: _scores(inputs, cases, labels, key) for key in labels[cases[0]]}
        half = [_scores(inputs, cases[1::2], labels, key) for key in (_ALONE, _TUNED, _DEFAULT)]
        moved = [np.mean(each[_LP] != each[_MEAN_FIELD]) for each in labels.values()]
        for title in inputs.measures:
            start = [f"{inputs.name} ({len(cases)})", title]
            compared = [f"{whole[key][title]:.1f}" for key in (_ALONE, _USUAL, _TUNED, _DEFAULT)]
            apart = ", ".join(f"{each[title]:.1f}" for each in half)
            peers.append([*start, *compared, apart, inputs.tuned])
            steps = [f"{whole[key][title]:.2f}" for key in (_ALONE, *STAGES)]
            stages.append([*start, *steps, f"{np.mean(moved):.2%}, {max(moved):.2%}"])

    page.text("## Against pydensecrf")
    last = ["proxvision", "Other half: alone, tuned, proxvision", "Tuned parameters"]
    page.table(["Input", "Score", _ALONE, _USUAL, _TUNED, *last], peers)
    page.text(
        "## What each stage adds\n\n"
        "The default call, stopped after each stage; the last is its result. The first adds the\n"
        "[terms that the unary learns from the image](../segment-parameters.md#the-terms): for\n"
        "masks the guide, and for scores the votes or the colour model. ICM is iterated\n"
        "conditional modes."
    )
    page.table(["Input", "Score", _ALONE, *STAGES, "Labels the LP changes: mean, most"], stages)


def _labelings(case: Case, inputs: Inputs) -> dict[str, Array]:
    costs = peer_costs(case, inputs.labels)
    found = {
        _ALONE: probabilities(case, inputs.labels).argmax(axis=0),
        _USUAL: mean_field(densecrf, case.image, costs, USUAL),
        _TUNED: mean_field(densecrf, case.image, costs, inputs.tuned),
    }
    found |= {stage: ours(case, **options) for stage, options in STAGES.items()}
    return {key: each.astype(np.uint8) for key, each in found.items()}


def _scores(
    inputs: Inputs, cases: Sequence[Case], labels: dict[Case, dict[str, Array]], key: str
) -> dict[str, float]:
    found = scores(cases, lambda case: labels[case][key], boundaries=len(inputs.measures) > 1)
    present = sum(np.bincount(case.truth.ravel(), minlength=256) for case in cases)[:UNSCORED]
    found["classes"] = {label: found["classes"][label] for label in np.flatnonzero(present)}
    return {title: measure(found) for title, measure in inputs.measures.items()}
