"""Pixels without data: finding impulses, and a first guess at what belongs there."""

from collections.abc import Iterable

import numpy as np

from .._common.arrays import Array
from .chains import blur
from .model import Stencil


def drop_impulses(data: Array, levels: Iterable[float], stencil: Stencil, threads: int) -> None:
    """Set the pixels at these levels to NaN, except where a whole area is saturated."""
    for level in levels:
        impulses = np.abs(data - min(max(level, -2.0), 2.0)) < 1e-6
        density = blur(impulses.astype(np.float32), stencil.widths(2.0), threads, passes=2)
        data[impulses & (density < 0.6)] = np.nan


def interpolate(data: Array, stencil: Stencil, threads: int) -> Array | None:
    """A copy with each NaN replaced by a mean of the nearest data, or None if there is no NaN."""
    missing = np.isnan(data)
    if not missing.any():
        return None
    filled, unfilled = data.copy(), missing.copy()
    width = 0.5
    while unfilled.any() and width < 4 * max(data.shape):
        widths = stencil.widths(width)
        support = blur((~missing).astype(data.dtype), widths, threads)
        total = blur(np.where(missing, 0, data), widths, threads)
        reached = unfilled & (support > 0.02 / max(1, width))
        np.divide(total, support, out=filled, where=reached)
        unfilled &= ~reached
        del support, total
        width *= 3
    if unfilled.any():
        filled[unfilled] = data[~missing].mean() if not missing.all() else 0
    return filled
