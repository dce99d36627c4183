"""A lower bound on the energy, from multipliers that need not have converged.

Slopes p of the data term give the bound -conjugate(p) if the adjoint blur of p is the divergence
of flows within the edges' weights; where x >= 0 binds, it may also be more. ADMM meets this only in
the limit. So what is left over is carried by further flows, the gradient of a potential, and then
all are scaled down until they fit.
"""

import numpy as np
from scipy import fft

from .._common.arrays import Array
from .problem import Problem


def lower_bound(problem: Problem, slopes: Array, divergence: Array, image: Array) -> float:
    """`slopes` has the data's shape and is overwritten; the other two are on the whole grid."""
    blur, term = problem.blur, problem.term
    linked = {1 + direction.index(1): share for direction, share in _axis_shares(problem).items()}
    axes = tuple(sorted(linked))
    if not problem.weights.all():
        return 0.0

    def excess(slopes: Array) -> Array:
        spread = blur.extend(problem.from_data(slopes.copy()), "constant")
        return np.asarray(blur.adjoint(spread)[blur.unknowns] - divergence[blur.unknowns])

    # A divergence sums to zero, so the slopes must sum to what the constraint takes up.
    taken, total = None, slopes.sum(axes, np.float64, keepdims=True)
    if term.nonnegative:
        taken = excess(slopes).clip(0) * (image[blur.unknowns] == 0)
        total -= taken.sum(axes, np.float64, keepdims=True)
    leeway = term.leeway(slopes)
    room = leeway.sum(axes, np.float64, keepdims=True)
    if not room.all():
        return 0.0
    slopes -= leeway * (total / room).astype(slopes.dtype)
    del leeway
    rest = excess(slopes)
    if taken is not None:
        rest -= taken

    potential = _solve_poisson(rest, linked, blur.threads)
    overload = np.zeros(len(rest))
    for axis in axes:
        if rest.shape[axis] > 1:
            steps = np.abs(np.diff(potential, axis=axis)).reshape(len(rest), -1)
            overload = np.maximum(overload, steps.max(axis=1) / problem.weights)
    scales = 1 / (1 + overload)
    scales = np.full(len(rest), scales.min()) if problem.rotated else scales
    return max(-term.conjugate(slopes * scales.reshape(-1, *[1] * (slopes.ndim - 1))), 0.0)


def _axis_shares(problem: Problem) -> dict[tuple[int, ...], float]:
    return {axis: problem.stencil.directions[axis] for axis in problem.stencil.axes}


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
