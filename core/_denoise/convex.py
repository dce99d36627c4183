"""The default convex solver: choose a method, and sweep until the duality gap is small."""

import math
from dataclasses import replace

import numpy as np

from .._common.arrays import Array
from .._common.result import Monitor
from .admm import ADMM
from .dual_ascent import DualAscent, dual_ascent
from .levels import bisect_levels
from .problem import Problem, Solution, relative_gap
from .scheme import EFFORTS, Scheme

_MOST_REGION_PIXELS = 2**31 - 1


def sweep_exactly(problem: Problem, tolerance: float, sweeps: int, monitor: Monitor) -> Solution:
    """That many of the sweeps that `minimize` makes for TV-l2 of complete data, whatever the gap.

    Each pixel then depends on its surroundings alone, which lets tiles agree.
    """
    scheme = dual_ascent(problem, tolerance)
    scheme.advance(sweeps)
    bound = scheme.lower_bound() * (1 - _rounding(problem))
    scheme.estimate()
    energy = problem.energy(scheme.grid)
    monitor.step(energy)
    return Solution(scheme.grid, energy, min(bound, energy), sweeps, True)


def minimize(
    problem: Problem,
    tolerance: float,
    max_sweeps: int,
    monitor: Monitor,
    start: Array | None = None,
) -> Solution:
    """Sweep until the relative duality gap is within `tolerance`.

    The gap costs as much as a sweep, so it is measured after rounds of them. Data with NaN needs
    a `start`, which is overwritten.
    """
    if start is not None:
        return _iterate(ADMM(problem, start), tolerance, max_sweeps, monitor)
    if not problem.absolute:
        return _iterate(dual_ascent(problem, tolerance), tolerance, max_sweeps, monitor)

    if 2 * sum(each.largest_weight for each in problem.families) <= 1:
        # No pixel's edges together outweigh its data term.
        energy = problem.energy(problem.data)
        monitor.step(energy)
        return Solution(problem.data, energy, energy * (1 - _rounding(problem)), 0, True)
    first = bisect_levels(problem, tolerance, max_sweeps)
    if first is None:
        return _iterate(ADMM(problem, problem.data.copy()), tolerance, max_sweeps, monitor)
    monitor.step(first.energy)
    if first.converged or first.sweeps >= max_sweeps:
        return first
    scheme = ADMM(problem, first.image)
    rest = _iterate(scheme, tolerance, max_sweeps - first.sweeps, monitor, first.lower_bound or 0.0)
    return replace(rest, sweeps=first.sweeps + rest.sweeps)


def _rounding(problem: Problem) -> float:
    """A bound is lowered by this share, for the rounding of weights and flows."""
    return float(np.finfo(problem.data.dtype).eps)


def _iterate(
    scheme: Scheme, tolerance: float, max_sweeps: int, monitor: Monitor, bound: float = 0.0
) -> Solution:
    problem, sweeps = scheme.problem, scheme.first_round
    milestone, milestone_gap = 16, math.inf
    while True:
        scheme.advance(min(sweeps, max_sweeps - scheme.sweeps))
        latest = scheme.lower_bound()
        bound = max(bound, latest * (1 - _rounding(problem)))
        scheme.estimate()
        energy = problem.energy(scheme.grid)
        # Flat regions cost several sweeps, and pay only near the end.
        near = 2 * tolerance < relative_gap(energy, bound) < 0.05 * math.sqrt(tolerance)
        late = scheme.sweeps >= 64 and relative_gap(energy, bound) > tolerance
        if late or (near and isinstance(scheme, DualAscent)):
            energy = _try_flat_regions(scheme, energy)
        monitor.step(energy)
        scheme.gap = energy - latest
        gap = relative_gap(energy, bound)
        if gap <= tolerance or scheme.sweeps >= max_sweeps:
            return Solution(
                scheme.grid, energy, min(bound, energy), scheme.sweeps, gap <= tolerance
            )
        if scheme.sweeps >= 2 * milestone:
            if gap > 0.6 * milestone_gap:
                scheme.effort = min(scheme.effort + 1, len(EFFORTS) - 1)
            milestone, milestone_gap = scheme.sweeps, gap
        growth = min((gap / tolerance) ** (1 / scheme.rate), max(1.6, 18 / scheme.sweeps)) - 1
        sweeps = min(max(2, math.ceil(growth * scheme.sweeps)), 128)


def _try_flat_regions(scheme: Scheme, energy: float) -> float:
    """Keep the image averaged over its regions if that is better, and return the energy."""
    if scheme.grid.size > _MOST_REGION_PIXELS:
        return energy
    scheme.flows.flatten_regions(scheme.grid)
    flattened = scheme.problem.energy(scheme.grid)
    if flattened < energy:
        return flattened
    scheme.flows.divergence(scheme.grid)
    scheme.estimate()
    return energy
