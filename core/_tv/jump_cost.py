"""The cost of a jump along an edge."""

from __future__ import annotations

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._common.errors import InputError, ParameterError
from .checks import (
    LARGEST,
    Floats,
    as_column,
    as_float64,
    as_table,
    edge_weights,
    finite,
    not_negative,
    row_count,
)


class JumpCost:
    """A concave piecewise-linear cost of a jump's size for each edge, zero for no jump.

    Parameters
    ----------
    slopes : (edges, k + 1) array
        The cost of a unit of jump on each piece: not negative, and never increasing.
    breakpoints : (edges, k) array
        The sizes at which the slope changes, in increasing order; they may be infinite.

    An argument without the axis of edges is shared by all edges.

    References
    ----------
    V. Kolmogorov, T. Pock and M. Rolínek, "Total variation on a tree", 2016, section 3.

    Examples
    --------
    >>> from proxvision import JumpCost
    >>> JumpCost([3, 1, 0], [1, 4])([0.5, 2, 100])
    array([1.5, 4. , 6. ])
    """

    def __init__(self, slopes: ArrayLike, breakpoints: ArrayLike = ()) -> None:
        sizes = as_table(as_float64(not_negative(breakpoints, "breakpoints")), "breakpoints")
        rates = as_table(edge_weights(slopes, "slopes"), "slopes", sizes.shape[1] + 1)
        count = row_count({"slopes": rates, "breakpoints": sizes})
        if (sizes[:, 1:] < sizes[:, :-1]).any():
            raise InputError("the breakpoints of a jump cost must be in increasing order")
        drops = -np.diff(rates)
        if (drops < 0).any():
            raise ParameterError("a jump cost must be concave: its slopes may not increase")
        reached = sizes < LARGEST
        # The least of the lines penalty + slope * size. An infinite penalty ends the list.
        penalties = np.cumsum(drops * np.where(reached, sizes, 0), axis=1)
        penalties = np.hstack([np.zeros((count, 1)), np.where(reached, penalties, np.inf)])
        lines = penalties.shape[1] if (reached & (drops > 0)).any() else 1
        self._count = count
        self._slopes = np.ascontiguousarray(rates[:, :lines])
        self._penalties = (
            np.ascontiguousarray(penalties[:, :lines]) if lines > 1 else np.zeros((1, 1))
        )

    @classmethod
    def truncated(cls, weight: ArrayLike, truncation: ArrayLike) -> Self:
        """weight * min(size, truncation); each is a number, or one for each edge."""
        weights = as_column(edge_weights(weight, "weight"), "weight")
        sizes = as_column(as_float64(not_negative(truncation, "truncation")), "truncation")
        return cls(np.hstack([weights, np.zeros_like(weights)]), sizes)

    def __repr__(self) -> str:
        return f"<JumpCost of {self._count} edges, {self._slopes.shape[1]} pieces each>"

    def __call__(self, jumps: ArrayLike) -> Floats:
        """The cost of each edge's jump, of either sign."""
        sizes = np.abs(as_column(finite(jumps, "jumps"), "jumps"))
        row_count({"jumps": sizes, "edges": np.empty((self._count, 0))})
        return (self._penalties + self._slopes * sizes).min(axis=1)

    @property
    def _is_convex(self) -> bool:
        return self._slopes.shape[1] == 1


def as_jump_cost(value: JumpCost | ArrayLike, name: str) -> JumpCost:
    """Plain weights stand for total variation."""
    if isinstance(value, JumpCost):
        return value
    return JumpCost(as_column(edge_weights(value, name), name))
