"""Bytes in tiles, as the stereo kernels read them (``pyx/stereo/stereo_layout.pxd``)."""

import numpy as np

from .._common.arrays import Array, Shape
from ..pyx.stereo.cost_volume import LAYOUT
from .views import Bytes

TILE, MARGIN, SLICE = LAYOUT


def whole_tiles(pixels: int) -> int:
    return -(-pixels // TILE) * TILE


def blank_layers(count: int, shape: Shape) -> Bytes:
    return np.zeros((count, whole_tiles(shape[0]) + 2 * MARGIN, whole_tiles(shape[1])), np.uint8)


def turned(values: Array, width: int) -> Array:
    """The transpose of the first `width` columns, with its rows padded to whole tiles."""
    result = np.zeros((width, whole_tiles(len(values))), values.dtype)
    result[:, : len(values)] = values[:, :width].T
    return result


def look_up(table: bytes, indices: Bytes) -> Bytes:
    """table[indices]. NumPy would widen every index to eight bytes first."""
    return np.frombuffer(indices.tobytes().translate(table), np.uint8).reshape(indices.shape)
