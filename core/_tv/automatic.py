"""Choose the weight and the truncation for a signal from the signal itself."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._common.result import Monitor
from .noise import jump_penalty
from .signal_model import SignalModel

# Stein's unbiased estimate of the squared error charges 2 noise variances a segment. A little more
# gives the same error on average, with fewer false segments and no bad draws on flat signals.
SEGMENT_CHARGE = 3
# A search stops after this many weights in a row that are no better.
PATIENCE = 4
FOLDS = 4
ENOUGH_HELD_OUT = 25_000


def chosen(
    model: SignalModel, weight: float | None, truncation: float | None, monitor: Monitor
) -> tuple[float, float | None]:
    """The weight and the truncation, with each that is None filled in if the model has it."""
    if weight is None:
        monitor.stage("choosing the weight")
        weight = _l1_weight(model, monitor) if model.kind == "l1" else _l2_weight(model, monitor)
        if model.kind == "truncated" and weight:
            weight = _truncated_weight(model, weight, truncation)
    if model.kind != "truncated":
        return weight, None
    return weight, _truncation(model, weight) if truncation is None else truncation


def _search(first: float, last: float, loss: Callable[[float], float], monitor: Monitor) -> float:
    def ladder() -> Iterator[float]:
        rung = 0
        while (weight := first * 2 ** (rung / 2)) < last:
            yield weight
            rung += 1
        yield weight

    best, least, misses = first, math.inf, 0
    for weight in ladder():
        value = loss(weight)
        monitor.step()
        best, least, misses = (weight, value, 0) if value < least else (best, least, misses + 1)
        if misses == PATIENCE:
            break
    return best


def _sure(model: SignalModel, weight: float, truncation: float | None) -> float:
    fit = model.solve(weight, truncation)
    sizes = np.abs(model.jumps(fit))
    charge = SEGMENT_CHARGE * model.noise**2
    sure = float(np.nansum((fit - model.signal) ** 2)) + charge * int(np.count_nonzero(sizes))
    if truncation is not None:  # Such a jump is free to sit where the noise suits it best.
        sure += 2 * jump_penalty(model.noise, model.observed) * int(np.sum(sizes > truncation))
    return sure


def _l2_weight(model: SignalModel, monitor: Monitor) -> float:
    if model.noise == 0:
        return 0.0
    last = model.noise * model.observed
    return _search(model.noise / 4, last, lambda weight: _sure(model, weight, None), monitor)


def _truncation(model: SignalModel, weight: float) -> float:
    return jump_penalty(model.noise, model.observed) / weight if weight else math.inf


def _truncated_weight(model: SignalModel, plain: float, truncation: float | None) -> float:
    """The l2 weight suits slopes; clean steps gain from a heavier one, which no longer biases."""

    def sure(weight: float) -> float:
        return _sure(
            model, weight, _truncation(model, weight) if truncation is None else truncation
        )

    return min(plain, 4 * plain, key=sure)


def _l1_weight(model: SignalModel, monitor: Monitor) -> float:
    """By cross-validation, which assumes nothing about the noise."""
    present = np.flatnonzero(~np.isnan(model.signal))
    if len(present) < 2 * FOLDS:
        return 0.75
    count = min(FOLDS, math.ceil(FOLDS * ENOUGH_HELD_OUT / len(present)))
    folds = []
    for fold in range(count):
        held_out, kept = present[fold::FOLDS], model.signal.copy()
        kept[held_out] = np.nan
        folds.append((held_out, replace(model, signal=kept)))

    def loss(weight: float) -> float:
        scaled = weight * (FOLDS - 1) / FOLDS
        errors = (rest.solve(scaled)[held] - model.signal[held] for held, rest in folds)
        return sum(float(np.abs(each).sum()) for each in errors)

    return _search(0.75, len(present) / 2, loss, monitor)
