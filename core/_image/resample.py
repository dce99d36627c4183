"""From one grid to another. `scipy.ndimage` would add over 0.1 s to every start."""

from collections.abc import Callable, Sequence

import numpy as np

from .._common.arrays import Array, Shape
from ..pyx.image import separable
from .regions import around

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
            steps = _steps(cells, side, placement[axis] if placement else None)
            image = map_along(axis, separable.interpolated, image, *steps)
    return image


def resample_at(
    channels: Array, positions: Array, shape: Shape, placement: Placement, threads: int
) -> Array:
    """(channels, points): what `resample` gives each channel at the int32 (axes, points) pixels."""
    grid = channels.shape[1:]
    lower = np.zeros((len(shape), max(shape)), np.int32)
    fractions = np.zeros(lower.shape, np.float32)
    for axis, side in enumerate(shape):
        line = placement[axis] if placement else None
        lower[axis, :side], fractions[axis, :side] = _steps(grid[axis], side, line)
    flat = np.require(channels, np.float32, ["C", "A"]).reshape(len(channels), -1)
    sides = np.array(grid, np.intp)
    return separable.interpolated_at(flat, sides, positions, lower, fractions, threads)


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


def _steps(cells: int, side: int, line: tuple[float, float] | None) -> tuple[Array, Array]:
    """For each pixel along one axis: the cell before it, and how far it is towards the next."""
    position = _in_cells(cells, side, line)
    before = position.astype(np.int32)
    return before, (position - before).astype(np.float32)


def _in_cells(cells: int, side: int, line: tuple[float, float] | None) -> Array:
    """The position of each pixel along one axis, counted in cells."""
    pixels = np.arange(side)
    position = (pixels - line[0]) / line[1] if line else (pixels + 0.5) * (cells / side) - 0.5
    return np.clip(position, 0, cells - 1)


def coarser(shape: Shape, factors: Sequence[float]) -> Shape:
    """A grid whose cells are about that many pixels wide along each axis, and at least one."""
    return tuple(max(1, round(n / max(1.0, f))) for n, f in zip(shape, factors, strict=True))


def shrink(image: Array, grid: Shape, threads: int = 1) -> Array:
    """The mean over each cell of a coarser grid, as float32. Further axes stay as they are."""
    for axis, cells in enumerate(grid):
        side = image.shape[axis]
        if cells != side:
            edges = (2 * np.arange(cells + 1, dtype=np.intp) * side + cells) // (2 * cells)
            image = image if image.dtype == np.uint8 else np.asarray(image, np.float32)
            image = map_along(axis, separable.means, image, edges, threads)
    return np.asarray(image, np.float32)


def map_along(axis: int, kernel: Callable[..., Array], image: Array, *arguments: object) -> Array:
    """Apply a kernel that works on the middle axis of three, and may change its length."""
    found = kernel(
        np.require(image, None, ["C", "A"]).reshape(around(image.shape, axis)), *arguments
    )
    return found.reshape(*image.shape[:axis], -1, *image.shape[axis + 1 :])


def along_axis(values: Array, axis: int, ndim: int) -> Array:
    """A row of factors, shaped to broadcast along that axis."""
    return values.astype(np.float32).reshape(-1, *[1] * (ndim - axis - 1))
