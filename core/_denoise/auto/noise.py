"""Measure the noise in small blocks of an image, without the truth.

White noise puts the same variance into every cosine coefficient of a block, and independently so.
Blocks are therefore chosen for being quiet at low frequencies, and measured at high ones.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Array, median, quantile
from ..._image.noise import robust_std
from ...pyx.denoise import block_spectra, samples
from ..wiener import SIDE

BLOCKS = 4096
# A block is flat if more than this share of its pixels repeat a neighbour.
FLAT = 0.8
_FEWEST_BLOCKS = 12
# Blocks hold white noise alone where their low band has at most this much of the high band's power.
_WHITE = 1.3
_CORRELATED = 2.7
# The ratio of two low quantiles of the blocks' power: surely noise, and surely texture.
_FLOOR_SPREADS = (2.4, 3.1)
_MOST_SMEAR = 1.15
_BRIGHTNESS_BINS = (0.15, 0.35, 0.55, 0.72, 0.85, 0.94)


class Noise(NamedTuple):
    """`std` holds at the brightness `level`. Poisson noise would vanish at `black`."""

    std: float
    level: float = 0.0
    black: float | None = None


class _Spectra(NamedTuple):
    """For each block: its mean, its power in three bands, and its share of repeated pixels."""

    mean: Array
    lowest: Array
    middle: Array
    high: Array
    repeats: Array

    @property
    def low(self) -> Array:
        """The lowest and middle bands together, which have 9 and 26 coefficients."""
        return (9 * self.lowest + 26 * self.middle) / 35

    def of(self, chosen: Array) -> "_Spectra":
        return _Spectra(*(each[chosen] for each in self))


def measure_noise(blocks: Array, poisson: bool | None) -> Noise:
    """The noise of one channel. `poisson` forces or skips the fit of its `black` level."""
    if blocks.shape[1:] != (SIDE, SIDE):
        return Noise(_from_differences(blocks))
    spectra = _Spectra(*block_spectra.measure(np.ascontiguousarray(blocks)))
    whole = np.flatnonzero(~np.isnan(spectra.mean))
    if len(whole) < _FEWEST_BLOCKS:
        return Noise(_from_differences(blocks))
    # Padding, masked background and saturation hide the noise.
    repeats = spectra.repeats[whole]
    flat = repeats > FLAT
    usable = whole[~flat]
    if len(usable) < _FEWEST_BLOCKS:
        return Noise(0.0)
    usable = usable[unclipped((blocks if len(usable) == len(blocks) else blocks[usable])[None])]

    spectra = spectra.of(usable[np.argsort(spectra.low[usable], kind="stable")])
    low, high = spectra.low, spectra.high
    quiet = slice(_quiet_count(low, high))
    variance, coarse = float(high[quiet].mean()), float(low[quiet].mean())
    if may_be_drawn(repeats) and coarse > 3 * variance:
        return Noise(0.0)  # a drawing: plain areas, and edges that are no white noise
    black = None if poisson is False else _black_level(spectra.mean, low, high, bool(poisson))
    if black is not None:
        return _poisson_noise(spectra, black)
    white = _less_texture(variance, coarse)
    if coarse <= _CORRELATED * variance:
        return Noise(math.sqrt(white))
    # What is far from white is texture, or noise after interpolation or compression. Only noise
    # puts the same floor under many blocks.
    least, common = (quantile(spectra.middle, share) for share in (0.03, 0.3))
    spread = common / least if least > 0 else math.inf
    return Noise(math.sqrt(np.interp(spread, _FLOOR_SPREADS, [1.7 * least, white])))


def may_be_drawn(repeats: Array) -> bool:
    """Whether many blocks are flat, and the others repeat many of their pixels too."""
    flat = repeats > FLAT
    return bool(4 * np.count_nonzero(flat) > flat.size and median(repeats[~flat]) > 0.25)


def white_variance(low: Array, high: Array) -> float:
    """Of white noise, from each block's power in the high band and below it."""
    order = samples.order(low)
    low, high = low[order], high[order]
    count = min(_quiet_count(low, high), len(low))
    return _less_texture(float(high[:count].sum()) / count, float(low[:count].sum()) / count)


def _less_texture(high: float, low: float) -> float:
    """What exceeds white noise in the low band is texture, and some is in the high one too."""
    return high - min(max(low - _WHITE * high, 0) / 3, 0.9 * high)


def bin_cuts(count: int) -> list[int]:
    """Among blocks from dark to bright. Bright bins are smaller, for sparse specimens."""
    return [int(each * count) for each in _BRIGHTNESS_BINS]


def bins(brightness: Array) -> list[Array]:
    """The blocks' indices in each bin."""
    return np.split(np.argsort(brightness, kind="stable"), bin_cuts(len(brightness)))


def unclipped(blocks: Array) -> Array:
    """Marks the blocks in which no channel is often at an extreme, or else the best tenth."""
    pixels = np.ascontiguousarray(blocks, np.float32).reshape(*blocks.shape[:2], -1)
    counts = block_spectra.count_extremes(pixels)
    marks = counts <= 0.04 * pixels.shape[2]
    enough = min(max(_FEWEST_BLOCKS, len(counts) // 10), len(counts))
    if np.count_nonzero(marks) >= enough:
        return marks
    return counts <= np.partition(counts, enough - 1)[enough - 1]


def _quiet_count(low: Array, high: Array) -> int:
    """Of blocks in order of `low`: how many hold no more than noise there, or else a few."""
    variances = high.cumsum(dtype=np.float64) / np.arange(1.0, len(high) + 1)
    (consistent,) = (low <= variances).nonzero()
    return max(_FEWEST_BLOCKS, len(low) // 50, int(consistent[-1]) + 1 if len(consistent) else 0)


def _black_level(means: Array, low: Array, high: Array, forced: bool) -> float | None:
    """Fit variance = gain * (mean - black), if that describes the noise well.

    The blocks are in order of `low`.
    """
    if len(means) < 10 * _FEWEST_BLOCKS:
        return None
    quiet = [each[: _quiet_count(low[each], high[each])] for each in map(np.sort, bins(means))]
    measures = np.array([means, low, high], np.float64)
    brightness, coarse, variances = np.transpose([measures[:, each].mean(axis=1) for each in quiet])
    is_white = coarse <= _WHITE * variances
    if variances.max() <= 0 or brightness[-1] <= brightness[0]:
        return None
    gain, black, misfit = fit_line(brightness, variances)
    # Texture may grow with brightness too, but it is not white.
    white = variances[is_white] + variances.max() / 200
    growth = white[-1] / white[0] if white.size else 1
    convincing = (growth > 1.7 and misfit < 0.3) or (growth > 4 and misfit < 0.6)
    return black if gain > 0 and (convincing or forced) else None


def fit_line(brightness: Array, variances: Array) -> tuple[float, float, float]:
    """Fit variance = gain * (brightness - black). Returns those two, and the relative error."""
    variances = variances + variances.max() / 200
    # Each variance has about the same relative error.
    trust = variances**-2
    center, typical = (np.average(each, weights=trust) for each in (brightness, variances))
    offsets = brightness - center
    gain = np.sum(trust * offsets * variances) / np.sum(trust * offsets**2)
    fitted = typical + gain * offsets
    misfit = np.mean((fitted / variances - 1) ** 2) ** 0.5
    return float(gain), float(center - typical / gain if gain else center), float(misfit)


def _poisson_noise(spectra: _Spectra, black: float) -> Noise:
    excess = spectra.mean - black
    level = float(excess[excess > 0].mean())
    gain = bright_variance(excess, spectra.lowest, spectra.middle, spectra.high)
    return Noise(math.sqrt(gain * level), black + level, black)


def bright_variance(factors: Array, *bands: Array) -> float:
    """Of white noise, over its factor in each block, from the lowest, middle and high band.

    It is measured in the blocks with large factors, as they hold most of the error.
    """
    bright = factors >= min(float(factors[factors > 0].mean()), factors.max())
    lowest, middle, high = (band[bright] / factors[bright] for band in bands)
    quiet = np.argsort(lowest, kind="stable")[: max(_FEWEST_BLOCKS, len(lowest) // 5)]
    # A scanning detector smears each photon a little, which hides noise from the high band.
    return np.clip(middle[quiet].mean(), high[quiet].mean(), _MOST_SMEAR * high[quiet].mean())


def _from_differences(blocks: Array) -> float:
    """A rougher figure, for an image too small or too full of holes for whole blocks."""
    differences = np.concatenate([np.diff(blocks, 2, axis).ravel() for axis in (1, 2)])
    differences = differences[~np.isnan(differences)]
    return robust_std(differences) / math.sqrt(6) if differences.size > 8 else 0.0


def span(blocks: Array) -> float:
    """The range of the blocks' first pixels, without the odd outlier."""
    values = blocks[:, :, 0, 0]
    values = values[~np.isnan(values)]
    values.sort()
    return ranked(values, 0.995) - ranked(values, 0.005) if values.size else 0.0


def ranked(values: Array, share: float) -> float:
    """The quantile of sorted values."""
    position = share * (len(values) - 1)
    below, above = float(values[math.floor(position)]), float(values[math.ceil(position)])
    return below + (above - below) * (position % 1)


def channels_share_detail(blocks: Array) -> bool:
    """Whether three channels vary together, as a photograph's do and separate stains do not."""
    axis = 2 if blocks.shape[2] > blocks.shape[3] else 3
    side = blocks.shape[axis]
    # The mean of a block's first half less that of its second.
    signs = np.where(np.arange(side) < side / 2, 1 / ((side + 1) // 2), -1 / max(side // 2, 1))
    weights = np.broadcast_to(signs if axis == 3 else signs[:, None], blocks.shape[2:])
    slopes = np.einsum("cbk,k->cb", blocks.reshape(*blocks.shape[:2], -1), weights.ravel())
    slopes = slopes[:, ~np.isnan(slopes).any(axis=0)] * (side > 1)
    if slopes.size == 0:
        return True
    products = (slopes[:, None] * slopes[None]).sum(axis=2)
    return bool(products.sum() > 1.5 * np.trace(products))
