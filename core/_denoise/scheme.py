"""What dual ascent and ADMM share: flows on the edges, and semismooth Newton steps on chains."""

import math
from collections.abc import Sequence

import numpy as np

from .._common.arrays import aligned_empty
from ..pyx.denoise import grid_data
from .chains import EXACT, Flows
from .problem import Problem

# Newton steps for each chain in a sweep. One nearly always does; a stall moves along this list.
EFFORTS = (1, 2, 4, EXACT)
# The first sweeps have no earlier jumps to start from.
_FIRST_STEPS = (3, 3, 2, 2, 2)


class Scheme:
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
        return EFFORTS[self.effort]

    def lower_bound(self) -> float:
        """The dual energy, from the flows alone: true however the chains were solved."""
        problem = self.problem
        self.flows.divergence(self.grid)
        data, divergence = problem.data.ravel(), self.grid.ravel()
        return grid_data.dual_bound(
            data, divergence, problem.absolute, self.low, self.high, problem.threads
        )
