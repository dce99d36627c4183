"""Ordered filters: out[i, a] = scale Σ_b K_ab sign(scores[i, b] - scores[i, a]).

That is both terms of the paper's eq. 12 at once.
"""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from .._common.errors import InputError
from ..pyx.lattice import lattice_build, score_bins
from ..pyx.lattice.lattice_filter import LatticeFilter
from ..pyx.lattice.sweep_filter import ordered_sweep
from .lattice import Lattice
from .layout import LANES, Channels
from .pairwise import Pairwise

# The exact filter stores the blur as a matrix, with up to several hundred entries a point.
MAX_EXACT_POINTS = 500_000


class OrderedFilter(Protocol):
    """Scores from 0 up to `floor` count as equal."""

    floor: float

    def __call__(self, scores: Channels, out: Channels, scale: float, symmetric: bool) -> None: ...


def ordered_filter(pairwise: Pairwise, method: str, bins: int) -> OrderedFilter:
    if method == "binned":
        return _Binned(pairwise, bins)
    return _Exact(pairwise) if method == "exact" else _DivideAndConquer(pairwise)


class _Binned:
    """Section 4.2: scores in [0, 1] count as equal when they round to the same level."""

    def __init__(self, pairwise: Pairwise, bins: int) -> None:
        self._pairwise = pairwise
        self._signs = np.sign(np.subtract.outer(np.arange(bins), np.arange(bins)))
        self.floor = 0.499 / (bins - 1)

    def __call__(self, scores: Channels, out: Channels, scale: float, symmetric: bool) -> None:
        pairwise, signs, threads = self._pairwise, scale * self._signs, self._pairwise.threads
        levels = np.empty(scores.shape, np.uint16)
        score_bins.quantize(scores, len(signs), levels, threads)
        degree = scale * pairwise.degree(symmetric)
        if len(signs) > LANES and len(signs) % LANES in (1, 2):
            # The first and last bins would take another sweep for each channel. As masks, those of
            # four channels share one.
            ends = np.empty((2, *levels.shape), np.float32)
            score_bins.mark_ends(levels, len(signs) - 1, scale, ends, threads)
            masks = ends.reshape(-1, scores.shape[1])
            pairwise.lookup(levels, signs[1:-1, 1:-1], out, symmetric, first=1, beside=masks)
            score_bins.add_ends(out, levels, len(signs) - 1, ends, degree, threads)
        else:
            # Most pixels are in bin 0. Relative to it they splat nothing, and the degree makes up.
            pairwise.lookup(levels, signs - signs[0], out, symmetric)
            score_bins.subtract_where(out, levels, degree, threads)


class _Exact:
    """No bins: one sweep in order of score, on the same lattices. It is always symmetric."""

    floor = 0.0

    def __init__(self, pairwise: Pairwise) -> None:
        from scipy import sparse

        counts = [lattice.count for lattice in pairwise.lattices]
        if sum(counts) > MAX_EXACT_POINTS:
            raise InputError(
                f"the exact ordered filter takes at most {MAX_EXACT_POINTS:,} lattice points, and "
                f"there are {sum(counts):,}; use the binned one with more bins"
            )
        blurs = []
        for lattice, count in zip(pairwise.lattices, counts, strict=True):
            blur = sparse.identity(count, np.float32, "csr")
            for line in np.split(lattice.lines, lattice.line_starts[1:-1]):
                linked, numbers = np.flatnonzero(line >> 31), line & 0x7FFFFFFF
                pairs = numbers[linked], numbers[linked + 1]
                halves = np.full(len(linked), 0.5, np.float32)
                step = sparse.csr_matrix((halves, pairs), (count, count))
                blur = blur + (step + step.T) @ blur
            blurs.append((blur + blur.T) / 2)
        blur = sparse.block_diag(blurs, "csr", np.float32)
        pixels = np.arange(len(pairwise.diagonal))
        points = [
            lattice.corner_points(pixels) + sum(counts[:index])
            for index, lattice in enumerate(pairwise.lattices)
        ]
        self._threads = pairwise.threads
        self._arrays = (
            np.hstack(points),
            np.hstack([lattice.weights for lattice in pairwise.lattices]),
            blur.indptr.astype(np.intp),
            blur.indices.astype(np.int32),
            blur.data,
            pairwise.degree(symmetric=True),
        )

    def __call__(self, scores: Channels, out: Channels, scale: float, symmetric: bool) -> None:
        ordered_sweep(*self._arrays, scores, out, self._threads)
        out *= scale


class _DivideAndConquer:
    """The filter of Desmaison et al. that the paper compares with.

    Sort the scores, let the upper half act on the lower and back, and recurse into each half with
    a lattice of its own. Those sparser lattices blur less, so its K is smaller than the energy's.
    """

    floor = 0.0

    def __init__(self, pairwise: Pairwise) -> None:
        self._pairwise = pairwise
        self._factors = [lattice.weights.sum(axis=1) for lattice in pairwise.lattices]

    def __call__(self, scores: Channels, out: Channels, scale: float, symmetric: bool) -> None:
        pixels = len(self._pairwise.order)
        out[:] = 0
        for channel, result in zip(scores, out, strict=True):
            ranks = np.unique(channel[:pixels], return_inverse=True)[1].astype(np.int32)
            # All the halvings at one depth are one lattice, in which they form separate groups.
            for depth in range(int(ranks.max()).bit_length()):
                upper = (ranks >> depth & 1).astype(bool)
                halves = np.zeros((2, len(channel)), np.float32)
                halves[:, :pixels] = upper, ~upper
                self._filter(halves, ranks >> depth + 1, symmetric)
                result[:pixels] += scale * np.where(upper, -halves[1, :pixels], halves[0, :pixels])

    def _filter(self, values: Channels, groups: NDArray[np.int32], symmetric: bool) -> None:
        whole, threads = self._pairwise, self._pairwise.threads
        lattices = []
        for features, factors in zip(whole.features, self._factors, strict=True):
            lattice = Lattice.build(features, whole.order, whole.lattices[0].chunk, threads, groups)
            lattice_build.scale(lattice.weights, factors, np.zeros_like(factors), threads)
            lattices.append(lattice)
        LatticeFilter(lattices).channels(values, values, symmetric, threads)
