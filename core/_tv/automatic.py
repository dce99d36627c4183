"""Choose the weight and the truncation for a signal from the signal itself."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._common.errors import ParameterError, warn
from .._common.parameters import rounded
from .._common.result import Monitor
from .long_run import ChainNoise, measure_noise
from .noise import jump_penalty, noise_level
from .parameters import SignalParameters
from .signal_model import SignalModel

# Stein's unbiased estimate of the squared error charges 2 noise variances a segment. A little more
# gives the same error on average, with fewer false segments and no bad draws on flat signals.
SEGMENT_CHARGE = 3
# A search stops after this many weights in a row that are no better.
PATIENCE = 4
MOST_RAISES = 4
# Steps fit if the residual has at most this many times the variance of the noise.
MOST_RESIDUAL = 1.15
FOLDS = 4
ENOUGH_HELD_OUT = 25_000


def chosen(model: SignalModel, given: SignalParameters, monitor: Monitor) -> SignalParameters:
    """With the weight, the truncation if the model has one, and the noise behind them."""
    weight, truncation, truncated = given.weight, given.truncation, model.kind == "truncated"
    if weight is not None and not (truncated and truncation is None):
        return given
    measured = _measure(model)
    noise = measured.long_run if given.noise is None else given.noise
    if measured.in_doubt and given.noise is None:
        # It is signal to a model that follows slopes, and noise to one that marks changes.
        noise = noise if truncated else measured.std
        if weight is None:
            outcome = "only the largest changes are marked" if truncated else "the fit follows it"
            warn(
                f"the signal wanders, which could be correlated noise or real change, and {outcome}"
                "; --noise or --weight settles it"
            )
    # How far correlation raises the noise. Unlike the noise, this has no unit that a profile sets.
    excess = noise / measured.std if measured.std else 1.0
    profile = given.noise_profile
    if profile is None and weight is None and model.kind != "l1":
        profile = _profile(model, measured)
    elif profile is None and measured.factors is not None and given.noise is None:
        noise = excess * noise_level(np.diff(model.signal[~np.isnan(model.signal)]))
    model = with_profile(model, profile)
    if weight is None:
        monitor.stage("choosing the weight")
        if model.kind == "l1":
            weight = _l1_weight(model, min(excess, model.observed) ** 2, monitor)
        else:
            weight = _l2_weight(model, noise, measured.least, monitor)
        if truncated and weight:
            weight = _truncated_weight(
                model, noise, weight, truncation, white=noise == measured.std
            )
    if truncated and truncation is None:
        truncation = _truncation(model, noise, weight)
    return replace(given, weight=weight, truncation=truncation, noise=noise, noise_profile=profile)


def with_profile(model: SignalModel, profile: tuple[float, ...] | None) -> SignalModel:
    """The model for noise whose size follows these pairs of a first row and a factor."""
    if profile is None:
        return model
    rows, factors = profile[::2], profile[1::2]
    rising = rows[0] == 0 and all(before < after for before, after in pairwise(rows))
    if len(rows) != len(factors) or not rising or min(factors) < 1e-12:
        raise ParameterError(
            "noise_profile (--noise-profile) needs pairs of a row and a factor above 0, with the "
            "rows rising from 0"
        )
    if set(factors) == {1}:
        return model
    if model.forest or model.kind == "l1":
        raise ParameterError("noise_profile (--noise-profile) goes with neither a tree nor l1")
    stretches = np.searchsorted(rows, np.arange(len(model.signal)), "right") - 1
    return replace(model, factors=np.take(factors, stretches))


def _measure(model: SignalModel) -> ChainNoise:
    if model.forest is None:
        return measure_noise(model.signal[~np.isnan(model.signal)])
    std = noise_level(model.jumps(model.signal))
    return ChainNoise(std=std, long_run=std)


def _profile(model: SignalModel, measured: ChainNoise) -> tuple[float, ...] | None:
    if measured.starts is None or measured.factors is None:
        return None
    rows = np.flatnonzero(~np.isnan(model.signal))[measured.starts]
    rows[0] = 0
    pairs = zip(rows.tolist(), measured.factors.tolist(), strict=True)
    return tuple(each for row, factor in pairs for each in (float(row), rounded(factor)))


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


def _sure(model: SignalModel, noise: float, weight: float) -> float:
    fit = model.solve(weight)
    charge = SEGMENT_CHARGE * noise**2 * int(np.count_nonzero(model.jumps(fit)))
    return float(np.nansum(model.residual(fit) ** 2)) + charge


def _l2_weight(model: SignalModel, noise: float, rounding: float, monitor: Monitor) -> float:
    if noise == 0:
        return 0.0
    last = noise * model.observed
    # A light weight leaves runs of equal readings as segments, and SURE would count too few.
    return _search(
        max(noise / 4, 4 * rounding), last, lambda weight: _sure(model, noise, weight), monitor
    )


def _truncation(model: SignalModel, noise: float, weight: float) -> float:
    return jump_penalty(noise, model.observed) / weight if weight else math.inf


def _truncated_weight(
    model: SignalModel, noise: float, plain: float, truncation: float | None, *, white: bool
) -> float:
    """Heavy enough that every jump is a full step, and no slope gets a staircase of small ones.

    Where such steps plainly do not fit, the signal is a curve and gets the `plain` weight of l2.
    """
    weight = plain
    for _ in range(MOST_RAISES):
        weight *= 4
        size = _truncation(model, noise, weight) if truncation is None else truncation
        fit = model.solve(weight, size)
        sizes = np.abs(model.jumps(fit)) / model.edge_factors
        # With the user's truncation, a heavier weight would also drop whole steps.
        if truncation is not None or not np.any((sizes > 0) & (sizes < size)):
            break
    allowed = (MOST_RESIDUAL + 3 / math.sqrt(model.observed)) * noise**2
    curved = white and np.nanmean(model.residual(fit) ** 2) > allowed
    return plain if curved else weight


def _l1_weight(model: SignalModel, memory: float, monitor: Monitor) -> float:
    """By cross-validation. Runs are held out that outlast the noise's `memory`, in samples."""
    present = np.flatnonzero(~np.isnan(model.signal))
    if len(present) < 2 * FOLDS:
        return 0.75
    count = min(FOLDS, math.ceil(FOLDS * ENOUGH_HELD_OUT / len(present)))
    run = max(min(round(memory), len(present) // (4 * FOLDS)), 1)
    folds = []
    for fold in range(count):
        held_out, kept = (
            present[np.arange(len(present)) // run % FOLDS == fold],
            model.signal.copy(),
        )
        kept[held_out] = np.nan
        folds.append((held_out, replace(model, signal=kept)))

    def loss(weight: float) -> float:
        scaled = weight * (FOLDS - 1) / FOLDS
        errors = (rest.solve(scaled)[held] - model.signal[held] for held, rest in folds)
        return sum(float(np.abs(each).sum()) for each in errors)

    return _search(0.75, len(present) / 2, loss, monitor)
