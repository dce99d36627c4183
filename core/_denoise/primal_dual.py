"""The paper's solver (sections 5.1 and 5.2): Chambolle and Pock's method over exact chain solvers.

The energy is G(x) + Σ_j TV_j(x), where G is the data term plus the TV of the rows, and j runs over
the other families of chains: in the paper, the columns alone. Eq. 13 makes that the saddle point

    min_x max_y  G(x) + Σ_j <x, y_j> - TV_j*(y_j).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import itemgetter

import numpy as np

from .._common.arrays import Array
from .._common.result import Monitor
from ..pyx.denoise import chain_prox
from .chains import EXACT, Family, Flows
from .problem import Problem, Solution, relative_gap

# prox(point, step) = argmin F(x) + |x - point|² / (2 step). It may overwrite the point.
Prox = Callable[[Array, float], Array]

_FIRST_STEP = 3.0
_LEAST_STEP_SHARE = 0.01
# The step of the proximal map that stands in for minimising over x in the dual energy.
_LONG_STEP = 1e4
# Sweeps after which the image is also scored without its last bits.
_LATE = 64


def chambolle_pock(
    primal_prox: Prox, dual_proxes: Sequence[Prox], start: Array, steps: Iterator[float]
) -> Iterator[tuple[Array, Array]]:
    """Eq. 14, with the primal steps τ_k. Yields x and Σ_j y_j after each iteration.

    The dual step is σ_k = 1 / (τ_k ‖K‖²), and the extrapolation θ_k = τ_k / τ_(k-1).
    """
    x = previous = start
    duals = [np.zeros_like(start) for _ in dual_proxes]
    previous_tau = math.inf
    for tau in steps:
        sigma, theta = 1 / (tau * max(len(duals), 1)), tau / previous_tau
        extrapolated = x + theta * (x - previous)
        duals = [
            prox(y + sigma * extrapolated, sigma)
            for prox, y in zip(dual_proxes, duals, strict=True)
        ]
        total = sum(duals, np.zeros_like(x))
        previous, previous_tau, x = x, tau, primal_prox(x - tau * total, tau)
        yield x, total


def minimize(
    problem: Problem,
    tolerance: float,
    max_sweeps: int,
    monitor: Monitor,
    start: Array | None = None,
) -> Solution:
    """Iterate until the relative duality gap is within `tolerance`. NaN data need a `start`."""
    dtype, problem = problem.data.dtype, problem.in_float64()
    rows, *others = problem.families
    primal = Problem(problem.data, [rows], problem.absolute)
    box = float(np.nanmin(problem.data)), float(np.nanmax(problem.data))
    x = problem.data if start is None else start.astype(np.float64)
    iterates = chambolle_pock(
        partial(_primal_prox, primal),
        [partial(_dual_prox, each) for each in others],
        x,
        _steps(problem, box[1] - box[0], strongly_convex=start is None and not problem.absolute),
    )

    def scored(image: Array) -> tuple[float, Array]:
        image = image.astype(dtype).clip(*box)
        return problem.energy(image.astype(np.float64, copy=False)), image

    best, bound, sweeps = scored(x), 0.0, 0
    while True:
        # The gap costs about one iteration, so it is measured ever more seldom.
        for _ in range(min(2 + sweeps // 8, max_sweeps - sweeps)):
            x, dual = next(iterates)
            sweeps += 1
        # Under a huge weight, the last bits of a flat region outweigh the rest of the energy.
        images = [x, x.astype(np.float32)] if sweeps >= _LATE else [x]
        energy, image = best = min(best, *map(scored, images), key=itemgetter(0))
        bound = max(bound, _dual_energy(primal, dual, x, box))
        monitor.step(energy)
        converged = relative_gap(energy, bound) <= tolerance
        if converged or sweeps == max_sweeps:
            return Solution(image, energy, min(bound, energy), sweeps, converged)


def _steps(problem: Problem, span: float, *, strongly_convex: bool) -> Iterator[float]:
    """τ_(k+1) = τ_k / √(1 + γ τ_k), which closes the gap as 1/k² if G is γ-strongly convex.

    Otherwise the paper varies the steps all the same, with no proof. Here 1/γ is then the size of
    x over that of y, and the steps stop falling at a floor, from which on the proof holds again.
    """
    if strongly_convex:
        tau, gamma, floor = _FIRST_STEP, 1.0, 0.0
    else:
        span = span or 1.0
        weight = max(each.largest_weight for each in problem.families)
        # Where the data term holds the image, it bounds y too.
        tau = span / min(max(weight, 1e-12), 1 if problem.absolute else span)
        gamma, floor = 1 / tau, _LEAST_STEP_SHARE * tau
    while True:
        yield tau
        tau = max(tau / math.sqrt(1 + gamma * tau), floor)


def _primal_prox(primal: Problem, point: Array, step: float) -> Array:
    """Of G: eq. 12 on each row for l2, and eq. 16 for l1."""
    (rows,) = primal.families
    chains = rows.layout, rows.scales, rows.table, rows.bundles.count
    chain_prox.prox(
        *chains, primal.data.ravel(), primal.absolute, point.ravel(), step, rows.threads
    )
    return point


def _dual_prox(family: Family, point: Array, _step: float) -> Array:
    """Of TV*, by Moreau's identity (eq. 15): point - prox_TV(point), whatever the step.

    That difference is minus the divergence of the chains' flows. Taken from those, which are
    clipped to the weights, it is in the domain of TV* despite rounding.
    """
    flows = Flows([family], momentum=False)
    flows.sweep(point, EXACT)
    flows.divergence(point)
    return np.negative(point, out=point)


def _dual_energy(primal: Problem, dual: Array, near: Array, box: tuple[float, float]) -> float:
    """A lower bound on the energy: min G(x) + <x, dual> over the `box` of the data's values.

    The proximal point z of that function from `near` has the subgradient (near - z) / step, so
    the function lies above that plane through z. On chains, clipping restricts a prox to a box.
    """
    z = _primal_prox(primal, near - _LONG_STEP * dual, _LONG_STEP).clip(*box)
    slope = (near - z) / _LONG_STEP
    below = np.minimum(slope * (box[0] - z), slope * (box[1] - z))
    return primal.energy(z) + float(np.sum(z * dual + below))
