"""The edges of a grid as families of parallel chains, with the flow along each edge.

Images here are C-contiguous float arrays of shape (channels, *spatial).
"""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._common.arrays import Array, aligned_empty
from ..pyx.denoise import grid_blur, grid_edges, grid_regions, grid_sweep

# The step from a pixel to its neighbour: along one axis, or diagonally in the last two.
Direction = tuple[int, ...]
# In place of a number of Newton steps: the paper's direct solver.
EXACT = 0


def edge_ends(direction: Direction) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Indices into an image of the first and of the second pixel of every edge."""
    first = {0: slice(None), 1: slice(None, -1), -1: slice(1, None)}
    return (
        (slice(None), *(first[step] for step in direction)),
        (slice(None), *(first[-step] for step in direction)),
    )


def step_sizes(image: Array, direction: Direction, threads: int, scales: ArrayLike = 1) -> Array:
    """The size of the step along each edge, at its first pixel, times its channel's scale."""
    sizes = np.empty_like(image)
    offset = sum(step * math.prod(image.shape[2 + axis :]) for axis, step in enumerate(direction))
    grid_edges.step_sizes(
        image.reshape(len(image), -1),
        offset,
        np.full(len(image), scales, image.dtype),
        sizes.reshape(len(image), -1),
        threads,
    )
    _clear_missing_edges(sizes, direction)
    return sizes


def _clear_missing_edges(values: Array, direction: Direction) -> None:
    for axis, step in enumerate(direction, 1):
        if step:
            values[(*[slice(None)] * axis, -1 if step > 0 else 0)] = 0


class Bundles:
    """The packing of one direction's chains, sixteen to a bundle (``pyx/simd/bundles.pxd``)."""

    def __init__(self, shape: tuple[int, ...], direction: Direction) -> None:
        axis = 1 + direction.index(1)
        rows = axis == len(shape) - 1
        length = shape[axis]
        width = math.prod(shape[1:-1] if rows else shape[axis + 1 :])
        self.shear = 0 if rows else direction[-1] % width
        self.layout = {"length": length, "width": width, "shear": self.shear, "rows": rows}
        self.slabs = math.prod(shape) // (length * width)
        self.count = self.slabs * -(-width // grid_sweep.BUNDLE_LANES)
        self.size = length * grid_sweep.BUNDLE_LANES


def blur(image: Array, widths: Mapping[Direction, float], threads: int, passes: int = 1) -> Array:
    """Blur in place, with a standard deviation in pixels along each axis."""
    for direction, width in widths.items():
        bundles = Bundles(image.shape, direction)
        variance = width**2 / passes
        decay = variance / (variance + 1 + math.sqrt(2 * variance + 1))
        scratch = np.empty((min(threads, bundles.count), bundles.size), image.dtype)
        grid_blur.blur(bundles.layout, image.ravel(), bundles.count, decay, passes, scratch)
    return image


class Family:
    """The chains along one direction of images shaped like `like`.

    An edge weighs its channel's entry of `weights`, times its first pixel's entry of `factors`: an
    image with one channel or all, which is overwritten. Factors up to a given `ceiling` are
    rounded, to be kept in a byte each.
    """

    def __init__(
        self,
        like: Array,
        direction: Direction,
        weights: Array,
        threads: int,
        factors: Array | None = None,
        ceiling: float | None = None,
    ) -> None:
        self.direction = direction
        self.dtype = like.dtype
        self.threads = threads
        self.bundles = Bundles(like.shape, direction)
        self.layout = self.bundles.layout
        self.scales = np.repeat(np.asarray(weights, np.float64), self.bundles.slabs // len(like))
        self.table: Array | None = None
        if factors is None and sum(map(abs, direction)) > 1:
            # Only a table can cut the diagonals where they wrap.
            factors, ceiling = np.ones_like(like[:1]), 1.0
        if factors is None:
            return
        _clear_missing_edges(factors, direction)
        packed = Bundles(factors.shape, direction)
        self.table = np.empty((packed.count, packed.size), np.uint8 if ceiling else like.dtype)
        if ceiling:
            self.scales *= ceiling / 255**2
            scratch = np.empty((min(threads, packed.count), packed.size), like.dtype)
            grid_sweep.pack_levels(self.layout, factors.ravel(), ceiling, self.table, scratch)
        else:
            grid_sweep.pack(self.layout, factors.ravel(), self.table, threads)

    def in_float64(self) -> "Family":
        """The same edges, for images of that type."""
        wide = copy.copy(self)
        wide.dtype = np.dtype(np.float64)
        if self.table is not None and self.table.dtype != np.uint8:
            wide.table = self.table.astype(wide.dtype, copy=False)
        return wide

    @cached_property
    def largest_weight(self) -> float:
        if self.table is None:
            return float(self.scales.max())
        power = 2 if self.table.dtype == np.uint8 else 1
        return float(self.scales.max()) * float(self.table.max()) ** power


def variation(families: Sequence[Family], image: Array) -> float:
    """The weighted total variation."""
    total = 0.0
    for each in families:
        bundles = each.bundles
        scratch = np.empty((min(each.threads, bundles.count), 2 * bundles.size), each.dtype)
        edges = each.layout, each.scales, each.table
        total += grid_sweep.variation(*edges, image.ravel(), bundles.count, scratch)
    return total


class Flows:
    """The dual variables of some families: on each edge, a flow no larger than its weight.

    They exist from the first sweep on. Only with `momentum` can a sweep extrapolate, as that takes
    a second array a family.
    """

    def __init__(self, families: Sequence[Family], *, momentum: bool) -> None:
        self._families = families
        self._flows = [
            aligned_empty((each.bundles.count, each.bundles.size), each.dtype) for each in families
        ]
        # The first family is solved afresh from the others, so it has no use for momentum.
        self._applied = [
            aligned_empty(flows.shape, flows.dtype) if momentum and index else flows
            for index, flows in enumerate(self._flows)
        ]
        # With more than two families, momentum diverges unless the sweep runs there and back.
        self._returns = momentum and len(families) > 2
        self._first = True
        threads = min(families[0].threads, max(len(flows) for flows in self._flows))
        bundle = max(flows.shape[1] for flows in self._flows)
        self._scratch = aligned_empty((threads, grid_sweep.SCRATCH * bundle), families[0].dtype)

    def sweep(
        self, grid: Array, newton_steps: int, momentum: float = 0.0, slack: float = 0.0
    ) -> None:
        """Solve each family's chains in turn. `grid` includes the flows' divergence throughout.

        With a `slack`, chains take fewer steps once no flow is off by that share of its weight.
        """
        states = list(zip(self._families, self._flows, self._applied, strict=True))
        grid = grid.ravel()
        first, self._first = self._first, False

        def solve(family: Family, flows: Array, applied: Array, first: bool) -> None:
            chains = family.layout, family.scales, family.table, grid, flows, applied
            grid_sweep.sweep(*chains, momentum, newton_steps, slack, first, self._scratch)

        for family, flows, applied in states:
            solve(family, applied if self._returns else flows, applied, first)
        if not self._returns:
            return
        for family, _, applied in states[-2:0:-1]:
            solve(family, applied, applied, False)
        for family, flows, applied in states[1:]:
            if first:
                flows[...] = applied
            grid_sweep.extrapolate(family.layout, grid, flows, applied, momentum, self._scratch)

    def divergence(self, out: Array, *, extrapolated: bool = False) -> None:
        out.fill(0)
        chosen = self._applied if extrapolated else self._flows
        for family, flows in zip(self._families, chosen, strict=True):
            grid_sweep.add_divergence(family.layout, flows, out.ravel(), self._scratch)

    def flatten_regions(self, image: Array) -> None:
        """Average the image over each region that unsaturated edges join."""
        parents = np.full(image.size, -1, np.int32)
        for each, flows in zip(self._families, self._flows, strict=True):
            grid_regions.join_regions(
                each.layout,
                each.scales,
                each.table,
                flows,
                image.ravel(),
                parents,
                self._scratch[0],
            )
        grid_regions.spread_means(image.ravel(), parents)
