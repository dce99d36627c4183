"""What proxvision's segmentations are compared with."""

from types import ModuleType
from typing import Any

import numpy as np

import proxvision
from proxvision._segment.resample import resample

from ._segmentation import Array, Case

# Spatial std and weight, then bilateral std, colour std and weight.
USUAL = (3, 3, 80, 13, 10)


def ours(case: Case, **options: Any) -> Array:
    return proxvision.segment(case.image, case.unary, **options).labels


def probabilities(case: Case, labels: int) -> Array:
    """The unary as (labels, height, width), enlarged bilinearly where it is a label map."""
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
    """A fifth of the probability is spread evenly, so that no label is ruled out."""
    mixed = 0.8 * probabilities(case, labels).reshape(labels, -1) + 0.2 / labels
    return np.ascontiguousarray(-np.log(mixed), np.float32)
