"""ADMM on the dual, for a data term that is not strongly convex: l1, or any with missing pixels."""

import numpy as np

from .._common.arrays import Array
from ..pyx.denoise import grid_data
from .problem import Problem
from .scheme import Scheme

_RELAXATION = 1.5
_SAMPLE = 1 << 14


class ADMM(Scheme):
    """The image is the multiplier, and its `step` the penalty, which is rebalanced each round."""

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
