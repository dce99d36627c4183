"""TV-l2 on an image's channels, ending in regions that are exactly constant."""

import math

import numpy as np

from .._common.arrays import Array
from .._common.errors import warn
from .._denoise.chains import Family
from .._denoise.dual_ascent import dual_ascent
from .._denoise.problem import Problem, relative_gap
from .._denoise.scheme import EFFORTS
from .._denoise.stages import LEAST_FLOAT32_GAP

MAX_SWEEPS = 5000


def flat_minimizer(
    image: Array, down: Array, across: Array, tolerance: float, threads: int
) -> Array:
    """Of a finite (C, H, W) image. The weights have three axes, and broadcast to their edges."""
    low, high = (end(image, axis=(1, 2), keepdims=True) / 2 for end in (np.min, np.max))
    # An offset would eat the precision. Neither this shift nor this scale rounds anything.
    offset = np.where(np.abs(high + low) > 4 * (high - low), high + low, 0)
    _, exponent = math.frexp(float((high - low).max()))
    data = np.ldexp(image - offset, -exponent)
    data = data.astype(np.float64) if tolerance < LEAST_FLOAT32_GAP else data
    families = []
    for direction, weights in ((0, 1), across), ((1, 0), down):
        # No flow can be larger than this, and so a larger weight acts the same.
        with np.errstate(over="ignore"):
            weights = np.minimum(np.ldexp(weights, -exponent), 2.0 * image[0].size)
        families.append(_family(data, direction, weights, threads))
    return np.ldexp(_solve(Problem(data, families), tolerance), exponent) + offset


def _family(data: Array, direction: tuple[int, int], weights: Array, threads: int) -> Family:
    if weights.shape[1:] == (1, 1):
        return Family(data, direction, weights.ravel(), threads)
    factors = np.zeros_like(data)
    factors[:, : data.shape[1] - direction[0], : data.shape[2] - direction[1]] = weights
    return Family(data, direction, np.ones(len(data)), threads, factors)


def _solve(problem: Problem, tolerance: float) -> Array:
    """The gap is that of the image averaged over the regions that unsaturated edges join."""
    scheme = dual_ascent(problem, tolerance)
    # Finding the regions costs several sweeps, so the first round is about what most images need.
    sweeps, last_gap = min(math.ceil(4 * tolerance ** (-1 / 6)), 50), math.inf
    while True:
        scheme.advance(sweeps)
        bound = scheme.lower_bound() * (1 - float(np.finfo(problem.data.dtype).eps))
        scheme.estimate()
        scheme.flows.flatten_regions(scheme.grid)
        gap = relative_gap(problem.energy(scheme.grid), bound)
        if gap <= tolerance:
            return scheme.grid
        if scheme.sweeps >= MAX_SWEEPS:
            warn(f"tv_prox stopped at a gap of {gap:.1e}, short of its tolerance; raise that")
            return scheme.grid
        if gap > 0.8 * last_gap:
            scheme.effort = min(scheme.effort + 1, len(EFFORTS) - 1)
        sweeps, last_gap = math.ceil(scheme.sweeps / 2), gap
