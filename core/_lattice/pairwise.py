"""The matrix K of pairwise weights, as the products with it that the solvers need."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..pyx.lattice import lattice_build
from ..pyx.lattice.lattice_filter import LatticeFilter
from .kernel import Kernel
from .lattice import Lattice
from .layout import (
    LANES,
    Channels,
    Labels,
    Order,
    chunk_length,
    padded_size,
    require_channels,
    take_pixels,
)


class Pairwise:
    """A sum of kernels on lattices. K includes each pixel's own term, estimated in `diagonal`.

    Pixel a of a channel is row ``order[a]`` of each kernel's `features`, which only the
    divide-and-conquer filter needs once the lattices are built.

    The usual blur makes K slightly asymmetric, which no energy can see. Where a solver's argument
    needs symmetry, ``symmetric=True`` applies (K + Kᵀ)/2.

    With `masses`, pixel a stands for that many identical ones, and K_ab sums all their pairs.
    """

    def __init__(
        self,
        features: Sequence[NDArray[np.float32]],
        order: Order,
        lattices: Sequence[Lattice],
        diagonal: NDArray[np.float32],
        threads: int,
        masses: NDArray[np.float32] | None = None,
    ) -> None:
        self.features = features
        self.order = order
        self.lattices = lattices
        self.diagonal = diagonal
        self.threads = threads
        self.masses = masses
        self._filter = LatticeFilter(lattices)
        self._degrees: dict[bool, NDArray[np.float32]] = {}

    @classmethod
    def build(
        cls,
        kernels: Sequence[Kernel],
        shape: tuple[int, ...],
        order: Order,
        threads: int,
        masses: NDArray[np.float32] | None = None,
    ) -> Self:
        terms = [(kernel.rows(shape), kernel) for kernel in kernels]
        terms = [term for term in terms if term[1].weight > 0]
        if not terms:
            nothing = Kernel(np.zeros((len(order), 1), np.float32), 0, "none")
            terms = [(nothing.features, nothing)]
        corners = [1 + features.shape[1] for features, _ in terms]
        # Each corner has a slot and a weight, and while its lattice is built, a key.
        require_channels(1.5 * sum(corners) + 2 * max(corners), len(order))
        chunk = chunk_length(max(corners))
        diagonal = np.zeros(padded_size(len(order)), np.float32)
        masses = None if masses is None else _padded_masses(masses[order])
        lattices = []
        for features, kernel in terms:
            lattice = Lattice.build(features, order, chunk, threads)
            # Splat and slice share the weights, so each takes the square root of the scale.
            if kernel.normalization == "symmetric":
                sums = lattice.row_sums(threads, masses)
                sums[len(order) :] = 1
                factors = np.sqrt(np.float32(kernel.weight) / sums)
            else:
                factors = np.full_like(diagonal, np.sqrt(kernel.weight * lattice.gain))
            if masses is not None:
                factors *= masses
            lattice_build.scale(lattice.weights, factors, diagonal, threads)
            lattices.append(lattice)
        return cls([features for features, _ in terms], order, lattices, diagonal, threads, masses)

    def restricted(self, pixels: NDArray[np.intp]) -> Self:
        """The rows and columns of those pixels."""
        lattices = [lattice.restricted(pixels, self.threads) for lattice in self.lattices]
        diagonal = take_pixels(self.diagonal[None], pixels)[0]
        masses = None if self.masses is None else _padded_masses(self.masses[pixels])
        order = self.order[pixels]
        return type(self)(self.features, order, lattices, diagonal, self.threads, masses)

    @cached_property
    def mass(self) -> int:
        """The number of pixels that all stand for."""
        count = len(self.order)
        return count if self.masses is None else int(self.masses[:count].sum(dtype=np.float64))

    def degree(self, symmetric: bool = False) -> NDArray[np.float32]:
        """Σ_b K_ab."""
        if symmetric not in self._degrees:
            ones = np.ones((1, len(self.diagonal)), np.float32)
            self._degrees[symmetric] = self.product(ones, ones, symmetric)[0]
        return self._degrees[symmetric]

    def mean_degree(self) -> float:
        return float(self.degree()[: len(self.order)].sum(dtype=np.float64)) / self.mass

    def product(self, values: Channels, out: Channels, symmetric: bool = False) -> Channels:
        """out[i, a] = Σ_b K_ab values[i, b]. `out` may be `values`."""
        self._filter.channels(values, out, symmetric, self.threads)
        return out

    def lookup(
        self,
        classes: Labels,
        table: NDArray[Any],
        out: Channels,
        symmetric: bool = False,
        first: int = 0,
        beside: Channels | None = None,
    ) -> Channels:
        """out[i, a] = Σ_b K_ab table[classes[i, b], classes[i, a]].

        The table's rows and columns count from `first`, and it is zero for other classes. The
        channels `beside` are filtered in place meanwhile, which shares out the threads better.
        """
        self._filter.classes(classes, table, first, out, beside, symmetric, self.threads)
        return out

    def total(self, classes: Labels, table: NDArray[Any]) -> float:
        """Σ_ab K_ab table[classes[b], classes[a]]."""
        count = len(table)
        if count == 2 and not table.diagonal().any():
            # One channel holds it all: the weight from either class to the other.
            sums = classes.astype(np.float32)[None]
            self.product(sums, sums)
            sums = np.where(classes, self.degree() - sums, sums) * table[0, 1]
        elif count <= LANES:
            sums = self._filter.pair_sums(classes, count, self.threads) * table.T
        else:
            sums = self.lookup(classes[None], table, np.empty((1, len(classes)), np.float32))
        return float(sums.sum(dtype=np.float64))


def _padded_masses(masses: NDArray[np.float32]) -> NDArray[np.float32]:
    padded = np.ones(padded_size(len(masses)), np.float32)
    padded[: len(masses)] = masses
    return padded
