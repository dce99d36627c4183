"""From one grid to another. `scipy.ndimage` would add over 0.1 s to every start."""

from collections.abc import Sequence

import numpy as np

from .._common.arrays import Array, Shape

# For each axis, the pixel at which the first cell lies and the step to the next. With None, the
# cells divide the image evenly and lie at their centres.
Placement = Sequence[tuple[float, float]] | None


def resample(image: Array, shape: Shape, placement: Placement = None) -> Array:
    """Linear interpolation, as float32. The border is repeated."""
    image = np.asarray(image, np.float32)
    # The last axis is the dearest to gather along, so it goes while the image is small.
    for axis in reversed(range(image.ndim)):
        cells, side = image.shape[axis], shape[axis]
        if cells != side or _is_moved(placement, axis):
            position = _in_cells(cells, side, placement[axis] if placement else None)
            before = position.astype(np.intp)
            steps = np.diff(image, axis=axis, append=image.take([-1], axis)).take(before, axis)
            steps *= along_axis(position - before, axis, image.ndim)
            image = image.take(before, axis)
            image += steps
    return image


def nearest(image: Array, shape: Shape, placement: Placement = None) -> Array:
    """The value of the cell under each pixel's centre."""
    for axis in reversed(range(image.ndim)):
        cells, side = image.shape[axis], shape[axis]
        if placement and (cells != side or _is_moved(placement, axis)):
            image = image.take(
                (0.5 + _in_cells(cells, side, placement[axis])).astype(np.intp), axis
            )
        elif cells != side:
            image = image.take((2 * np.arange(side) + 1) * cells // (2 * side), axis)
    return image


def _is_moved(placement: Placement, axis: int) -> bool:
    return placement is not None and tuple(placement[axis]) != (0, 1)


def _in_cells(cells: int, side: int, line: tuple[float, float] | None) -> Array:
    """The position of each pixel along one axis, counted in cells."""
    pixels = np.arange(side)
    position = (pixels - line[0]) / line[1] if line else (pixels + 0.5) * (cells / side) - 0.5
    return np.clip(position, 0, cells - 1)


def coarser(shape: Shape, factors: Sequence[float]) -> Shape:
    """A grid whose cells are about that many pixels wide along each axis, and at least one."""
    return tuple(max(1, round(n / max(1.0, f))) for n, f in zip(shape, factors, strict=True))


def shrink(image: Array, grid: Shape) -> Array:
    """The mean over each cell of a coarser grid, as float32."""
    for axis, cells in enumerate(grid):
        side = image.shape[axis]
        if cells != side:
            edges = (2 * np.arange(cells + 1) * side + cells) // (2 * cells)
            starts, widths = edges[:-1], np.diff(edges)
            total = image.take(starts, axis).astype(np.float32, copy=False)
            for offset in range(1, widths.max()):
                part = image.take(np.minimum(starts + offset, side - 1), axis)
                total += part * along_axis(offset < widths, axis, image.ndim)
            image = total / along_axis(widths, axis, image.ndim)
    return np.asarray(image, np.float32)


def along_axis(values: Array, axis: int, ndim: int) -> Array:
    """A row of factors, shaped to broadcast along that axis."""
    return values.astype(np.float32).reshape(-1, *[1] * (ndim - axis - 1))
