"""A disparity map, with how far each of its pixels can be trusted."""

from dataclasses import dataclass

import numpy as np

from ..._common.arrays import Array
from ...pyx.stereo import disparity_filters
from ..views import Bytes, Floats, Mask
from .consistency import Checked

# Pixels that fail the left-right check stay below this, and those that pass stay above.
_PASSED = 0.1
_FAILED = 0.05
_HALF_MARGIN = 16
# Rows further apart than this, in pixels of disparity, are different surfaces.
_STEEPEST = 2


def confidence(checked: Checked, margin: Bytes, threads: int) -> Floats:
    """From 0, for occluded pixels only, to 1."""
    result = np.empty(margin.shape, np.float32)
    masks = checked.valid.view(np.uint8), checked.occluded.view(np.uint8)
    terms = _HALF_MARGIN, _PASSED, _FAILED
    disparity_filters.rate_confidence(margin, checked.mismatches, *masks, *terms, result, threads)
    return result


@dataclass(frozen=True)
class Estimate:
    disparity: Floats
    confidence: Floats
    occluded: Mask

    def stretched(self, height: int) -> "Estimate":
        """Undo `View.squeezed`."""
        return Estimate(
            _interpolated(self.disparity, height),
            _repeated(self.confidence, height),
            _repeated(self.occluded, height),
        )


def _interpolated(disparity: Floats, height: int) -> Floats:
    """Two rows from each: linear within surfaces, and never across their edges."""
    result = np.empty((height, disparity.shape[1]), np.float32)
    disparity_filters.double_rows(disparity, _STEEPEST, result)
    return result


def _repeated(values: Array, height: int) -> Array:
    return values.take(np.arange(height) // 2, axis=0, mode="clip")
