"""Where the model has its variables: at every pixel, or at square blocks of several sizes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np

from ..._common.arrays import Array, Shape
from ..._image.filters import gaussian_blur
from ..._image.resample import Placement, nearest, resample_at
from ..._image.sampling import at
from ..._lattice.layout import pixel_order
from ...pyx.threads.pool import parallel_map
from ..inputs.picture import Picture
from .prior import require_labels, upsampled


@dataclass(frozen=True, eq=False)
class Pixels:
    """Values have the picture's shape."""

    picture: Picture
    threads: int
    masses = None

    @property
    def shape(self) -> Shape:
        return self.picture.shape

    def interpolated(self, channels: Sequence[Array] | Array, cells: Placement = None) -> Array:
        return upsampled(channels.__getitem__, len(channels), self.shape, cells, self.threads)

    def nearest(self, values: Array, cells: Placement) -> Array:
        return nearest(values, self.shape, cells)

    def features(self, std: float, color_std: float | None) -> Array:
        return self.picture.features(std, color_std, self.threads)

    def blurred(self, channels: Array, std: float) -> Sequence[Array] | Array:
        blur = partial(gaussian_blur, stds=self.picture.pixels(std))
        return parallel_map(blur, channels, threads=self.threads)


@dataclass(frozen=True, eq=False)
class _Level:
    """Blocks of the same `sides`, as (axes, blocks) int32 indices into a grid of such blocks."""

    sides: Shape
    indices: Array


@dataclass(frozen=True, eq=False)
class Blocks:
    """A partition of the picture. All of a block's pixels count as copies of its middle one.

    Values have one entry a block. The `levels` go from large blocks to small, and each one's sides
    divide those of the one before. The picture's far borders may cut blocks short.
    """

    picture: Picture
    threads: int
    levels: tuple[_Level, ...]

    @classmethod
    def even(cls, picture: Picture, threads: int, sides: Shape) -> Self:
        grid = _grid(picture.shape, sides)
        indices = np.array(np.unravel_index(pixel_order(grid), grid), np.int32)
        return cls(picture, threads, (_Level(sides, indices),))

    def split(self, chosen: Array, sides: Shape) -> Self:
        """With the `chosen` blocks cut into smaller ones."""
        levels, parts = [], []
        for level, cut in zip(self.levels, self._by_level(chosen), strict=True):
            levels.append(_Level(level.sides, level.indices.compress(~cut, axis=1)))
            counts = np.floor_divide(level.sides, sides).astype(np.int32)
            offsets = np.indices(counts.tolist(), np.int32).reshape(len(sides), 1, -1)
            corners = level.indices.compress(cut, axis=1) * counts[:, None]
            parts.append((corners[..., None] + offsets).reshape(len(sides), -1))
        indices = np.concatenate(parts, axis=1)
        inside = (indices < np.array(_grid(self.picture.shape, sides), np.int32)[:, None]).all(0)
        levels.append(_Level(sides, indices if inside.all() else indices.compress(inside, axis=1)))
        return type(self)(self.picture, self.threads, tuple(levels))

    @property
    def shape(self) -> Shape:
        return self.masses.shape

    @property
    def masses(self) -> Array:
        """The number of pixels in each block, as float32."""
        return self._layout[1]

    @cached_property
    def _layout(self) -> tuple[Array, Array]:
        """The middle pixel of each block, as (axes, blocks), and its mass."""
        middles, masses = [], []
        for level in self.levels:
            sides = np.array(level.sides, np.int32)[:, None]
            corners = level.indices * sides
            sides = np.minimum(sides, np.array(self.picture.shape, np.int32)[:, None] - corners)
            middles.append(corners + (sides >> 1))
            masses.append(sides.prod(axis=0, dtype=np.float32))
        return np.concatenate(middles, axis=1), np.concatenate(masses)

    @cached_property
    def _colors(self) -> Array:
        return np.ascontiguousarray(at(self.picture.colors, tuple(self._layout[0])), np.float32)

    def interpolated(self, channels: Sequence[Array] | Array, cells: Placement = None) -> Array:
        require_labels(len(channels), len(self.masses))
        middles, shape = self._layout[0], self.picture.shape
        return resample_at(np.asarray(channels), middles, shape, cells, self.threads)

    def nearest(self, values: Array, cells: Placement) -> Array:
        under = _cells_under(values.shape, self.picture.shape, cells)
        return np.asarray(values[tuple(map(np.take, under, self._layout[0]))])

    def features(self, std: float, color_std: float | None) -> Array:
        """As `Picture.features`."""
        picture = self.picture
        rows: list[Array] = []
        for axis, step in enumerate(picture.pixels(std)):
            positions = (self._layout[0][axis] + picture.origin[axis]).astype(np.float32)
            rows.insert(0, positions / np.float32(step))
        if color_std is not None:
            rows.extend(self._colors / np.float32(color_std))
        return np.stack(rows).T

    def blurred(self, channels: Array, std: float) -> Sequence[Array] | Array:
        """For a Gaussian that is much wider than the largest blocks, which it works on."""
        sides = self.levels[0].sides
        grid = _grid(self.picture.shape, sides)
        indices = self._layout[0] // np.array(sides, np.int32)[:, None]
        ancestors = np.ravel_multi_index(tuple(indices), grid)
        # The parts of a block are mostly in a row, and long sums are faster than single ones.
        starts = np.flatnonzero(np.diff(ancestors, prepend=-1))
        sums = np.add.reduceat(np.vstack([self.masses, channels * self.masses]), starts, axis=1)
        areas, *totals = (np.bincount(ancestors[starts], each).reshape(grid) for each in sums)
        stds = np.divide(self.picture.pixels(std), sides).tolist()
        wide = [gaussian_blur(each / areas, stds) for each in totals]
        return self.interpolated(wide, [((side - 1) / 2, side) for side in sides])

    def painted(self, values: Array) -> Array:
        """The values on the grid of the smallest blocks. Further axes stay last."""
        sides = self.levels[0].sides
        painting = np.empty((*_grid(self.picture.shape, sides), *values.shape[1:]), values.dtype)
        for level, part in zip(self.levels, self._by_level(values), strict=True):
            grid = _grid(self.picture.shape, level.sides)
            for axis in reversed(range(len(grid))):
                if (count := sides[axis] // level.sides[axis]) > 1:
                    painting = painting.take(np.arange(grid[axis]) // count, axis)
            painting[tuple(level.indices)], sides = part, level.sides
        return painting

    def touched(self, mask: Array, cells: Placement) -> Array:
        """On the grid of the smallest blocks: those with a pixel under the `mask`."""
        under = _cells_under(mask.shape, self.picture.shape, cells)
        for axis, (indices, side) in enumerate(zip(under, self.levels[-1].sides, strict=True)):
            lasts = np.append(indices[side - 1 : -1 : side], indices[-1])
            mask = np.logical_or.reduceat(mask, indices[::side], axis) | mask.take(lasts, axis)
        return mask

    def _by_level(self, values: Array) -> list[Array]:
        return np.split(values, np.cumsum([each.indices.shape[1] for each in self.levels[:-1]]))


Sites = Pixels | Blocks


def _grid(shape: Shape, sides: Shape) -> Shape:
    return tuple(math.ceil(length / side) for length, side in zip(shape, sides, strict=True))


def _cells_under(grid: Shape, shape: Shape, cells: Placement) -> list[Array]:
    """For each axis, the cell of a grid under each pixel."""
    return [
        nearest(np.arange(count), (side,), cells and [cells[axis]])
        for axis, (count, side) in enumerate(zip(grid, shape, strict=True))
    ]
