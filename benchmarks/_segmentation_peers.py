"""What proxvision's segmentations are compared with."""

from types import ModuleType
from typing import Any

import numpy as np
from scipy import special

import proxvision
from proxvision._image.resample import resample

from ._segmentation import Array, Case

# Spatial std and weight, then bilateral std, colour std and weight.
USUAL = (3, 3, 80, 13, 10)
# The best found against the truth: for coarse masks, a network's logits, and saliency maps.
NARROW, WIDE, LIGHT = (1, 3, 15, 8, 8), (3, 3, 40, 5, 10), (1, 1, 15, 5, 3)
# Ajanthan et al.'s, cross-validated for mean field on MSRC.
MSRC = (1, 7.47, 35.9, 11.2, 4.03)


def ours(case: Case, **options: Any) -> Array:
    return proxvision.segment(case.image, case.unary, **options).labels


def _is_logits(case: Case) -> bool:
    return case.unary.ndim == 3 and case.unary.shape[:2] != case.truth.shape


def probabilities(case: Case, labels: int) -> Array:
    """The unary as (labels, height, width), enlarged bilinearly where it is smaller."""
    if _is_logits(case):
        logits = [resample(plane.astype(np.float32), case.truth.shape) for plane in case.unary]
        return special.softmax(logits, axis=0)
    if case.unary.ndim == 3:
        return np.moveaxis(case.unary, -1, 0)
    if case.unary.max() >= labels:
        return np.stack([255 - case.unary, case.unary]) / np.float32(255)
    planes = (resample(case.unary == label, case.truth.shape) for label in range(labels))
    return np.stack(list(planes))


def mean_field(densecrf: ModuleType, image: Array, costs: Array, model: Any = USUAL) -> Array:
    """The script that pydensecrf's users run, with that module or a stand-in for it."""
    height, width = image.shape[:2]
    crf = densecrf.DenseCRF2D(width, height, len(costs))
    crf.setUnaryEnergy(costs)
    crf.addPairwiseGaussian(*model[:2])
    crf.addPairwiseBilateral(model[2], model[3], np.array(image, order="C"), model[4])
    return np.argmax(crf.inference(5), axis=0).reshape(height, width)


def peer_costs(case: Case, labels: int) -> Array:
    """Except for logits, a fifth of the probability is spread evenly, to rule no label out."""
    spread = 1e-7 if _is_logits(case) else 0.2
    mixed = (1 - spread) * probabilities(case, labels).reshape(labels, -1) + spread / labels
    return np.ascontiguousarray(-np.log(mixed), np.float32)
