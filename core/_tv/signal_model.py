"""A signal on a chain or forest, with one of the three named models."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .checks import Floats, Indices
from .forest import Forest
from .jump_cost import JumpCost
from .noise import noise_level
from .trees import tv_tree, tv_tree_energy
from .unary_cost import UnaryCost


@dataclass(frozen=True)
class SignalModel:
    """NaN in `signal` is a missing sample. Without a forest, the samples form a chain."""

    signal: Floats
    forest: Forest | None
    kind: str
    max_breakpoints: int

    @cached_property
    def observed(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.signal)))

    @cached_property
    def noise(self) -> float:
        samples = self.signal if self.forest else self.signal[~np.isnan(self.signal)]
        return noise_level(self.jumps(samples))

    @cached_property
    def _unary(self) -> UnaryCost:
        return (UnaryCost.absolute if self.kind == "l1" else UnaryCost.quadratic)(self.signal)

    def jumps(self, values: Floats) -> Floats:
        if self.forest is None:
            return np.diff(values)
        parents = self.forest.parents
        return (values - values[parents])[parents >= 0]

    def solve(self, weight: float, truncation: float | None = None) -> Floats:
        return tv_tree(*self._problem(weight, truncation), max_breakpoints=self.max_breakpoints)

    def energy(self, values: Floats, weight: float, truncation: float | None) -> float:
        return tv_tree_energy(values, *self._problem(weight, truncation))

    def unknown(self) -> Indices:
        """The nodes of trees that have no sample at all."""
        if self.forest is None:
            return np.empty(0, np.intp)
        roots = self.forest.roots()
        return np.flatnonzero(~np.isin(roots, roots[~np.isnan(self.signal)]))

    def segments(self, values: Floats) -> Indices:
        """For each node, the first, or topmost, of the connected nodes that share its value."""
        if self.forest is None:
            starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
            return np.repeat(starts, np.diff(starts, append=len(values)))
        parents = self.forest.parents
        return Forest.checked(np.where(values == values[parents], parents, -1), len(values)).roots()

    def _problem(
        self, weight: float, truncation: float | None
    ) -> tuple[UnaryCost, JumpCost | float, Indices | None]:
        jump = weight if truncation is None else JumpCost.truncated(weight, truncation)
        return self._unary, jump, self.forest.parents if self.forest else None
