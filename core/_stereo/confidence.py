"""How far each disparity can be trusted."""

import numpy as np

from .views import Bytes, Floats, Mask

# Pixels that fail the left-right check stay below this, and those that pass stay above.
_PASSED = np.float32(0.1)
_FAILED = np.float32(0.05)
_HALF_MARGIN = np.float32(16)


def confidence(margin: Bytes, mismatches: Floats, valid: Mask, occluded: Mask) -> Floats:
    """From 0, for occluded pixels only, to 1."""
    lead = margin.astype(np.float32)
    lead /= (lead + _HALF_MARGIN) * (1 + np.minimum(mismatches, 2) ** 2)
    result = np.where(valid, _PASSED + (1 - _PASSED) * lead, _FAILED)
    result[occluded] = 0
    return result
