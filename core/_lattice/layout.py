"""The layout of label channels: the float32 arrays of (labels, pixels) that kernels work on."""

import math

import numpy as np
from numpy.typing import NDArray

from .._common.memory import require_memory

Channels = NDArray[np.float32]
Labels = NDArray[np.uint16]
Order = NDArray[np.int32]

TILE = 64
# The filter takes this many channels or classes in one sweep, so fewer are hardly faster.
LANES = 8
_CHUNK = 4096


def padded_size(pixels: int) -> int:
    """An odd number of whole tiles, so that a pixel's channels fall into different cache sets."""
    return (-(-pixels // TILE) | 1) * TILE


def chunk_length(corners: int) -> int:
    """Pixels that a thread splats at a time. Their lattice points are numbered in 16 bits."""
    return min(_CHUNK, 0xFFFF // corners // TILE * TILE)


def pixel_order(shape: tuple[int, ...]) -> Order:
    """Flat indices, column by column, such that a chunk is about a square (or a cube) of pixels."""
    indices = np.arange(math.prod(shape), dtype=np.int32).reshape(shape)
    side = round(_CHUNK ** (1 / len(shape)))
    columns = [indices]
    for axis in range(1, len(shape)):
        cuts = range(side, shape[axis], side)
        columns = [part for column in columns for part in np.split(column, cuts, axis)]
    return np.concatenate(columns, axis=None)


def take_pixels(channels: Channels, pixels: NDArray[np.intp]) -> Channels:
    """Those pixels of the channels, padded with zeros."""
    taken = np.zeros((len(channels), padded_size(len(pixels))), np.float32)
    taken[:, : len(pixels)] = channels.take(pixels, axis=1)
    return taken


def one_hot(labels: Labels, count: int) -> Channels:
    return (labels == np.arange(count, dtype=np.uint16)[:, None]).astype(np.float32)


def require_channels(count: float, pixels: int) -> None:
    """Refuse at once if that many more channels will not fit in memory."""
    remedy = "Use fewer labels or features, or work in tiles."
    require_memory(4 * count * pixels, "the dense CRF", remedy, pixels=pixels)
