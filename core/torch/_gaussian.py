"""One kernel's lattice, built once for the products of a forward and a backward pass."""

import numpy as np

from .._common.arrays import Array
from .._lattice.kernel import Kernel
from .._lattice.lattice import Lattice
from .._lattice.pairwise import Pairwise
from ..pyx.lattice.lattice_filter import LatticeFilter


class Gaussian:
    """The matrix K of a kernel. Points stay in their order, which is a tensor's own."""

    def __init__(self, kernel: Kernel, threads: int) -> None:
        shape = kernel.features.shape[:-1]
        order = np.arange(np.prod(shape), dtype=np.int32)
        (self._lattice,) = Pairwise.build([kernel], shape, order, threads).lattices

    def apply(self, channels: Array, out: Array, threads: int, form: str) -> None:
        """Multiply padded channels by K ("plain"), Kᵀ ("transposed") or their mean ("symmetric")."""
        lattice = self._lattice.transposed() if form == "transposed" else self._lattice
        if channels.dtype == np.float32:
            LatticeFilter([lattice]).channels(channels, out, form == "symmetric", threads)
        elif form == "symmetric":
            out[...] = sum(_in_float64(each, channels) for each in (lattice, lattice.transposed()))
            out /= 2
        else:
            out[...] = _in_float64(lattice, channels)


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
