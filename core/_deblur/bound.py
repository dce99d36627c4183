"""Multipliers that are feasible for the dual problem, from some that have not converged.

Slopes p of the data term bound the energy by -conjugate(p) if the adjoint blur of p is the
divergence of flows within the edges' weights; where x >= 0 binds, it may also be more. ADMM meets
this only in the limit. So what is left over is carried by further flows, the gradient of a
potential, and then all are scaled down until they fit.
"""

import numpy as np
from scipy import fft

from .._common.arrays import Array
from .problem import Problem

# The chains keep a factor in a byte, which is at least this share of it.
_ROUNDED_FACTOR = 0.95


def balanced(problem: Problem, slopes: Array, divergence: Array, image: Array) -> Array | None:
    """Mend the slopes in place, and give the divergence that they ask for among the unknowns.

    Any divergence sums to zero. None if no slopes achieve that. The last two are on the whole grid.
    """
    blur, term, axes = problem.blur, problem.term, tuple(_shares(problem))

    def adjoint() -> Array:
        spread = blur.extend(problem.from_data(slopes.copy()), "constant")
        return blur.adjoint(spread)[blur.unknowns]

    taken, total = np.zeros((), slopes.dtype), slopes.sum(axes, np.float64, keepdims=True)
    if term.nonnegative:
        taken = (adjoint() - divergence[blur.unknowns]).clip(0) * (image[blur.unknowns] == 0)
        total -= taken.sum(axes, np.float64, keepdims=True)
    leeway = term.leeway(slopes)
    room = leeway.sum(axes, np.float64, keepdims=True)
    if not room.all():
        return None
    slopes -= leeway * (total / room).astype(slopes.dtype)
    return np.asarray(adjoint() - taken)


def overload(problem: Problem, sources: Array) -> float:
    """The largest of some flows with this divergence, as a share of its edge's weight."""
    shares = _shares(problem)
    potential = _solve_poisson(sources, shares, problem.blur.threads)
    weights = problem.weights.reshape(-1, *[1] * (sources.ndim - 1)).astype(sources.dtype)
    if problem.factors is not None:
        weights = _ROUNDED_FACTOR * weights * problem.factors[problem.blur.unknowns]
    # The last step along an axis is zero, as no edge starts there.
    ends = (potential.take([-1], axis) for axis in shares)
    steps = (
        np.diff(potential, axis=axis, append=end) for axis, end in zip(shares, ends, strict=True)
    )
    return max(float(np.max(np.abs(each) / weights)) for each in steps)


def _shares(problem: Problem) -> dict[int, float]:
    """Of the weight, for each axis of an image that has chains."""
    stencil = problem.stencil
    return {1 + axis.index(1): stencil.directions[axis] for axis in stencil.axes}


def _solve_poisson(sources: Array, shares: dict[int, float], threads: int) -> Array:
    """The potential whose steps, times their axis's share, are flows with this divergence."""
    axes = sorted(shares)
    eigenvalues = np.zeros((1,) * sources.ndim, sources.dtype)
    for axis, share in shares.items():
        length = sources.shape[axis]
        along = 4 * share * np.sin(np.pi / 2 * np.arange(length) / length) ** 2
        shape = [length if each == axis else 1 for each in range(sources.ndim)]
        eigenvalues = eigenvalues + along.astype(sources.dtype).reshape(shape)
    eigenvalues.flat[0] = np.inf
    spectrum = fft.dctn(sources, axes=axes, overwrite_x=True, workers=threads)
    spectrum /= eigenvalues
    return np.asarray(fft.idctn(spectrum, axes=axes, overwrite_x=True, workers=threads))
