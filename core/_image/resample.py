"""From one grid to another. `scipy.ndimage` would add over 0.1 s to every start."""

from collections.abc import Sequence

import numpy as np

from .._common.arrays import Array, Shape

# For each axis, the pixel at which the first cell lies and the step to the next. With None, the
# cells divide the image evenly and lie at their centres.
Placement = Sequence[tuple[float, float]] | None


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
            steps *= along_axis(position - before, axis, plane.ndim)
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
                total += part * along_axis(offset < widths, axis, plane.ndim)
            plane = total / along_axis(widths, axis, plane.ndim)
    return np.asarray(plane, np.float32)


def along_axis(values: Array, axis: int, ndim: int) -> Array:
    """A row of factors, shaped to broadcast along that axis."""
    return values.astype(np.float32).reshape(-1, *[1] * (ndim - axis - 1))
