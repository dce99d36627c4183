"""The paper's methods, and the choice among them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._common.errors import InputError, ParameterError
from .._common.names import suggestion
from ..pyx.tv.convex_tree import solve_chains, solve_forest
from ..pyx.tv.linear_chain import solve_level_sets
from ..pyx.tv.nonconvex_tree import MessageLimit, solve_nonconvex
from .checks import Floats
from .forest import Forest
from .jump_cost import JumpCost
from .parameters import MAX_BREAKPOINTS
from .unary_cost import UnaryCost

# The record for the backward pass may hold this many entries of 32 bytes for each breakpoint that
# a message may have, and for each piece of the unary costs.
RECORDS_PER_BREAKPOINT = 32
# With this many moves for each insertion, a sorted run is as slow as each other method.
HOCHBAUM_MOVES = 100
HEAP_MOVES = 300


@dataclass(frozen=True)
class Problem:
    """A node pays `up` where its parent is above it, and `down` where it is below.

    `shape` is a forest, or the length of chains that lie back to back with each parent after its
    child.
    """

    unary: UnaryCost
    up: JumpCost
    down: JumpCost
    shape: Forest | int
    max_breakpoints: int = MAX_BREAKPOINTS

    @property
    def is_convex(self) -> bool:
        return self.up._is_convex and self.down._is_convex and self.unary._is_convex

    @property
    def is_linear_chain(self) -> bool:
        return self.shape == len(self.unary) and self.unary._is_linear and self.is_convex

    def forest(self) -> Forest:
        if isinstance(self.shape, Forest):
            return self.shape
        return Forest.chains(len(self.unary), self.shape)


def solve(problem: Problem, method: str = "auto") -> Floats:
    if not isinstance(method, str) or method not in METHODS:
        raise ParameterError(f"unknown method {method!r}: {suggestion(str(method), METHODS)}")
    unary = problem.unary
    solution = np.full(len(unary), unary._low)
    if unary._low < unary._high:
        METHODS[method](problem, solution)
    return solution


def _need(condition: bool, what: str) -> None:
    if not condition:
        raise ParameterError(f"this method needs {what}; use method='auto'")


def _convex_terms(problem: Problem) -> tuple[Floats, Floats, Floats, Floats, Floats, float, float]:
    _need(problem.is_convex, "convex unary costs and plain weights")
    unary = problem.unary
    tables = unary._breakpoints, unary._slopes, unary._curvatures
    return *tables, problem.up._slopes, problem.down._slopes, unary._low, unary._high


def _sorted(problem: Problem, solution: Floats, moves: float = math.inf) -> bool:
    _need(isinstance(problem.shape, int), "a chain")
    assert isinstance(problem.shape, int)
    return solve_chains(*_convex_terms(problem), problem.shape, moves, solution)


def _heap(problem: Problem, solution: Floats) -> None:
    if isinstance(problem.shape, Forest):
        solve_forest(*_convex_terms(problem), problem.shape.parents, problem.shape.order, solution)
    else:
        solve_chains(*_convex_terms(problem), problem.shape, 0, solution)


def _hochbaum(problem: Problem, solution: Floats, block_size: int = 1) -> None:
    _need(problem.is_linear_chain, "a chain with convex piecewise-linear unary costs")
    breakpoints, slopes, _, up, down, _, high = _convex_terms(problem)
    solve_level_sets(breakpoints, slopes, up, down, high, block_size, solution)


def _contraction(problem: Problem, solution: Floats) -> None:
    _hochbaum(problem, solution, max(2, len(solution).bit_length()))


def _nonconvex(problem: Problem, solution: Floats) -> None:
    unary, up, down, forest = problem.unary, problem.up, problem.down, problem.forest()
    limit = problem.max_breakpoints
    records = RECORDS_PER_BREAKPOINT * (limit + len(unary) * unary._slopes.shape[1])
    unaries = unary._breakpoints, unary._slopes, unary._curvatures
    edges = up._slopes, up._penalties, down._slopes, down._penalties
    try:
        solve_nonconvex(
            *unaries,
            *edges,
            unary._low,
            unary._high,
            forest.parents,
            forest.order,
            limit,
            records,
            solution,
        )
    except MessageLimit:
        raise InputError(
            f"the exact solver's messages grew past the limit of {limit:,} breakpoints each, or "
            f"{records:,} in its record; use a smaller weight, a shorter signal or a convex "
            "model, or raise max_breakpoints (--max-breakpoints, tv_tree or fit_signal)"
        ) from None


def _fastest(problem: Problem, solution: Floats) -> None:
    if not problem.is_convex:
        _nonconvex(problem, solution)
    elif isinstance(problem.shape, Forest):
        _heap(problem, solution)
    elif problem.is_linear_chain:
        if not _sorted(problem, solution, HOCHBAUM_MOVES):
            _hochbaum(problem, solution)
    elif not _sorted(problem, solution, HEAP_MOVES):
        _heap(problem, solution)


METHODS: dict[str, Callable[[Problem, Floats], object]] = {
    "auto": _fastest,
    "sorted": _sorted,
    "heap": _heap,
    "hochbaum": _hochbaum,
    "contraction": _contraction,
    "nonconvex": _nonconvex,
}
