"""One kernel's lattice, built once for the products of a forward and a backward pass."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._common.arrays import Array
from .._lattice.kernel import Kernel
from .._lattice.lattice import Lattice
from .._lattice.layout import padded_size
from .._lattice.pairwise import Pairwise
from ..pyx.lattice.lattice_filter import LatticeFilter


def padded(channels: Array) -> Array:
    """A copy of (C, points) in the lattice's layout."""
    count, points = channels.shape
    copy = np.empty((count, padded_size(points)), channels.dtype)
    copy[:, :points], copy[:, points:] = channels, 0
    return copy


@dataclass(frozen=True, eq=False)
class Gaussian:
    """The matrix K of a kernel. Points stay in their order, which is a tensor's own."""

    lattice: Lattice

    @classmethod
    def build(cls, kernel: Kernel, threads: int) -> Self:
        shape = kernel.features.shape[:-1]
        order = np.arange(np.prod(shape), dtype=np.int32)
        return cls(*Pairwise.build([kernel], shape, order, threads).lattices)

    @cached_property
    def transposed(self) -> Self:
        return type(self)(self.lattice.transposed())

    def product(self, channels: Array, threads: int, symmetric: bool = False) -> Array:
        """K, or else (K + Kᵀ)/2, times `padded` channels."""
        out = np.empty_like(channels)
        if channels.dtype == np.float32:
            LatticeFilter([self.lattice]).channels(channels, out, symmetric, threads)
        else:
            sides = (self, self.transposed) if symmetric else (self,)
            out[...] = sum(_in_float64(each.lattice, channels) for each in sides) / len(sides)
        return out


def _in_float64(lattice: Lattice, channels: Array) -> Array:
    """The same matrix as sparse factors. The kernel's float32 would fail finite differences."""
    from scipy import sparse

    size, corners = lattice.weights.shape
    points, starts = lattice.corner_points(np.arange(size)), corners * np.arange(size + 1)
    weights = lattice.weights.ravel().astype(np.float64)
    slicing = sparse.csr_array((weights, points.ravel(), starts), (size, lattice.count))
    rows = slicing.T @ channels.T
    for line in np.split(lattice.lines, lattice.line_starts[1:-1]):
        linked, numbers = np.flatnonzero(line >> 31), line & 0x7FFFFFFF
        first, second, halves = numbers[linked], numbers[linked + 1], rows / 2
        rows[first] += halves[second]
        rows[second] += halves[first]
    return (slicing @ rows).T
