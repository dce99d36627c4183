"""The pairwise energy with true Gaussians, summed over all pairs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._common.errors import InputError
from .._lattice.kernel import Kernel
from .._lattice.layout import TILE, Labels, Order
from ..pyx.crf.gaussian_sums import gaussian_sums
from .compatibility import Compatibility

MAX_EXACT_PIXELS = 1 << 20
# Pairs between returns to Python.
_BATCH = 1 << 27


def exact_pairwise_energy(
    kernels: Sequence[Kernel],
    shape: tuple[int, ...],
    order: Order,
    labeling: Labels,
    compatibility: Compatibility,
    threads: int,
) -> float:
    """Σ_{a<b} K_ab μ(x_a, x_b), for a labelling in `order`."""
    if len(order) > MAX_EXACT_PIXELS:
        raise InputError(
            f"the exact energy takes quadratic time and at most {MAX_EXACT_PIXELS:,} pixels, and "
            f"there are {len(order):,}; use the lattice energy, or a crop"
        )
    present, classes = np.unique(labeling, return_inverse=True)
    # A pair of different labels is met once, from the lower; a pair of equal ones from both ends.
    table = np.triu(compatibility.table(present.astype(np.intp)))
    table[np.diag_indices_from(table)] /= 2
    energy = 0.0
    for kernel in kernels:
        features = kernel.rows(shape)[order]
        scales = np.ones(len(order))
        if kernel.normalization == "symmetric":
            scales = _sums(features, features, scales, threads) ** -0.5
        for label, row in enumerate(table):
            own, weights = classes == label, row[classes] * scales
            if (others := weights != 0).any():
                sums = _sums(features[own], features[others], weights[others], threads)
                energy += kernel.weight * float(np.sum(scales[own] * (sums - weights[own])))
    return energy


def _sums(
    queries: NDArray[np.float32],
    points: NDArray[np.float32],
    weights: NDArray[np.float64],
    threads: int,
) -> NDArray[np.float64]:
    padding = -len(points) % TILE
    channels = np.ascontiguousarray(np.pad(points, ((0, padding), (0, 0)), "edge").T)
    padded = np.pad(weights, (0, padding)).astype(np.float32)
    tiles = channels.reshape(len(channels), -1, TILE)
    lows, highs = tiles.min(axis=2).T.copy(), tiles.max(axis=2).T.copy()
    batch = max(_BATCH // channels.size, threads)
    return np.concatenate(
        [
            gaussian_sums(
                queries[first : first + batch].copy(), channels, padded, lows, highs, threads
            )
            for first in range(0, len(queries), batch)
        ]
    )
