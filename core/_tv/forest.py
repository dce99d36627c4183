"""Which node hangs from which."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._common.arrays import real_array
from .._common.errors import InputError
from ..pyx.tv.forest_order import postorder
from .checks import Indices


@dataclass(frozen=True)
class Forest:
    """Each node's parent, -1 at a root, and an order that lists each node after its subtrees."""

    parents: Indices
    order: Indices

    @classmethod
    def checked(cls, parents: ArrayLike, count: int) -> "Forest":
        """From a user's array, in which a root has a negative parent, or itself."""
        given = real_array(parents, "parents")
        if given.shape != (count,):
            raise InputError(f"parents must have shape ({count},), one a node, not {given.shape}")
        if given.dtype.kind == "b":
            raise InputError("parents must be node numbers, not true and false")
        with np.errstate(over="ignore"):
            wrong = (given >= count) | (np.floor(given) != given)
        if wrong.any():
            raise InputError(
                f"the parent of node {wrong.argmax()} is {given[wrong.argmax()]}; it must be a "
                f"whole number from 0 to {count - 1}, or -1 for a root"
            )
        links = np.where(given < 0, 0, given).astype(np.intp)
        links[(given < 0) | (links == np.arange(count))] = -1
        order = postorder(links)
        if len(order) < count:
            raise CycleError(_node_on_cycle(links, order))
        return cls(links, order)

    @classmethod
    def chains(cls, count: int, length: int) -> "Forest":
        """Chains back to back, each with its last node as root."""
        order = np.arange(count, dtype=np.intp)
        parents = order + 1
        parents[length - 1 :: length] = -1
        return cls(parents, order)

    def roots(self) -> Indices:
        """The root of each node's tree, which follows it in the order."""
        ends = np.flatnonzero(self.parents[self.order] < 0)
        roots = np.empty_like(self.order)
        roots[self.order] = np.repeat(self.order[ends], np.diff(ends, prepend=-1))
        return roots


class CycleError(InputError):
    """The parents lead from `node` back to itself."""

    def __init__(self, node: int) -> None:
        super().__init__(node)
        self.node = node

    def __str__(self) -> str:
        return f"parents has a cycle through node {self.node}; give one of its nodes the parent -1"


def _node_on_cycle(parents: Indices, rooted: Indices) -> int:
    stranded = np.ones(len(parents), bool)
    stranded[rooted] = False
    node = int(stranded.argmax())
    while stranded[node]:
        stranded[node] = False
        node = int(parents[node])
    return node
