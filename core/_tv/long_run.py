"""The noise along a chain of samples, which may be correlated, uneven, counted or rounded.

What moves the mean of many samples is the long-run variance: the sum of the noise's covariances
over all lags. For independent noise, it is the variance.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._common.arrays import median
from .chains import tv1d
from .checks import Floats, Indices
from .noise import jump_penalty, noise_level

# Fewer samples show nothing but the size of their noise.
_SHORTEST = 48
# The noise's size is measured in blocks, without their largest steps. Its logarithm then has this
# error, and a change of less than the last ratio is ignored.
_BLOCK, _LEFT_OUT, _LOG_ERROR, _UNEVEN = 16, 3, 0.33, 1.8
_LEAST_FACTOR = 1 / 30
# The least variance, in squares of the readings' unit. Rare flickers of the last digit and rare
# counts have far longer tails than their variance says.
_ROUNDED_VARIANCE, _COUNTED_VARIANCE = 1 / 8, 1 / 2
_FEWEST_FLICKERS = 3
# Samples are correlated if means of four vary this much more than independent ones would, and a
# smooth curve if four times the length ever raises that by the second ratio. A random walk has 16.
_CORRELATED, _SMOOTH = 1.15, 28.0
_FEWEST_MEANS = 12
# Readings of correlated samples are compared on this many, with an autoregression of this order.
_TRIAL_SAMPLES, _ORDER = 20_000, 6
# Correlated variation is plainly noise if it is at most this share of the samples' variance.
_MINOR = 0.5


@dataclass(frozen=True, kw_only=True)
class ChainNoise:
    """Standard deviations, to be multiplied by `factors` from `starts` on.

    `std` takes the noise for independent. `in_doubt` says that what `long_run` adds to it could as
    well be signal, as it drifts, or as nothing stands out of it.
    """

    std: float
    long_run: float
    starts: Indices | None = None
    factors: Floats | None = None
    in_doubt: bool = False
    # Rounded readings are assumed to have this much at least.
    least: float = 0.0


def measure_noise(samples: Floats) -> ChainNoise:
    """`samples` has no NaN."""
    plain = noise_level(np.diff(samples))
    if len(samples) < _SHORTEST or not np.ptp(samples):
        return ChainNoise(std=plain, long_run=plain)
    # Squares of the samples' own units may overflow.
    unit = 2.0 ** math.frexp(np.ptp(samples))[1]
    least = _least_noise(samples) / unit
    samples = (samples - samples[0]) / unit
    starts, factors = _profile(samples, least)
    local = np.repeat(factors, np.diff(starts, append=len(samples)))
    variances = _variances_of_means(samples, local, least)
    long_run = std = max(math.sqrt(variances[0]), least / float(factors.min()))
    in_doubt = False
    if std and variances[2] > variances[0] * (_CORRELATED + 3 / math.sqrt(len(samples))):
        found, residual_variance, drifts = _long_run(samples, local, std, max(variances) ** 0.5)
        in_doubt = drifts or residual_variance > _MINOR * samples.var()
        smooth = any(b > _SMOOTH * a > 0 for a, b in zip(variances, variances[2:], strict=False))
        long_run = std if smooth and in_doubt else found
        if drifts and not smooth:
            # It has no long-run variance. A change counts if it is large beside the whole spread.
            spread = max(float(samples.std()) * unit, plain)
            return ChainNoise(std=plain, long_run=spread, in_doubt=True)
    return ChainNoise(
        std=std * unit,
        long_run=long_run * unit,
        starts=starts if len(starts) > 1 else None,
        factors=factors if len(starts) > 1 else None,
        least=least * unit,
        in_doubt=in_doubt and long_run > std,
    )


def _least_noise(samples: Floats) -> float:
    """The least standard deviation to assume, if the readings flicker between whole units."""
    steps = np.diff(samples)
    sizes = np.abs(steps[steps != 0])
    unit = float(sizes.min())
    if len(sizes) > 0.9 * len(steps) or unit < 1e-6 * sizes.max():
        return 0.0
    # Readings such as thirds are themselves rounded when they are written.
    small = sizes[sizes < 10 * unit] / unit
    if np.abs(small - np.rint(small)).max() > 0.05:
        return 0.0
    # Steps without noise do not come straight back.
    if np.count_nonzero(np.sign(steps[1:]) * np.sign(steps[:-1]) < 0) < _FEWEST_FLICKERS:
        return 0.0
    counted = samples.min() == 0 and np.mean(samples == 0) > 0.05 and samples.max() > 1.5 * unit
    return unit * math.sqrt(_COUNTED_VARIANCE if counted else _ROUNDED_VARIANCE)


def _profile(samples: Floats, least: float) -> tuple[Indices, Floats]:
    """Where the noise's size changes, and its factor from there on."""
    even = np.zeros(1, np.intp), np.ones(1)
    bends = np.abs(np.diff(samples, 2))
    blocks = np.sort(bends[: len(bends) // _BLOCK * _BLOCK].reshape(-1, _BLOCK))[:, :-_LEFT_OUT]
    # For white noise this is its standard deviation.
    sizes = np.hypot(blocks.mean(axis=1) / 1.48, least)
    if 2 * np.count_nonzero(sizes) < len(sizes):
        return even
    logs = np.log(np.maximum(sizes, max(_LEAST_FACTOR * median(sizes), 1e-4 * sizes.max())))
    logs = _steps(logs, np.ones(len(logs)), jump_penalty(_LOG_ERROR, len(samples)))
    if np.ptp(logs) < math.log(_UNEVEN):
        return even
    # A change lies somewhere within a block, so each takes the noisier of its neighbours.
    padded = np.pad(logs, 1, "edge")
    logs = np.max([padded[:-2], logs, padded[2:]], axis=0)
    changes = np.flatnonzero(np.r_[True, logs[1:] != logs[:-1]])
    return changes * _BLOCK, np.exp(logs[changes] - median(logs))


def _steps(values: Floats, local: Floats, penalty: float) -> Floats:
    """The best fit whose every jump costs the `penalty`, where the errors are over `local`."""
    size = math.sqrt(penalty) / 100
    fit = tv1d(
        values, penalty / size, model="truncated", truncation=size, sample_weight=local**-2.0
    )
    return fit.astype(np.float64, copy=False)


def _variances_of_means(samples: Floats, local: Floats, least: float) -> list[float]:
    """For lengths 1, 2, 4 and so on: the length times the variance of a mean of that many samples.

    Each comes from the differences between neighbouring means, without those across a step.
    """
    variances, means, length = [], samples, 1
    while length <= 4 or _FEWEST_MEANS * length <= len(samples):
        # Means that start closer together than a quarter of their length add no knowledge.
        stride = max(length // 4, 1)
        differences = means[length::stride] - means[:-length:stride]
        before = local[: len(means) - length : stride]
        differences /= np.maximum(before, local[2 * length - 1 :: stride])
        # Less the slope. Single samples keep it, as `noise_level` does for them elsewhere.
        centered = differences - median(differences) * (length > 1)
        variances.append(length * noise_level(centered, 2 * least / local.min() / length**0.5) ** 2)
        means, length = (means[length:] + means[:-length]) / 2, 2 * length
    return variances


def _long_run(samples: Floats, local: Floats, std: float, most: float) -> tuple[float, float, bool]:
    """The long-run standard deviation, the residual's variance, and whether the residual drifts.

    Many steps in white noise look like few in correlated noise. So steps are fitted for noises from
    `std` to `most`, and the Bayesian information criterion picks the fit, with an autoregression on
    its residual.
    """
    middle = slice(max(len(samples) - _TRIAL_SAMPLES, 0) // 2, (len(samples) + _TRIAL_SAMPLES) // 2)
    samples, local = samples[middle], local[middle]
    rungs = std * 2 ** np.arange(0, math.log2(min(max(most / std, 1), 1e4)) + 1, 0.5)
    criteria, readings = [], []
    for noise in rungs:
        fit = _steps(samples, local, jump_penalty(noise, len(samples)))
        residual = (samples - fit) / local
        innovation, gain = _autoregression(residual, std)
        jumps = np.count_nonzero(np.diff(fit))
        criteria.append(len(fit) / 2 * math.log(innovation) + jumps * math.log(len(fit)))
        readings.append((innovation * gain**2, residual.var(), (samples - fit).var(), jumps))
    best = np.flatnonzero(np.array(criteria) <= min(criteria) + 1e-6)
    variance, own, residual_variance, jumps = readings[best[0]]
    if best[0] == 0 and variance < _CORRELATED**2 * own:
        return std, 0.0, False
    drifts = bool(variance > own * len(samples) / (2 * _FEWEST_MEANS))
    # Whatever is found must give that fit again.
    long_run = np.clip(math.sqrt(variance), rungs[best[0]], rungs[best[-1]] if jumps else most * 2)
    return float(long_run), float(residual_variance), drifts


def _autoregression(values: Floats, scale: float) -> tuple[float, float]:
    """The variance of the innovations, and the factor by which a lasting one moves the values."""
    lagged = np.lib.stride_tricks.sliding_window_view(values, _ORDER + 1)
    products = np.einsum("ni,nj->ij", lagged, lagged) / len(lagged)
    ridge = 1e-9 * max(products[0, 0], scale**2) * np.identity(_ORDER + 1)
    last = np.linalg.inv(products + ridge)[-1]
    return float(1 / last[-1]), float(1 / max(last.sum() / last[-1], 1e-6))
