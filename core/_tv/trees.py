"""The general call: any unary and jump costs, on a chain or a forest."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._common.errors import InputError
from .chains import tv1d
from .checks import Floats, as_float64, finite
from .forest import Forest
from .jump_cost import JumpCost, as_jump_cost
from .methods import Problem, solve
from .parameters import MAX_BREAKPOINTS, SignalParameters
from .unary_cost import UnaryCost

Method = Literal["auto", "sorted", "heap", "hochbaum", "contraction", "nonconvex"]


def tv_tree(
    unary: UnaryCost,
    weight: JumpCost | ArrayLike,
    parents: ArrayLike | None = None,
    *,
    fall_weight: JumpCost | ArrayLike | None = None,
    method: Method = "auto",
    max_breakpoints: int = MAX_BREAKPOINTS,
) -> Floats:
    """An exact minimiser of the sum of unaryᵢ(xᵢ) and the cost of every edge's jump.

    Parameters
    ----------
    unary : UnaryCost
        The cost of each of the n nodes, convex or not. Values are continuous.
    weight : number, array or JumpCost
        An edge costs weight * |jump|, or what the `JumpCost` says. A chain has n - 1 edges. A
        forest has one for each node, which leads to its parent; that of a root is ignored.
    parents : (n,) array, optional
        The parent of each node, in any order; -1 at a root. Without it the nodes form a chain.
    fall_weight : number, array or JumpCost, optional
        Replaces `weight` where a node lies below its parent, or on a chain below the one before.
    method : str
        "auto" is the fastest that applies. For convex costs: "heap", and on a chain "sorted"; for
        convex piecewise-linear costs on a chain, "hochbaum" and "contraction"; for any costs,
        "nonconvex". Where several minimisers tie, methods may return different ones.
    max_breakpoints : int
        The non-convex method refuses to go on once a message has more breakpoints.

    References
    ----------
    V. Kolmogorov, T. Pock and M. Rolínek, "Total variation on a tree", 2016, sections 3 and 4.

    Examples
    --------
    >>> from proxvision import UnaryCost, tv_tree
    >>> tv_tree(UnaryCost.quadratic([0, 4, 4]), 1, parents=[-1, 0, 0])
    array([2., 3., 3.])
    """
    rise, fall, forest = _checked(unary, weight, fall_weight, parents)
    limit = SignalParameters.checked({"max_breakpoints": max_breakpoints})["max_breakpoints"]
    if forest is not None:
        return solve(Problem(unary, fall, rise, forest, limit), method)
    problem = Problem(unary, rise, fall, len(unary), limit)
    if method == "auto" and unary._is_quadratic and not unary._is_linear and problem.is_convex:
        fit = tv1d(
            np.broadcast_to(unary._breakpoints[:, 0], len(unary)),
            rise._slopes[:, 0],
            sample_weight=unary._curvatures[:, 0] if (unary._curvatures != 1).any() else None,
            fall_weight=None if fall is rise else fall._slopes[:, 0],
        )
        return as_float64(fit)
    return solve(problem, method)


def tv_tree_energy(
    values: ArrayLike,
    unary: UnaryCost,
    weight: JumpCost | ArrayLike,
    parents: ArrayLike | None = None,
    *,
    fall_weight: JumpCost | ArrayLike | None = None,
) -> float:
    """What `tv_tree` minimises: Σ unaryᵢ(valuesᵢ) plus the cost of every edge's jump.

    References
    ----------
    V. Kolmogorov, T. Pock and M. Rolínek, "Total variation on a tree", 2016, eq. 1.

    Examples
    --------
    >>> from proxvision import UnaryCost, tv_tree_energy
    >>> tv_tree_energy([2, 3, 3], UnaryCost.quadratic([0, 4, 4]), 1, parents=[-1, 0, 0])
    5.0
    """
    rise, fall, forest = _checked(unary, weight, fall_weight, parents)
    at = finite(values, "values")
    if at.shape != (len(unary),):
        raise InputError(f"values must have shape ({len(unary)},), one a node, not {at.shape}")
    if forest is None:
        jumps = np.diff(at)
    else:
        jumps = np.where(forest.parents < 0, 0, at - at[forest.parents])
    return float(unary(at).sum() + np.where(jumps > 0, rise(jumps), fall(jumps)).sum())


def _checked(
    unary: UnaryCost,
    weight: JumpCost | ArrayLike,
    fall_weight: JumpCost | ArrayLike | None,
    parents: ArrayLike | None,
) -> tuple[JumpCost, JumpCost, Forest | None]:
    if not isinstance(unary, UnaryCost):
        raise InputError(
            f"unary must be a UnaryCost, not {type(unary).__name__}; for a signal, pass "
            "UnaryCost.quadratic(signal) or UnaryCost.absolute(signal)"
        )
    forest = None if parents is None else Forest.checked(parents, len(unary))
    rise = as_jump_cost(weight, "weight")
    fall = rise if fall_weight is None else as_jump_cost(fall_weight, "fall_weight")
    edges, each = (max(len(unary) - 1, 0), "edge") if forest is None else (len(unary), "node")
    for name, cost in {"weight": rise, "fall_weight": fall}.items():
        if cost._count not in (1, edges):
            raise InputError(
                f"{name} must have one entry, or one for each {each} ({edges}), not {cost._count}"
            )
    return rise, fall, forest
