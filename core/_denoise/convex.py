"""Minimise a data term plus weighted total variation, by sweeps over families of chains."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._common.arrays import Array, aligned_empty
from .._common.result import Monitor
from ..pyx.denoise import grid_data
from .chains import Flows
from .levels import bisect_levels
from .problem import Problem, Solution

EXACT = 0
# Newton steps for each chain in a sweep. One nearly always does; a stall moves along this list.
_EFFORTS = (1, 2, 4, EXACT)
# The first sweeps have no earlier jumps to start from.
_FIRST_STEPS = (3, 3, 2, 2, 2)
# A loose tolerance would let single pixels stray far, so there chains are solved until they settle.
LOOSE = 5e-3
_CAREFUL_STEPS = (24,) * 32
_SLACK = 2e-3
_RELAXATION = 1.5
_SAMPLE = 1 << 14
_MOST_REGION_PIXELS = 2**31 - 1


class _Scheme:
    """An iteration whose state is the flows, and a `grid` that the chains smooth in place."""

    # The gap falls roughly as sweeps ** -rate.
    rate: float
    first_round: int

    def __init__(self, problem: Problem, *, momentum: bool) -> None:
        self.problem = problem
        self.flows = Flows(problem.families, momentum=momentum)
        self.grid = aligned_empty(problem.data.shape, problem.data.dtype)
        self.low = self.high = 0.0
        self.sweeps = 0
        self.first_steps: Sequence[int] = _FIRST_STEPS
        self.effort = 0
        self.gap = math.inf

    def advance(self, sweeps: int) -> None:
        raise NotImplementedError

    def estimate(self) -> None:
        """Turn the grid from the flows' divergence into the current image."""
        raise NotImplementedError

    def newton_steps(self) -> int:
        if self.grid.dtype != np.float32:
            return EXACT
        if self.sweeps < len(self.first_steps):
            return self.first_steps[self.sweeps]
        return _EFFORTS[self.effort]

    def lower_bound(self) -> float:
        """The dual energy, from the flows alone: true however the chains were solved."""
        problem = self.problem
        self.flows.divergence(self.grid)
        data, divergence = problem.data.ravel(), self.grid.ravel()
        return grid_data.dual_bound(
            data, divergence, problem.absolute, self.low, self.high, problem.threads
        )


class _Alternation(_Scheme):
    """Accelerated block ascent on the dual of TV-l2. The image is data + divergence."""

    rate = 3.4
    first_round = 4
    slack = 0.0

    def advance(self, sweeps: int) -> None:
        if self.sweeps:
            self.flows.divergence(self.grid, extrapolated=True)
            self.estimate()
        else:
            self.grid[...] = self.problem.data
        for _ in range(sweeps):
            # After a stall, momentum builds up anew and more slowly.
            momentum = self.sweeps / (self.sweeps + 4 * 4**self.effort)
            self.flows.sweep(self.grid, self.newton_steps(), momentum, self.slack)
            self.sweeps += 1

    def estimate(self) -> None:
        self.grid += self.problem.data


class _Splitting(_Scheme):
    """Alternating directions on the dual, for a data term that is not strongly convex.

    The image is the multiplier. Its step varies from round to round.
    """

    rate = 2.5
    first_round = 10

    def __init__(self, problem: Problem, start: Array) -> None:
        super().__init__(problem, momentum=False)
        self.image = start
        # Clipping to the data's range lowers no term's optimum, and keeps the dual finite.
        self.low, self.high = float(np.nanmin(problem.data)), float(np.nanmax(problem.data))
        weight = max(each.largest_weight for each in problem.families)
        # The step is a change of the image over a change of the divergence.
        span = (self.high - self.low) or 1.0
        self.step = 0.12 * span / min(max(weight, 1e-12), 0.5 if problem.absolute else span / 15)
        self.base = start / self.step
        self._stride = start.size // _SAMPLE | 1
        self._last = [start.ravel()[:: self._stride].copy(), np.zeros(1)]

    def _next_step(self) -> float:
        """Rebalance the step, from a sample of the image and of the divergence in the grid."""
        problem = self.problem
        data, *now = (
            each.ravel()[:: self._stride].astype(np.float64)
            for each in (problem.data, self.image, self.grid)
        )
        image, divergence = now
        moves = [float(np.square(a - b).sum()) for a, b in zip(now, self._last, strict=True)]
        self._last = now
        change = (moves[0] / moves[1] / self.step**2) ** 0.25 if all(moves) else 1.0
        # Where the gap lies with the data term, a longer step makes the flows respect it.
        data_gap = self._stride * (
            grid_data.data_energy(data, image, problem.absolute, 1)
            - float(np.sum(divergence * image))
            - grid_data.dual_bound(data, divergence, problem.absolute, self.low, self.high, 1)
        )
        if data_gap > 0.8 * self.gap:
            change = max(change, 1.4)
        return self.step * min(max(change, 0.25), 4.0)

    def advance(self, sweeps: int) -> None:
        problem = self.problem
        next_step = self.step
        if self.sweeps:
            self.flows.divergence(self.grid)
            next_step = self._next_step()
            self.grid += self.base
        else:
            self.grid[...] = self.base
        for remaining in reversed(range(sweeps)):
            self.flows.sweep(self.grid, self.newton_steps())
            # The last step is not over-relaxed, so that pixels come to rest exactly on their data.
            relaxation = _RELAXATION if remaining and not self.effort else 1.0
            grid_data.data_step(
                problem.data.ravel(),
                self.image.ravel(),
                self.base.ravel(),
                self.grid.ravel(),
                problem.absolute,
                self.step,
                next_step,
                relaxation,
                self.low,
                self.high,
                problem.threads,
            )
            self.step = next_step
            self.sweeps += 1

    def estimate(self) -> None:
        self.grid[...] = self.image


def approximate(problem: Problem, newton_steps: Sequence[int]) -> Array:
    """TV-l2 of complete data after one sweep for each count of steps, with no certificate."""
    scheme = _Alternation(problem, momentum=False)
    scheme.first_steps = newton_steps
    scheme.advance(len(newton_steps))
    return scheme.grid


def _alternation(problem: Problem, tolerance: float) -> _Alternation:
    # With many families, momentum is worth its memory only for a small gap.
    scheme = _Alternation(problem, momentum=len(problem.families) <= 2 or tolerance < LOOSE)
    if tolerance >= LOOSE:
        scheme.first_steps, scheme.slack = _CAREFUL_STEPS, _SLACK
    return scheme


def sweep_exactly(problem: Problem, tolerance: float, sweeps: int, monitor: Monitor) -> Solution:
    """That many of the sweeps that `minimise` makes for TV-l2 of complete data, whatever the gap.

    Each pixel then depends on its surroundings alone, which lets tiles agree.
    """
    scheme = _alternation(problem, tolerance)
    scheme.advance(sweeps)
    bound = scheme.lower_bound() * (1 - _rounding(problem))
    scheme.estimate()
    energy = problem.energy(scheme.grid)
    monitor.step(energy)
    return Solution(scheme.grid, energy, min(bound, energy), sweeps, True)


def minimise(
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
        return _iterate(_Splitting(problem, start), tolerance, max_sweeps, monitor)
    if not problem.absolute:
        return _iterate(_alternation(problem, tolerance), tolerance, max_sweeps, monitor)

    if 2 * sum(each.largest_weight for each in problem.families) <= 1:
        # No pixel's edges together outweigh its data term.
        energy = problem.energy(problem.data)
        monitor.step(energy)
        return Solution(problem.data, energy, energy * (1 - _rounding(problem)), 0, True)
    first = bisect_levels(problem, tolerance, max_sweeps)
    if first is None:
        return _iterate(_Splitting(problem, problem.data.copy()), tolerance, max_sweeps, monitor)
    monitor.step(first.energy)
    if first.converged or first.sweeps >= max_sweeps:
        return first
    scheme = _Splitting(problem, first.image)
    rest = _iterate(scheme, tolerance, max_sweeps - first.sweeps, monitor, first.lower_bound or 0.0)
    return replace(rest, sweeps=first.sweeps + rest.sweeps)


def _rounding(problem: Problem) -> float:
    """A bound is lowered by this share, for the rounding of weights and flows."""
    return float(np.finfo(problem.data.dtype).eps)


def _iterate(
    scheme: _Scheme, tolerance: float, max_sweeps: int, monitor: Monitor, bound: float = 0.0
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
        near = 2 * tolerance < _gap(energy, bound) < 0.05 * math.sqrt(tolerance)
        late = scheme.sweeps >= 64 and _gap(energy, bound) > tolerance
        if late or (near and isinstance(scheme, _Alternation)):
            energy = _try_flat_regions(scheme, energy)
        monitor.step(energy)
        scheme.gap = energy - latest
        gap = _gap(energy, bound)
        if gap <= tolerance or scheme.sweeps >= max_sweeps:
            return Solution(
                scheme.grid, energy, min(bound, energy), scheme.sweeps, gap <= tolerance
            )
        if scheme.sweeps >= 2 * milestone:
            if gap > 0.6 * milestone_gap:
                scheme.effort = min(scheme.effort + 1, len(_EFFORTS) - 1)
            milestone, milestone_gap = scheme.sweeps, gap
        growth = min((gap / tolerance) ** (1 / scheme.rate), max(1.6, 18 / scheme.sweeps)) - 1
        sweeps = min(max(2, math.ceil(growth * scheme.sweeps)), 128)


def _gap(energy: float, bound: float) -> float:
    return (energy - bound) / energy if energy > 0 else 0.0


def _try_flat_regions(scheme: _Scheme, energy: float) -> float:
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
