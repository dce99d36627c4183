"""Resample and blur planes. SciPy would take longer to import."""

import math
from collections.abc import Sequence

import numpy as np

from .._common.arrays import Array, Shape

# For each axis, the pixel at which the first cell lies and the step to the next. With None, the
# cells divide the image evenly and lie at their centres.
Placement = Sequence[tuple[float, float]] | None

# In cells. A wider blur is done on a coarser grid.
_WIDEST_BLUR = 3.0


def resample(plane: Array, shape: Shape, placement: Placement = None) -> Array:
    """Linear interpolation, as float32. The border is repeated."""
    plane = np.asarray(plane, np.float32)
    # The last axis is the dearest to gather along, so it goes while the plane is small.
    for axis in reversed(range(plane.ndim)):
        cells, side = plane.shape[axis], shape[axis]
        if cells != side:
            position = _in_cells(cells, side, placement[axis] if placement else None)
            before = position.astype(np.intp)
            steps = np.diff(plane, axis=axis, append=plane.take([-1], axis)).take(before, axis)
            steps *= _along(position - before, axis, plane.ndim)
            plane = plane.take(before, axis)
            plane += steps
    return plane


def nearest(plane: Array, shape: Shape, placement: Placement = None) -> Array:
    """The value of the cell under each pixel's centre."""
    for axis in reversed(range(plane.ndim)):
        cells, side = plane.shape[axis], shape[axis]
        if cells != side and placement:
            plane = plane.take(
                (0.5 + _in_cells(cells, side, placement[axis])).astype(np.intp), axis
            )
        elif cells != side:
            plane = plane.take((2 * np.arange(side) + 1) * cells // (2 * side), axis)
    return plane


def _in_cells(cells: int, side: int, line: tuple[float, float] | None) -> Array:
    """The position of each pixel along one axis, counted in cells."""
    pixels = np.arange(side)
    position = (pixels - line[0]) / line[1] if line else (pixels + 0.5) * (cells / side) - 0.5
    return np.clip(position, 0, cells - 1)


def coarser(shape: Shape, factors: Sequence[float]) -> Shape:
    """A grid whose cells are about that many pixels wide along each axis, and at least one."""
    return tuple(max(1, round(n / max(1.0, f))) for n, f in zip(shape, factors, strict=True))


def shrink(plane: Array, grid: Shape) -> Array:
    """The mean over each cell of a coarser grid, as float32."""
    for axis, cells in enumerate(grid):
        side = plane.shape[axis]
        if cells != side:
            edges = (2 * np.arange(cells + 1) * side + cells) // (2 * cells)
            starts, widths = edges[:-1], np.diff(edges)
            total = plane.take(starts, axis).astype(np.float32, copy=False)
            for offset in range(1, widths.max()):
                part = plane.take(np.minimum(starts + offset, side - 1), axis)
                total += part * _along(offset < widths, axis, plane.ndim)
            plane = total / _along(widths, axis, plane.ndim)
    return np.asarray(plane, np.float32)


def gaussian_blur(plane: Array, stds: Sequence[float]) -> Array:
    """A Gaussian blur with one standard deviation an axis, as float32. The border is mirrored."""
    shape = plane.shape
    grid = coarser(shape, [1 if std <= _WIDEST_BLUR else std / 1.5 for std in stds])
    plane = shrink(plane, grid)
    for axis, std in enumerate(stds):
        std *= grid[axis] / shape[axis]
        if std < 0.3 or grid[axis] == 1:
            continue
        radius = math.ceil(2.4 * std)
        taps = np.exp(-0.5 * (np.arange(radius + 1) / std) ** 2).astype(np.float32)
        taps /= 2 * taps.sum() - taps[0]
        mirrored = np.pad(np.arange(grid[axis]), radius, mode="symmetric")
        padded = np.moveaxis(plane.take(mirrored, axis), axis, 0)
        plane = plane * taps[0]
        total = np.moveaxis(plane, axis, 0)
        for offset in range(1, radius + 1):
            pair = padded[radius - offset :][: len(total)] + padded[radius + offset :][: len(total)]
            pair *= taps[offset]
            total += pair
    return resample(plane, shape)


def box_mean(plane: Array, widths: Sequence[float]) -> Array:
    """The mean over a box around each pixel, as float32. Widths may be fractions."""
    plane = np.asarray(plane, np.float32)
    for axis, width in enumerate(widths):
        side = plane.shape[axis]
        if width <= 1 or side == 1:
            continue
        # The sum of all up to each pixel's far edge is linear in between.
        sums = np.insert(np.cumsum(plane, axis, np.float64), 0, 0, axis)
        ends = [np.clip(np.arange(side) + 0.5 + half, 0, side) for half in (-width / 2, width / 2)]
        below, above = (
            sums.take(whole, axis) + plane.take(whole, axis) * _along(end - whole, axis, plane.ndim)
            for end in ends
            for whole in [np.minimum(end.astype(np.intp), side - 1)]
        )
        plane = (above - below).astype(np.float32) / _along(ends[1] - ends[0], axis, plane.ndim)
    return plane


def _along(values: Array, axis: int, ndim: int) -> Array:
    return values.astype(np.float32).reshape(-1, *[1] * (ndim - axis - 1))
