"""One Gaussian kernel on a permutohedral lattice, as the arrays that the filter reads."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._common.errors import InputError
from ..pyx.lattice import lattice_build, lattice_restrict
from ..pyx.lattice.lattice_filter import LatticeFilter
from .layout import Order, padded_size


@dataclass(frozen=True, eq=False)
class Lattice:
    """K = Wᵀ B W, where W splats pixels onto lattice points and B blurs them.

    Pixel a of chunk c touches the points ``points[starts[c] + slots[a]]`` with ``weights[a]``,
    which carry the kernel's weight and normalisation too. The `count` points form lines along
    each axis, which ``lines[line_starts[axis]:line_starts[axis + 1]]`` holds end to end; an entry's
    top bit says that the next one is its neighbour.
    """

    chunk: int
    slots: NDArray[np.uint16]
    weights: NDArray[np.float32]
    starts: NDArray[np.intp]
    points: NDArray[np.int32]
    count: int
    lines: NDArray[np.uint32]
    line_starts: NDArray[np.intp]

    @classmethod
    def build(
        cls,
        features: NDArray[np.float32],
        order: Order,
        chunk: int,
        threads: int,
        groups: NDArray[np.int32] | None = None,
    ) -> Self:
        """The bare lattice of ``features[order]``. Pixels of different groups do not interact."""
        size, corners = padded_size(len(order)), features.shape[1] + 1
        if size * corners >= 1 << 31:
            raise InputError(
                f"{len(order):,} pixels with {corners - 1} features each are more than the lattice "
                f"can number ({(1 << 31) // corners:,}); work in tiles"
            )
        slots, weights, keys, counts = lattice_build.embed(
            features, order, groups, size, chunk, threads
        )
        keys, starts = lattice_build.join(keys, counts, threads)
        points, count, lines, lengths = lattice_build.connect(keys, corners, threads)
        lines, line_starts = lattice_build.join(lines, lengths, threads)
        return cls(chunk, slots, weights, starts, points, count, lines, line_starts)

    @property
    def gain(self) -> float:
        """The conventional factor on the bare lattice's output, 1 / (1 + 2^-d)."""
        return 1 / (1 + 2.0 ** (1 - self.slots.shape[1]))

    @cached_property
    def spans(self) -> NDArray[np.int32]:
        """The lowest and highest point of each chunk."""
        ends = [end.reduceat(self.points, self.starts[:-1]) for end in (np.minimum, np.maximum)]
        return np.stack(ends, axis=1)

    def row_sums(self, threads: int, masses: NDArray[np.float32] | None) -> NDArray[np.float32]:
        sums = np.ones((1, len(self.slots)), np.float32) if masses is None else masses[None].copy()
        LatticeFilter([self]).channels(sums, sums, False, threads)
        return sums[0]

    def transposed(self) -> Self:
        """Kᵀ. The blur along one axis is symmetric, so only the order of the axes changes."""
        axes = np.split(self.lines[: self.line_starts[-1]], self.line_starts[1:-1])
        starts = self.line_starts[-1] - self.line_starts[::-1]
        return replace(self, lines=np.concatenate(axes[::-1]), line_starts=starts)

    def corner_points(self, pixels: NDArray[np.intp]) -> NDArray[np.int32]:
        slots = self.slots.take(pixels, axis=0) + self.starts[pixels // self.chunk, None]
        return self.points.take(slots)

    def restricted(self, pixels: NDArray[np.intp], threads: int) -> Self:
        """The same kernel between those pixels alone."""
        size = padded_size(len(pixels))
        padded = np.r_[pixels, np.full(size - len(pixels), pixels[-1])]
        weights = np.asarray(self.weights.take(padded, axis=0))
        weights[len(pixels) :] = 0
        corners = self.corner_points(padded)
        slots, rows, counts = lattice_restrict.rechunk(corners, self.chunk, threads)
        points, starts = lattice_build.join(rows, counts, threads)
        points, count, lines, lengths = lattice_restrict.prune(
            points.astype(np.int32), self.count, self.lines, self.line_starts, threads
        )
        lines, line_starts = lattice_build.join(lines, lengths, threads)
        return type(self)(self.chunk, slots, weights, starts, points, count, lines, line_starts)
