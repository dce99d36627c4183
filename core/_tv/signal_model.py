"""A signal on a chain or forest, with one of the three named models."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .checks import Floats, Indices
from .forest import Forest
from .jump_cost import JumpCost
from .trees import tv_tree, tv_tree_energy
from .unary_cost import UnaryCost


@dataclass(frozen=True)
class SignalModel:
    """NaN in `signal` is a missing sample. Without a forest, the samples form a chain.

    `factors` are those on each sample's noise, if it is uneven. The energy of any stretch of one
    factor is then that of the samples divided by it.
    """

    signal: Floats
    forest: Forest | None
    kind: str
    max_breakpoints: int
    factors: Floats | None = None

    @cached_property
    def observed(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.signal)))

    @cached_property
    def edge_factors(self) -> Floats | float:
        """That of the noisier end."""
        return 1.0 if self.factors is None else np.maximum(self.factors[1:], self.factors[:-1])

    def residual(self, values: Floats) -> Floats:
        return (values - self.signal) / (1.0 if self.factors is None else self.factors)

    @cached_property
    def _unary(self) -> UnaryCost:
        if self.kind == "l1":
            return UnaryCost.absolute(self.signal)
        return UnaryCost.quadratic(self.signal, 1.0 if self.factors is None else self.factors**-2.0)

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
    ) -> tuple[UnaryCost, JumpCost | Floats | float, Indices | None]:
        jump: JumpCost | Floats | float = weight / self.edge_factors
        if truncation is not None:
            jump = JumpCost.truncated(weight / self.edge_factors, truncation * self.edge_factors)
        return self._unary, jump, self.forest.parents if self.forest else None
