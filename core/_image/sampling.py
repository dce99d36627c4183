"""A few pixels of (channels, *shape) arrays, on which the automatic choices are made."""

import math

import numpy as np

from .._common.arrays import Array, Shape


def at(channels: Array, positions: tuple[Array, ...]) -> Array:
    """Those pixels of (channels, *shape), as (channels, pixels)."""
    return np.moveaxis(channels, 0, -1)[positions].T


def sample(channels: Array, count: int = 4096) -> Array:
    """At most `count` pixels of (channels, *shape), spread evenly, as (channels, pixels)."""
    return at(channels, sample_positions(channels.shape[1:], count))


def sample_positions(shape: Shape, count: int) -> tuple[Array, ...]:
    pixels = math.prod(shape)
    if pixels <= count:
        return np.unravel_index(np.arange(pixels), shape)
    # Steps of the golden ratio never fall in step with the rows.
    fractions = np.arange(count) * ((math.sqrt(5) - 1) / 2) % 1
    return np.unravel_index(np.sort(fractions * pixels).astype(np.intp), shape)
