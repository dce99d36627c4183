"""The pixels of the left view whose partners lie where rectifying left the right view blank."""

import numpy as np

from ..._common.arrays import Array
from ..refine.estimate import Estimate
from ..views import Floats, Mask, View
from .warping import nearest_known

# What passes the left-right check has this confidence or more.
_PASSED = 0.1
# A slope counts if it is the same, to this many pixels, over two runs of that many rows.
_BEND, _RUN = 1, 8


def with_unseen(
    estimate: Estimate, left: View, blank: Mask, disparities: range, *, fill: bool
) -> Estimate:
    """They are marked as occluded. To `fill` is to take the nearest good match of their colour.

    Whole rows may be unseen, so the matcher's own filling along rows has nothing to start from.
    """
    disparity, width = estimate.disparity, blank.shape[1]
    rows = np.flatnonzero(blank.any(axis=1))
    partners = np.rint(np.arange(width, dtype=np.float32) - disparity[rows]).clip(0, width - 1)
    unseen = np.zeros_like(blank)
    unseen[rows] = blank[rows[:, None], partners.astype(np.intp)]
    confidence = estimate.confidence * ~unseen
    if fill and unseen.any():
        sources = nearest_known(confidence >= np.float32(_PASSED), left.colors)[unseen]
        values = _extended(disparity, sources, np.nonzero(unseen)[0])
        disparity = disparity.copy()
        disparity[unseen] = values.clip(disparities[0], disparities[-1])
    return Estimate(disparity, confidence, estimate.occluded | unseen)


def _extended(disparity: Floats, sources: Array, rows: Array) -> Floats:
    """The values at the `sources`, carried to these rows at the slope that a floor has there."""
    start, columns = np.divmod(sources, disparity.shape[1])
    inwards = np.sign(start - rows) * _RUN
    at, near, far = (
        disparity[(start + step * inwards).clip(0, len(disparity) - 1), columns]
        for step in range(3)
    )
    slope = (at - far) / (2 * _RUN) * (np.abs(at - 2 * near + far) < _BEND)
    return at + slope * np.abs(start - rows)
