"""Bytes in tiles, as the stereo kernels read them (``pyx/stereo/stereo_layout.pxd``)."""

import numpy as np

from .._common.arrays import Array, Shape
from ..pyx.stereo import view_layers
from ..pyx.stereo.cost_volume import LAYOUT
from .views import Bytes

TILE, MARGIN, SLICE, BLOCK = LAYOUT


def whole_tiles(pixels: int) -> int:
    return -(-pixels // TILE) * TILE


def tile_counts(shape: Shape) -> tuple[int, int]:
    return -(-shape[0] // TILE), -(-shape[1] // TILE)


def blank_layers(count: int, shape: Shape) -> Bytes:
    return np.zeros((count, whole_tiles(shape[0]) + 2 * MARGIN, whole_tiles(shape[1])), np.uint8)


def turned(values: Array, width: int) -> Array:
    """The transpose of the first `width` columns, with its rows padded to whole tiles."""
    result = np.zeros((width, whole_tiles(len(values))), values.dtype)
    if values.dtype == np.uint8 and values.shape[1] % TILE == 0 and values.flags.c_contiguous:
        view_layers.turn(values, result)
    else:
        result[:, : len(values)] = values[:, :width].T
    return result


def look_up(table: Bytes, indices: Bytes) -> Bytes:
    """table[indices], for a table of 256 and rows of whole tiles."""
    found = np.empty_like(indices)
    view_layers.look_up(table, indices, found)
    return found
