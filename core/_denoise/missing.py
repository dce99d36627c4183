"""Pixels without data: finding impulses and hot pixels, and a first guess at what belongs there."""

import numpy as np
from numpy.typing import DTypeLike

from .._common.arrays import Array
from .chains import blur
from .model import Model, Stencil
from .normalized import NormalizedImage
from .parameters import DenoiseParameters

# A lens spreads any point of light, so no detail stands out by so many of its neighbours' ranges.
_LONE = 6.0


def read_without_impulses(
    normalized: NormalizedImage, chosen: DenoiseParameters, model: Model, dtype: DTypeLike
) -> Array:
    """The working values, with NaN for the impulses to be filled. Saturated areas stay."""
    data = normalized.read(dtype, model.threads)
    if chosen.fill_impulses and chosen.impulse_levels:
        widths = model.stencil.widths(2.0)
        for level in map(normalized.working_level, chosen.impulse_levels):
            impulses = np.abs(data - min(max(level, -2.0), 2.0)) < 1e-6
            density = blur(impulses.astype(np.float32), widths, model.threads, passes=2)
            data[impulses & (density < 0.6)] = np.nan
    return data


def find_hot_pixels(data: Array, step: float) -> tuple[Array, Array]:
    """The flat indices of lone pixels that stand out by `step`, and their neighbours' medians.

    Neighbours lie in the last two axes. One of them may be an outlier too.
    """
    planes = data.reshape(-1, *data.shape[1:][-2:]) if data.ndim > 2 else data[:, None]
    height, width = planes.shape[1:]
    suspects = np.zeros(planes.shape, bool)
    for plane, marks in zip(planes, suspects, strict=True):
        for values, found in ((plane, marks), (plane.T, marks.T)):
            steps = np.abs(np.diff(values, axis=0)) > step
            found[1:] |= steps
            found[:-1] |= steps
    places = np.flatnonzero(suspects)
    if not places.size:
        return places, data.ravel()[places]
    index, row, column = np.unravel_index(places, planes.shape)

    def beside(at: Array, move: int, side: int) -> Array:
        """At the border, the pixel on the other side."""
        return np.where((at + move < 0) | (at + move >= side), at - move, at + move).clip(
            0, side - 1
        )

    moves = [(down, right) for down in (-1, 0, 1) for right in (-1, 0, 1) if down or right]
    around = np.sort(
        [planes[index, beside(row, y, height), beside(column, x, width)] for y, x in moves], axis=0
    )
    own, low, high = planes[index, row, column], around[1], around[-2]
    lone = np.maximum(own - high, low - own) > np.maximum(step, _LONE * (high - low))
    return places[lone], around[3, lone]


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
