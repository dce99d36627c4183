"""Accelerated dual block-coordinate ascent for TV-l2, after Chambolle and Pock (2015).

A block is the flows of one family of chains.
"""

from collections.abc import Sequence

from .._common.arrays import Array
from .problem import Problem
from .scheme import Scheme

# A loose tolerance would let single pixels stray far, so there chains are solved until they settle.
LOOSE = 5e-3
_CAREFUL_STEPS = (24,) * 32
_SLACK = 2e-3


class DualAscent(Scheme):
    """The image is the data plus the flows' divergence."""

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


def dual_ascent(problem: Problem, tolerance: float) -> DualAscent:
    """The scheme, set up for this tolerance."""
    # With many families, momentum is worth its memory only for a small gap.
    scheme = DualAscent(problem, momentum=len(problem.families) <= 2 or tolerance < LOOSE)
    if tolerance >= LOOSE:
        scheme.first_steps, scheme.slack = _CAREFUL_STEPS, _SLACK
    return scheme


def approximate(problem: Problem, newton_steps: Sequence[int]) -> Array:
    """TV-l2 of complete data after one sweep for each count of steps, with no certificate."""
    scheme = DualAscent(problem, momentum=False)
    scheme.first_steps = newton_steps
    scheme.advance(len(newton_steps))
    return scheme.grid
