"""Which disparities to believe, and what to put in place of the others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...pyx.stereo import disparity_filters
from ..views import Bytes, Floats, Mask

# In pixels of disparity.
TOLERANCE = 1.0
# Smaller islands of disparity are taken for noise.
_LEAST_SURFACE = 50


def mismatch(left: Floats, right: Floats, threads: int) -> Floats:
    """How far each match is from the right view's own; infinite where it has none."""
    result = np.empty_like(left)
    disparity_filters.cross_check(left, np.ascontiguousarray(right), result, threads)
    return result


def projected(disparity: Floats, margin: Bytes, threads: int) -> Floats:
    """A map for the right view: the left pixels that land on one compete by their margins."""
    right = np.full_like(disparity, np.inf)
    disparity_filters.project_right(disparity, margin, right, np.zeros_like(margin), threads)
    return right


def on_surfaces(
    disparity: Floats, valid: Mask, needed: int, votes: NDArray[np.int16] | None = None
) -> Mask:
    """The valid pixels whose connected surface has the `needed` sum of votes, or size."""
    kept = valid.copy()
    disparity_filters.keep_surfaces(disparity, kept.view(np.uint8), TOLERANCE, votes, needed)
    return kept


def smoothed(disparity: Floats, threads: int, steps: Sequence[int], bend: float) -> Floats:
    result, spare = disparity.copy(), np.empty_like(disparity)
    for step in steps:
        disparity_filters.smooth(result, spare, step, bend, threads)
    return result


def hidden(disparity: Floats, threads: int) -> Mask:
    """The pixels that the right view could not see if this map were true."""
    result = np.empty(disparity.shape, np.bool_)
    disparity_filters.find_hidden(disparity, result.view(np.uint8), threads)
    return result


@dataclass(frozen=True)
class Checked:
    """A map after the left-right check. In `dense`, the pixels that are not `valid` are filled."""

    dense: Floats
    mismatches: Floats
    valid: Mask
    occluded: Mask


def check(
    disparity: Floats, margin: Bytes, right: Floats | None, threads: int, *, fill: bool = True
) -> Checked:
    """Gaps take the farther of their two ends, as an occlusion would.

    Without a `right` map, the left one is `projected`.
    """
    if right is None:
        right = projected(disparity, margin, threads)
    mismatches = mismatch(disparity, right, threads)
    valid = on_surfaces(disparity, mismatches <= TOLERANCE, min(_LEAST_SURFACE, margin.size // 20))
    if fill:
        disparity = disparity.copy()
        disparity_filters.fill_from_background(disparity, valid.view(np.uint8), threads)
        disparity_filters.median_filter(disparity, np.empty_like(disparity), threads)
    return Checked(disparity, mismatches, valid, hidden(disparity, threads) & ~valid)
