"""From a depth map to points in space."""

import numpy as np

from .views import Floats, Mask


def points_of(
    depth: Floats, kept: Mask, focal_length: float, centre: tuple[float, float]
) -> Floats:
    """(x, y, z) of the `kept` pixels: x to the right, y down, z ahead of the left camera.

    `centre` is the principal point's (x, y).
    """
    rows, columns = np.nonzero(kept)
    z = depth[kept]
    x, y = (columns - centre[0]) * z / focal_length, (rows - centre[1]) * z / focal_length
    return np.stack([x, y, z], axis=1, dtype=np.float32, casting="same_kind")
