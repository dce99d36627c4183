"""Which disparities to believe, and what to put in place of the others."""

import numpy as np
from numpy.typing import NDArray

from ..pyx import disparity_filters
from .model import Solution
from .views import Floats, Mask

# In pixels of disparity.
TOLERANCE = 1.0
# Smaller islands of disparity are taken for noise.
_LEAST_SURFACE = 50


def mismatch(left: Solution, right: Floats | None, threads: int) -> Floats:
    """How far each match is from the right view's own; infinite where it has none.

    Without a `right` map, the left pixels that land on one right pixel compete by their margins.
    """
    if right is None:
        right = np.full_like(left.disparity, np.inf)
        best = np.zeros_like(left.margin)
        disparity_filters.project_right(left.disparity, left.margin, right, best, threads)
    result = np.empty_like(left.disparity)
    disparity_filters.cross_check(left.disparity, np.ascontiguousarray(right), result, threads)
    return result


def surfaces(disparity: Floats, valid: Mask) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The name of each pixel's connected surface, and the size under each name (0 if invalid)."""
    names, sizes = np.empty(disparity.shape, np.int32), np.zeros(disparity.size, np.int32)
    disparity_filters.label_surfaces(disparity, valid.view(np.uint8), TOLERANCE, names, sizes)
    return names, sizes


def trusted(disparity: Floats, mismatches: Floats) -> Mask:
    names, sizes = surfaces(disparity, mismatches <= TOLERANCE)
    return (sizes >= max(min(_LEAST_SURFACE, disparity.size // 20), 1)).take(names)


def filled(disparity: Floats, valid: Mask, threads: int) -> Floats:
    """A dense map: gaps take the farther of their two ends, as an occlusion would."""
    result = disparity.copy()
    disparity_filters.fill_from_background(result, valid.view(np.uint8), threads)
    disparity_filters.median_filter(result, np.empty_like(result), threads)
    return result


def hidden(disparity: Floats, threads: int) -> Mask:
    """The pixels that the right view could not see if this map were true."""
    result = np.empty(disparity.shape, np.bool_)
    disparity_filters.find_hidden(disparity, result.view(np.uint8), threads)
    return result
