"""A disparity map, with how far each of its pixels can be trusted."""

from dataclasses import dataclass

import numpy as np

from ..._common.arrays import Array
from ..views import Bytes, Floats, Mask
from .consistency import Checked

# Pixels that fail the left-right check stay below this, and those that pass stay above.
_PASSED = np.float32(0.1)
_FAILED = np.float32(0.05)
_HALF_MARGIN = np.float32(16)
# Rows further apart than this, in pixels of disparity, are different surfaces.
_STEEPEST = 2


def confidence(checked: Checked, margin: Bytes) -> Floats:
    """From 0, for occluded pixels only, to 1."""
    lead = margin.astype(np.float32)
    lead /= (lead + _HALF_MARGIN) * (1 + np.minimum(checked.mismatches, 2) ** 2)
    result = np.where(checked.valid, _PASSED + (1 - _PASSED) * lead, _FAILED)
    result[checked.occluded] = 0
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
    """Linear within surfaces, and never across their edges."""
    rises = np.diff(disparity, axis=0)
    rises *= (np.abs(rises) <= _STEEPEST) * np.float32(0.25)
    result = _repeated(disparity, height)
    result[1 : 2 * len(rises) : 2] += rises
    result[2 : 2 * len(rises) + 1 : 2] -= rises
    return result


def _repeated(values: Array, height: int) -> Array:
    return values.take(np.arange(height) // 2, axis=0, mode="clip")
