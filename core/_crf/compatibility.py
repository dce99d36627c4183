"""What it costs for two linked pixels to take two labels: μ in the paper."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._common.errors import ParameterError, warn
from .label_syntax import parse_tree
from .parameters import SolverParameters


@dataclass(frozen=True, eq=False)
class Compatibility:
    """Potts where `matrix` is None.

    A label tree is also a sum of cuts: μ(i, j) = Σ_e lengths[e] |members[e, i] - members[e, j]|,
    over the tree's edges e, where `members` marks the labels below the edge.
    """

    matrix: NDArray[np.float32] | None = None
    members: NDArray[np.float32] | None = None
    lengths: NDArray[np.float32] | None = None

    @classmethod
    def chosen(cls, parameters: SolverParameters, label_ids: Sequence[int]) -> Self:
        if parameters.label_tree is not None:
            return cls._of_tree(parse_tree(parameters.label_tree), label_ids)
        if parameters.compatibility is None:
            return cls()
        if len(parameters.compatibility) != len(label_ids):
            raise ParameterError(
                f"compatibility (--compatibility) has {len(parameters.compatibility)} rows, but "
                f"there are {len(label_ids)} labels"
            )
        return cls(np.array(parameters.compatibility, np.float32))

    @classmethod
    def _of_tree(cls, groups: dict[frozenset[int], float], label_ids: Sequence[int]) -> Self:
        if not any(group.intersection(label_ids) for group in groups):
            warn("the label tree names none of this input's labels, so it has no effect")
        nodes = [frozenset([each]) for each in label_ids] + sorted(groups, key=len)
        members = np.array([[each in node for each in label_ids] for node in nodes], np.float32)
        # Two leaves are 2 x (half the cost of their smallest common group) apart.
        above = [min((groups[g] for g in groups if node < g), default=1.0) for node in nodes]
        lengths = (np.array(above) - [groups.get(node, 0.0) for node in nodes]) / 2
        matrix = 1 - np.eye(len(label_ids), dtype=np.float32)
        for node, inside in zip(nodes, members.astype(bool), strict=True):
            block = np.ix_(inside, inside)
            matrix[block] = np.minimum(matrix[block], groups.get(node, 0.0))
        return cls(matrix, members, lengths.astype(np.float32))

    def among(self, labels: NDArray[np.intp]) -> Self:
        if self.matrix is None:
            return self
        matrix = self.matrix[np.ix_(labels, labels)]
        if self.members is None or self.lengths is None:
            return type(self)(matrix)
        cuts = self.members[:, labels].any(axis=1) & (self.lengths > 0)
        members = np.ascontiguousarray(self.members[np.ix_(cuts, labels)])
        return type(self)(matrix, members, self.lengths[cuts])

    def table(self, labels: NDArray[np.intp]) -> NDArray[np.float32]:
        """μ between those labels."""
        if self.matrix is None:
            return 1 - np.eye(len(labels), dtype=np.float32)
        return self.matrix[np.ix_(labels, labels)]
