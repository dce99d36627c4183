"""From disparities to depth, and from depth to points in space."""

import numpy as np

from .parameters import StereoParameters
from .views import Floats, Mask


def depth_of(disparity: Floats, settings: StereoParameters) -> Floats | None:
    """In the baseline's unit; None if the cameras are not known."""
    if settings.focal_length is None or settings.baseline is None:
        return None
    shift = disparity.astype(np.float64) + (settings.disparity_offset or 0)
    # A point at or beyond infinity has no depth.
    shift[shift <= 0] = np.nan
    with np.errstate(over="ignore"):
        return (settings.focal_length * settings.baseline / shift).astype(np.float32)


def points_of(
    depth: Floats, kept: Mask, focal_length: float, center: tuple[float, float]
) -> Floats:
    """(x, y, z) of the `kept` pixels: x to the right, y down, z ahead of the left camera.

    `center` is the principal point's (x, y).
    """
    rows, columns = np.nonzero(kept)
    z = depth[kept]
    x, y = (columns - center[0]) * z / focal_length, (rows - center[1]) * z / focal_length
    return np.stack([x, y, z], axis=1, dtype=np.float32, casting="same_kind")
