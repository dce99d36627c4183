"""TV along one axis of an array."""

from __future__ import annotations

import operator
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._common.arrays import Array, shape_text
from .._common.errors import InputError, ParameterError
from .._common.threads import thread_count
from ..pyx.threads.pool import parallel_map
from ..pyx.tv.quadratic_chains import pass_messages, taut_string
from .checks import (
    Floats,
    as_float64,
    edge_weights,
    finite,
    not_negative,
    sample_weights,
    samples_of,
)
from .jump_cost import JumpCost
from .methods import Problem, solve
from .noise import jump_penalty, noise_level
from .parameters import SignalParameters
from .unary_cost import UnaryCost

# Chains are solved in groups of about this many samples, whatever the number of threads.
GROUP_SAMPLES = 1 << 17


def tv1d(
    signal: ArrayLike,
    weight: ArrayLike,
    *,
    model: Literal["l2", "l1", "truncated"] = "l2",
    truncation: float | None = None,
    sample_weight: ArrayLike | None = None,
    fall_weight: ArrayLike | None = None,
    axis: int = -1,
    threads: int | None = None,
) -> NDArray[np.floating[Any]]:
    """The exact total-variation fit x to each chain of samples y along an axis.

    With sample weights a and edge weights w, it minimises

    - ``l2``: ½ Σ aᵢ (xᵢ − yᵢ)² + Σ wᵢ |xᵢ₊₁ − xᵢ|
    - ``l1``: Σ aᵢ |xᵢ − yᵢ| + Σ wᵢ |xᵢ₊₁ − xᵢ|
    - ``truncated``: ½ Σ aᵢ (xᵢ − yᵢ)² + Σ wᵢ min(|xᵢ₊₁ − xᵢ|, truncation)

    Plain ``l2`` is solved by the taut string. The paper's message passing takes the other models,
    and ``l2`` with sample weights, fall weights or missing samples.

    Parameters
    ----------
    signal : array
        NaN marks a missing sample, which is filled. A chain with no sample at all stays NaN.
    weight : number or array
        Larger gives fewer, longer segments. An array has one weight for each of the n - 1 edges,
        or as many axes as the signal, and is then broadcast to its edges.
    truncation : number, optional
        By default, each edge of each chain gets the one at which a jump costs
        1.5 · noise² · log n, with the noise level estimated from that chain.
    sample_weight : number or array, optional
        Shaped like `weight`, with n along the axis. A sample of weight 0 is missing.
    fall_weight : number or array, optional
        Replaces `weight` where x falls. ``weight=0, fall_weight=inf`` is isotonic regression.
    threads : int, optional
        Chains are solved in parallel; the result is the same for any number.

    Returns
    -------
    An array of the signal's shape: float32 for float32 or float16 input, else float64.

    References
    ----------
    V. Kolmogorov, T. Pock and M. Rolínek, "Total variation on a tree", 2016, sections 3 and 4.

    Examples
    --------
    >>> from proxvision import tv1d
    >>> tv1d([0, 1, 0, 1, 8, 9], 1).round(2)
    array([0.67, 0.67, 0.67, 1.  , 8.  , 8.  ])
    """
    # The general checks take longer than a chain of a thousand samples does.
    if (
        model == "l2"
        and truncation is sample_weight is fall_weight is None
        and axis == -1
        and (threads is None or threads == 1)
    ):
        solution = taut_string(signal, weight)
        if solution is not None:
            return solution
    return _along_axis(signal, weight, model, truncation, sample_weight, fall_weight, axis, threads)


def _along_axis(
    signal: ArrayLike,
    weight: ArrayLike,
    model: str,
    truncation: float | None,
    sample_weight: ArrayLike | None,
    fall_weight: ArrayLike | None,
    axis: int,
    threads: int | None,
) -> NDArray[np.floating[Any]]:
    plain = model == "l2" and sample_weight is None and fall_weight is None
    given = {"model": model, "truncation": truncation, "threads": threads}
    options = SignalParameters.checked({k: v for k, v in given.items() if v is not None})
    if truncation is not None and model != "truncated":
        raise ParameterError("truncation applies only to model='truncated'")
    samples = samples_of(signal, "signal")
    layout = _Layout(samples.shape, axis)
    rise = layout.rows(not_negative(weight, "weight"), "weight", edges=True)
    fall = rise
    if fall_weight is not None:
        fall = layout.rows(not_negative(fall_weight, "fall_weight"), "fall_weight", edges=True)
    trust = layout.rows(
        sample_weights(1 if sample_weight is None else sample_weight), "sample_weight"
    )
    chains = layout.rows(samples, "signal")
    single = samples.dtype.kind == "f" and samples.dtype.itemsize <= 4
    fitted = np.empty(chains.shape, np.float32 if single else np.float64)

    def solve_group(group: slice) -> None:
        rises, falls, trusts = (
            rows[group] if len(rows) > 1 else rows for rows in (rise, fall, trust)
        )
        if not (plain and _taut_string(chains[group], rises, fitted[group])):
            fitted[group] = _pass_messages(
                chains[group], trusts, rises, falls, model, options.get("truncation")
            )

    if fitted.size:
        size = max(1, GROUP_SAMPLES // layout.length)
        groups = [slice(start, start + size) for start in range(0, len(chains), size)]
        count = thread_count(options.get("threads")) if len(groups) > 1 else 1
        parallel_map(solve_group, groups, threads=count)
    return layout.restore(fitted)


class _Layout:
    """Turns arrays that go with a signal into a row for each chain, and back."""

    def __init__(self, shape: tuple[int, ...], axis: int) -> None:
        if not shape:
            raise InputError("signal must be an array of samples, not a single number")
        try:
            self.length = shape[operator.index(axis)]
        except (IndexError, TypeError):
            raise ParameterError(
                f"axis must be from {-len(shape)} to {len(shape) - 1}, not {axis!r}"
            ) from None
        self._axis = axis % len(shape)
        self._others = shape[: self._axis] + shape[self._axis + 1 :]

    def rows(self, array: Array, name: str, *, edges: bool = False) -> Array:
        """Two axes, of which one that the array does not vary along may have length 1."""
        width = max(self.length - edges, 0)
        if array.ndim <= 1 and array.size in (1, width):
            return array.reshape(1, array.size)
        full = (*self._others[: self._axis], width, *self._others[self._axis :])
        if array.ndim != len(full) or any(
            size not in (1, wanted) for size, wanted in zip(array.shape, full, strict=True)
        ):
            each = "edge" if edges else "sample"
            raise InputError(
                f"{name} must be a number, or one for each {each} ({shape_text(full)}), "
                f"not {shape_text(array.shape)}"
            )
        moved = np.moveaxis(array, self._axis, -1)
        spread = np.broadcast_to(moved, (*self._others, moved.shape[-1]))
        return spread.reshape(int(np.prod(self._others)), moved.shape[-1])

    def restore(self, rows: Array) -> Array:
        return np.moveaxis(rows.reshape(*self._others, self.length), -1, self._axis)


def _widened(rows: Array, width: int, dtype: Any = np.float64) -> Array:
    with np.errstate(over="ignore"):
        return np.require(np.broadcast_to(rows, (len(rows), width)), dtype, ["C", "A"])


def _taut_string(chains: Array, weights: Array, solution: Array) -> bool:
    length = chains.shape[1]
    samples = _widened(chains, length, solution.dtype)
    weight = weights.item() if weights.size == 1 else _widened(weights, length - 1, solution.dtype)
    return taut_string(samples, weight, solution) is not None


def _pass_messages(
    chains: Array,
    trust: Floats,
    rise: Array,
    fall: Array,
    model: str,
    truncation: float | None,
) -> Floats:
    """Any model, with missing samples and weights of every kind."""
    length = chains.shape[1]
    samples = as_float64(chains)
    if not trust.all():
        samples = np.where(trust > 0, samples, np.nan)
    samples = _widened(finite(samples, "signal", missing=True), length)
    empty = np.isnan(samples).all(axis=1)
    if empty.all():
        return samples
    rise, fall = edge_weights(rise, "weight"), edge_weights(fall, "fall_weight")
    if model == "l2":
        trust = np.empty((1, 0)) if (trust == 1).all() else _widened(trust, length)
        solution = pass_messages(samples, trust, *map(np.ascontiguousarray, (rise, fall)))
    else:
        costs = [_jump_cost(weights, samples, model, truncation) for weights in (rise, fall)]
        build = UnaryCost.absolute if model == "l1" else UnaryCost.quadratic
        unary = build(samples.ravel(), _for_nodes(trust, samples.shape, length))
        solution = solve(Problem(unary, costs[0], costs[1], length)).reshape(samples.shape)
    solution[empty] = np.nan
    return solution


def _for_nodes(rows: Floats, shape: tuple[int, ...], width: int) -> Floats:
    """One number for all, or one for each node of the chains laid back to back."""
    if rows.size == 1:
        return rows[0]
    spread = np.zeros(shape)
    spread[:, :width] = rows
    return spread.ravel()


def _jump_cost(weights: Floats, samples: Floats, model: str, truncation: float | None) -> JumpCost:
    length = samples.shape[1]
    slopes = _for_nodes(weights, samples.shape, length - 1)
    if model == "l1":
        return JumpCost(slopes[:, None])
    if truncation is not None:
        return JumpCost.truncated(slopes, truncation)
    penalties = [
        [jump_penalty(noise_level(np.diff(row[~np.isnan(row)])), length)] for row in samples
    ]
    with np.errstate(over="ignore"):
        sizes = np.array(penalties) / np.where(weights > 0, weights, 1)
    return JumpCost.truncated(slopes, _for_nodes(sizes, samples.shape, length - 1))
