"""The image as the model sees it: its colours, its lengths, and the kernels' features."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._common.arrays import Array, Shape, median, real_array
from ..._common.errors import ParameterError
from ..._image.resample import Placement, coarser, resample, shrink
from ..._image.sampling import at, sample, sample_positions
from ...pyx.threads.pool import parallel_map


@dataclass(frozen=True, eq=False)
class Picture:
    """`colors` is (channels, *shape) on the 0-255 scale. The finest `spacing` is 1.

    `origin` is the index of the first pixel in a larger image, whose tiles then share one lattice.
    """

    colors: Array
    spacing: tuple[float, ...]
    origin: tuple[int, ...] = (0, 0, 0)

    @property
    def shape(self) -> Shape:
        return self.colors.shape[1:]

    @property
    def size(self) -> float:
        """The side of a square or cube as large, in the finest pixels. Flat axes do not count."""
        sides = [n * step for n, step in zip(self.shape, self.spacing, strict=True) if n > 1]
        return float(math.prod(sides) ** (1 / max(1, len(sides))))

    @cached_property
    def contrast(self) -> float:
        """The root mean square distance from the mean colour, without the farthest few pixels."""
        values = sample(self.colors).astype(np.float64)
        squares = np.sort(((values - values.mean(axis=1, keepdims=True)) ** 2).sum(axis=0))
        return math.sqrt(np.minimum(squares, squares[len(squares) * 997 // 1000]).mean())

    @cached_property
    def noise(self) -> float:
        """The median distance in colour between neighbours, along the finest axis."""
        axis = min(range(len(self.shape)), key=lambda i: (self.shape[i] == 1, self.spacing[i], -i))
        here = sample_positions(self.shape, 4096)
        there = (*here[:axis], np.abs(here[axis] - 1) % self.shape[axis], *here[axis + 1 :])
        steps = at(self.colors, here).astype(np.float64) - at(self.colors, there)
        return median(np.linalg.norm(steps, axis=0))

    @cached_property
    def derived(self) -> dict[Hashable, Any]:
        """A cache for what later stages make of this picture."""
        return {}

    def pixels(self, length: float) -> list[float]:
        """A length in the finest pixels, in those of each axis."""
        return [length / step for step in self.spacing]

    def cell_sides(self, grid: Shape) -> Array:
        """Those of a cell of another grid, in the finest pixels."""
        return np.asarray(np.divide(self.shape, grid) * self.spacing)

    def stride(self, grid: Shape) -> float:
        """The longest side of a cell of another grid, along the axes where that is coarser."""
        axes = zip(self.shape, grid, self.spacing, strict=True)
        return max((side / cells * step for side, cells, step in axes if side > cells), default=1)

    @property
    def reduced_cell(self) -> float:
        """The width of a cell in a copy that is small enough for trials."""
        return max(1.0, self.size / (48 if sum(side > 1 for side in self.shape) > 2 else 200))

    def reduced(self, cell: float, threads: int = 1) -> Self:
        """A float32 copy whose pixels are the means over cells about that wide."""
        grid = coarser(self.shape, self.pixels(cell))
        sides = self.cell_sides(grid)
        interleaved = np.moveaxis(self.colors, 0, -1)
        if interleaved.flags.c_contiguous:
            colors = np.moveaxis(shrink(interleaved, grid, threads), -1, 0)
        else:
            colors = shrink(self.colors, (len(self.colors), *grid), threads)
        return type(self)(np.ascontiguousarray(colors), tuple((sides / sides.min()).tolist()))

    def cut(self, box: tuple[slice, ...]) -> Self:
        return type(self)(self.colors[:, *box], self.spacing)

    def sampled(self, channel: Array, whole: Self, cells: Placement) -> Array:
        """A channel whose `cells` lie on the `whole` picture, interpolated on this reduced one."""
        if cells:
            scales = np.divide(whole.shape, self.shape)
            lines = zip(cells, scales, strict=True)
            cells = [((first + 0.5) / scale - 0.5, step / scale) for (first, step), scale in lines]
        return resample(channel, self.shape, cells)

    def features(self, std: float, color_std: float | None = None, threads: int = 1) -> Array:
        """(*shape, d): those of a spatial kernel, or with `color_std` of a bilateral one."""
        axes = len(self.shape)
        channels = 0 if color_std is None else len(self.colors)
        features = np.empty((axes + channels, *self.shape), np.float32)
        for axis, grid in enumerate(np.indices(self.shape, sparse=True)):
            # The lattice is not isotropic. x before y is the order that other programs use.
            positions = (grid + self.origin[axis]) / self.pixels(std)[axis]
            features[axes - 1 - axis] = positions.astype(np.float32)
        if color_std is not None:
            scales = [np.float32(color_std)] * channels
            parallel_map(np.divide, self.colors, scales, features[axes:], threads=threads)
        return np.moveaxis(features, 0, -1)


def relative_spacing(spacing: ArrayLike, axes: int) -> tuple[float, ...]:
    steps = real_array(spacing, "spacing").astype(np.float64)
    if steps.shape != (axes,) or not 0 < steps.max() <= 1e6 * steps.min() < math.inf:
        raise ParameterError(
            f"spacing (--spacing) must be {axes} positive numbers within a factor of a million, "
            f"one for each spatial axis of the image, not {spacing!r:.60}"
        )
    return tuple((steps / steps.min()).tolist())
