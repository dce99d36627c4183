"""A few pixels of (channels, *shape) arrays, on which the automatic choices are made."""

import math
from functools import lru_cache

import numpy as np

from .._common.arrays import Array, Shape


def at(channels: Array, positions: tuple[Array, ...]) -> Array:
    """Those pixels of (channels, *shape), as (channels, pixels)."""
    interleaved = np.moveaxis(channels, 0, -1)
    if not interleaved.flags.c_contiguous:
        return interleaved[positions].T
    # This is several times as fast.
    flat = np.ravel_multi_index(positions, channels.shape[1:], "wrap")
    return interleaved.reshape(-1, len(channels)).take(flat, axis=0).T


def sample(channels: Array, count: int = 4096) -> Array:
    """At most `count` pixels of (channels, *shape), spread evenly, as (channels, pixels)."""
    return at(channels, sample_positions(channels.shape[1:], count))


def sample_positions(shape: Shape, count: int) -> tuple[Array, ...]:
    pixels = math.prod(shape)
    if pixels <= count:
        return np.unravel_index(np.arange(pixels), shape)
    return np.unravel_index((_spread(count) * pixels).astype(np.intp), shape)


@lru_cache(maxsize=16)
def _spread(count: int) -> Array:
    """Rising fractions. Steps of the golden ratio never fall in step with the rows."""
    steps = np.arange(count) * ((math.sqrt(5) - 1) / 2)
    return np.sort(steps - np.floor(steps))
