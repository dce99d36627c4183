"""Measure the noise in small blocks of an image, without the truth.

White noise puts the same variance into every cosine coefficient of a block, and independently so.
Blocks are therefore chosen for being quiet at low frequencies, and measured at high ones.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Array, median, quantile
from ..._image.noise import robust_std
from ...pyx.denoise import block_spectra

SIDE = 8
BLOCKS = 4096
_FEWEST_BLOCKS = 12
# Blocks hold white noise alone where their low band has at most this much of the high band's power.
_WHITE = 1.3
_CORRELATED = 2.7
# The ratio of two low quantiles of the blocks' power: surely noise, and surely texture.
_FLOOR_SPREADS = (2.4, 3.1)
_MOST_SMEAR = 1.15
_BRIGHTNESS_BINS = np.array([0, 0.15, 0.35, 0.55, 0.72, 0.85, 0.94, 1])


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
    flat = repeats > 0.8
    usable = whole[~flat]
    if len(usable) < _FEWEST_BLOCKS:
        return Noise(0.0)
    usable = usable[unclipped((blocks if len(usable) == len(blocks) else blocks[usable])[None])]

    spectra = spectra.of(usable[np.argsort(spectra.low[usable], kind="stable")])
    low, high = spectra.low, spectra.high
    quiet = slice(_quiet_count(low, high))
    variance, coarse = float(high[quiet].mean()), float(low[quiet].mean())
    if flat.mean() > 0.25 and median(repeats[~flat]) > 0.25 and coarse > 3 * variance:
        return Noise(0.0)  # a drawing: plain areas, and edges that are no white noise
    black = None if poisson is False else _black_level(spectra.mean, low, high, bool(poisson))
    if black is not None:
        return _poisson_noise(spectra, black)
    white = variance - min(max(coarse - _WHITE * variance, 0) / 3, 0.9 * variance)
    if coarse <= _CORRELATED * variance:
        return Noise(math.sqrt(white))
    # What is far from white is texture, or noise after interpolation or compression. Only noise
    # puts the same floor under many blocks.
    least, common = (quantile(spectra.middle, share) for share in (0.03, 0.3))
    spread = common / least if least > 0 else math.inf
    return Noise(math.sqrt(np.interp(spread, _FLOOR_SPREADS, [1.7 * least, white])))


def unclipped(blocks: Array) -> Array:
    """Marks the blocks in which no channel is often at an extreme, or else the best tenth."""
    extreme = (blocks == np.fmin.reduce(blocks, None)) | (blocks == np.fmax.reduce(blocks, None))
    marks = extreme.any(axis=0) if len(blocks) > 1 else extreme[0]
    size = marks[0].size
    shares = np.bincount(np.flatnonzero(marks) // size, minlength=len(marks)) / size
    enough = min(max(_FEWEST_BLOCKS, len(shares) // 10), len(shares)) - 1
    return shares <= max(0.04, np.partition(shares, enough)[enough])


def _quiet_count(low: Array, high: Array) -> int:
    """Of blocks in order of `low`: how many hold no more than noise there, or else a few."""
    variances = np.cumsum(high, dtype=np.float64) / np.arange(1, len(high) + 1)
    consistent = np.flatnonzero(low <= variances)
    return max(_FEWEST_BLOCKS, len(low) // 50, int(consistent[-1]) + 1 if len(consistent) else 0)


def _black_level(means: Array, low: Array, high: Array, forced: bool) -> float | None:
    """Fit variance = gain * (mean - black), if that describes the noise well.

    The blocks are in order of `low`.
    """
    if len(means) < 10 * _FEWEST_BLOCKS:
        return None
    cuts = (_BRIGHTNESS_BINS[1:-1] * len(means)).astype(int)
    bins = map(np.sort, np.split(np.argsort(means, kind="stable"), cuts))
    quiet = [each[: _quiet_count(low[each], high[each])] for each in bins]
    measures = np.array([means, low, high], np.float64)
    brightness, coarse, variances = np.transpose([measures[:, each].mean(axis=1) for each in quiet])
    is_white = coarse <= _WHITE * variances
    if variances.max() <= 0 or brightness[-1] <= brightness[0]:
        return None
    variances += variances.max() / 200
    # Each variance has about the same relative error.
    trust = variances**-2
    center, typical = (np.average(each, weights=trust) for each in (brightness, variances))
    offsets = brightness - center
    gain = np.sum(trust * offsets * variances) / np.sum(trust * offsets**2)
    fitted = typical + gain * offsets
    misfit = np.mean((fitted / variances - 1) ** 2) ** 0.5
    # Texture may grow with brightness too, but it is not white.
    white = variances[is_white]
    growth = white[-1] / white[0] if white.size else 1
    convincing = (growth > 1.7 and misfit < 0.3) or (growth > 4 and misfit < 0.6)
    return float(center - typical / gain) if gain > 0 and (convincing or forced) else None


def _poisson_noise(spectra: _Spectra, black: float) -> Noise:
    """Measure the gain in the bright blocks, as they hold most of the error."""
    excess = spectra.mean - black
    level = float(excess[excess > 0].mean())
    bright = excess >= min(level, excess.max())
    bands = spectra.lowest, spectra.middle, spectra.high
    lowest, middle, high = (band[bright] / excess[bright] for band in bands)
    quiet = np.argsort(lowest, kind="stable")[: max(_FEWEST_BLOCKS, len(lowest) // 5)]
    # A scanning detector smears each photon a little, which hides noise from the high band.
    gain = np.clip(middle[quiet].mean(), high[quiet].mean(), _MOST_SMEAR * high[quiet].mean())
    return Noise(math.sqrt(gain * level), black + level, black)


def _from_differences(blocks: Array) -> float:
    """A rougher figure, for an image too small or too full of holes for whole blocks."""
    differences = np.concatenate([np.diff(blocks, 2, axis).ravel() for axis in (1, 2)])
    differences = differences[~np.isnan(differences)]
    return robust_std(differences) / math.sqrt(6) if differences.size > 8 else 0.0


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


class Impulses(NamedTuple):
    """The share of pixels that are outliers, and the extreme values that they take, if any."""

    share: float
    levels: tuple[float, ...] = ()


def measure_impulses(blocks: Array, low: float, high: float) -> Impulses:
    """Compare pixels with those around them. `low` and `high` are the image's extremes."""
    rows, columns = (min(5, (side - 1) | 1) for side in blocks.shape[2:])
    windows = blocks.reshape(-1, *blocks.shape[2:])[:: len(blocks), :rows, :columns]
    windows = windows.reshape(-1, rows * columns)
    if np.isnan(windows.min()):
        windows = windows[~np.isnan(windows).any(axis=1)]
    if len(windows) < 50 or windows.shape[1] < 5:
        return Impulses(0.0)
    middle = windows.shape[1] // 2
    steps = [1] if min(rows, columns) == 1 else [1, columns - 1, columns, columns + 1]
    around = windows[:, [middle + sign * step for step in steps for sign in (-1, 1)]]
    centers, ordered = windows[:, middle], np.sort(windows, axis=1)
    medians, span = ordered[:, middle], high - low

    def share_at(level: float) -> float:
        """Of impulses at one extreme: far from their surroundings, exactly there, and scattered."""
        far = np.abs(medians - level) > 0.35 * span
        hits = far & (centers == level)
        near_misses = far & (np.abs(centers - level) < 0.15 * span) & ~hits
        if hits.sum() < max(4, 3 * near_misses.sum()):
            return 0.0
        share = float(hits.sum() / far.sum())
        return share if np.mean(around[hits] == level) < share + 0.12 else 0.0

    shares = {level: share for level in (low, high) if (share := share_at(level)) > 0.002}
    if shares:
        # Where nearly every pixel is black or white, the levels are the picture itself.
        two_tone = np.isin(centers, (low, high)).mean() > 0.9
        return Impulses(sum(shares.values()), () if two_tone else tuple(shares))

    # Impulses of any value show in plain surroundings, where texture cannot pass for them.
    spreads = ordered[:, middle + middle // 2] - ordered[:, middle - middle // 2]
    usual = quantile(spreads, 0.4)
    plain, threshold = spreads <= usual, max(0.15 * span, 5 * usual)
    odd = plain & (np.abs(centers - medians) > threshold)
    loneliness = np.sort(np.abs(around[odd] - centers[odd, None]), axis=1)[:, len(steps) // 4]
    outliers = np.count_nonzero(loneliness > threshold / 2)
    share = float(outliers / plain.sum())
    return Impulses(share if outliers >= 5 and share > 0.01 else 0.0)
