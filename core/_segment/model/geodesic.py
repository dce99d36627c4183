"""Distances along paths that pay for the edges they cross."""

import math
from collections.abc import Sequence

import numpy as np

from ..._common.arrays import Array
from ...pyx.crf.geodesic import sweep
from ...pyx.threads.pool import parallel_map

FAR = 1e9
# To the neighbours in the order of the kernel's `steps`, as (z, y, x).
_OFFSETS = ((0, 0, -1), (0, -1, 0), (0, -1, -1), (0, -1, 1), (-1, 0, 0))
_HERE = {0: slice(None), -1: slice(1, None), 1: slice(None, -1)}


def edge_steps(channels: Sequence[Array], spacing: Sequence[float], threads: int = 1) -> Array:
    """The squared slope of the channels times the length, for the step to each neighbour.

    Squaring makes one sharp edge dearer than shading or texture of the same total change.
    """
    volumes = [_as_volume(channel) for channel in channels]
    steps = np.zeros((len(_OFFSETS), *volumes[0].shape), np.float32)

    def measure(step: Array, offset: tuple[int, ...], length: float) -> None:
        here, there = (tuple(_HERE[sign * each] for each in offset) for sign in (1, -1))
        for volume in volumes:
            change = volume[here] - volume[there]
            change *= change
            step[here] += change
        step[here] /= length

    parallel_map(measure, steps, _OFFSETS, _lengths(spacing), threads=threads)
    return steps


def even_steps(spacing: Sequence[float]) -> Array:
    """The plain length of each step, to broadcast against `edge_steps`."""
    return _lengths(spacing).reshape(-1, 1, 1, 1)


def distances(seeds: Array, steps: Array, sweeps: int = 1) -> Array:
    """From each pixel to the nearest seed, or `FAR`."""
    distance = np.where(np.ascontiguousarray(seeds), np.float32(0), np.float32(FAR))
    volume = _as_volume(distance)
    if steps.shape[-1] == 1:
        steps = np.repeat(steps, volume.shape[-1], axis=-1)
    for _ in range(sweeps):
        sweep(volume, np.broadcast_to(steps, (len(_OFFSETS), *volume.shape)))
    return distance


def _as_volume(channel: Array) -> Array:
    return channel if channel.ndim == 3 else channel[None]


def _lengths(spacing: Sequence[float]) -> Array:
    sides = [1.0, *spacing][-3:]
    return np.array([math.hypot(*np.multiply(each, sides)) for each in _OFFSETS], np.float32)
