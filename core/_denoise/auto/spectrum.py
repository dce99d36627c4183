"""Measure the noise that is there: its spectrum in each channel, and its change with brightness.

The white part of the floor under an image's spectrum is noise. The rest is correlated noise or fine
texture, and counts as far as it looks like noise.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._common.arrays import Array, median
from ...pyx.denoise import block_spectra
from ...pyx.tv.quadratic_chains import pass_messages
from ..model import NOISE_FACTORS
from . import noise
from .floor import BANDS, HIGH, IN_BAND, LOW, LOWEST, MIDDLE, ORDERS, TINY, Floor, up_to

_COARSE = (ORDERS >= 1) & (ORDERS <= 3)


def _means(*sets: Array) -> Array:
    """A flat spectrum times this is its mean in each of these sets of cosines."""
    return np.array([each.ravel() / each.sum() for each in sets]).T


_MEANS = _means(*IN_BAND[LOW:], _COARSE)
_ACTIVE_MEANS = _means(IN_BAND[LOWEST] | IN_BAND[LOW], IN_BAND[MIDDLE])
_FEWEST_BLOCKS = 140
_FEW_CLIPPED = 0.9
_LEAST_CORRELATION = 0.15

# A bin holds white noise alone if its other bands have at most this much of the high band's power,
# its coupling is below the second figure, and its colours have the third share of that power.
_WHITE, _UNCOUPLED, _LEAST_CHROMA = 1.6, 0.5, 0.1
# The variance must change this many times over to count as changing, and a straight line must fit
# it this well to count as Poisson noise.
_GROWTH, _MISFIT = 1.7, 0.08

# The logarithm of the floor is smoothed from bin to bin, by total variation of this weight, which
# may lift it by the second figure. The third share of the change that remains is believed.
_STEADINESS, _MOST_LIFT, _CURVE_SHARE = 0.32, 1.1, 0.6
# A camera smooths plain areas most, so its noise is above the floor: by the exponential of the
# first figure, plus the second times the fall after the lowest band, where the signal shows.
_GAIN = (0.95, -0.62)
# Between these chances that the floor is noise, the user is told of the doubt.
_DOUBT = (0.1, 0.6)
# Below this chance, none of it is removed.
_UNLIKELY = 0.04
# Speckle is nearly white. It shows as a slight fall, in an image hardly busier than noise.
_SPECKLE_FALL, _SPECKLE_BUSY, _SPECKLE_GAIN = (0.06, 0.11), (0.7, 0.85), 5.0
_RISE_POWER = 0.6
_CHROMA_FLOOR, _FULL_FALL = 0.6, 1.4
_FLATTENING = 0.75


@dataclass(frozen=True, kw_only=True)
class Growth:
    """How noise changes with brightness, if it does.

    `curve` has rows of a brightness and the factor on the standard deviation there. `poisson` is
    the brightness at which the noise would vanish, and the one at which the factor is 1.
    """

    curve: Array | None = None
    poisson: tuple[float, float] | None = None

    @classmethod
    def through(cls, levels: Array, variance_factors: Array) -> "Growth":
        return cls(curve=np.c_[levels, np.sqrt(variance_factors).clip(*NOISE_FACTORS)])

    @property
    def even(self) -> bool:
        return self.curve is None and self.poisson is None

    def factors(self, brightness: Array) -> Array:
        """On the variance."""
        if self.poisson is not None:
            black, level = self.poisson
            return ((brightness - black) / (level - black)).clip(*np.square(NOISE_FACTORS))
        if self.curve is not None:
            return np.interp(brightness, *self.curve.T) ** 2
        return np.ones_like(brightness)

    def knots(self) -> Array:
        """Any growth as a `curve`."""
        if self.poisson is None:
            return np.array([[0.0, 1.0]]) if self.curve is None else self.curve
        black, level = self.poisson
        factors = np.geomspace(*NOISE_FACTORS, 8)
        return np.c_[black + (level - black) * factors**2, factors]


_EVEN = Growth()


@dataclass(frozen=True, kw_only=True)
class Spectrum:
    """The noise of channels that share one brightness, in working units.

    `std` is that of a pixel, and `variances` is what a filter best assumes, as (channels, 8, 8).
    `activity` is the mean logarithm of the blocks' power at low frequencies over the noise's, which
    is about 0 in a plain image. `texture` is the same at middle frequencies, if they were measured.
    """

    std: float
    variances: Array
    kind: str = "white"
    growth: Growth = _EVEN
    activity: float = 1.0
    texture: float | None = None
    # The share of the power at low frequencies that is not white.
    correlated: float = 0.0
    in_doubt: bool = False

    @classmethod
    def white(cls, variances: Array, growth: Growth = _EVEN) -> "Spectrum":
        spectra = variances.repeat(ORDERS.size).reshape(-1, *ORDERS.shape)
        return cls(
            std=math.sqrt(variances.sum() / len(variances)), variances=spectra, growth=growth
        )


def coarse_mean(spectra: Array) -> Array:
    """Of each of (channels, 8, 8), in the cosines that total variation's weight follows."""
    return spectra.reshape(len(spectra), -1).dot(_MEANS[:, -1])


def measure_spectrum(
    blocks: Array, unclipped: Array, growth: Growth | None, lean: float
) -> Spectrum:
    """The noise in (channels, block, 8, 8). The first channel's mean is the brightness of all.

    The `growth` is measured unless it is given. `lean` adds to the log odds for noise.
    """
    measured = np.array([block_spectra.measure(each, BANDS, quick=True) for each in blocks])
    whole, repeats = ~np.isnan(measured[:, 0]).any(axis=0), measured[0, -1]
    usable = whole & (repeats <= noise.FLAT)
    (chosen,) = (usable & unclipped).nonzero()
    if len(chosen) < _FEWEST_BLOCKS or noise.may_be_drawn(repeats[whole]):
        return _without_floor(blocks, growth)
    floor = Floor(blocks, measured, chosen)
    found_growth = growth or _white_growth(floor)
    clipped = len(chosen) < _FEW_CLIPPED * np.count_nonzero(usable)
    if growth is None and not found_growth.poisson and clipped:
        # With Poisson noise, the least value is a count of zero and no sign of clipping.
        with_dark = Floor(blocks, measured, np.flatnonzero(usable))
        if (line := _white_growth(with_dark)).poisson:
            floor, found_growth = with_dark, line
    found = _white_part(floor, found_growth)
    if lean > -math.inf:
        found = _with_correlated_part(floor, found, floor.trust(lean), fixed=growth is not None)
    powers = np.array([floor.coarse[0], floor.bands[0, MIDDLE]])
    if not found.growth.even:
        powers = powers / found.growth.factors(floor.brightness)
    assumed = found.variances[0].ravel().dot(_ACTIVE_MEANS) + TINY
    activity, texture = (np.log(powers).sum(axis=1) / powers.shape[1] - np.log(assumed)).tolist()
    return replace(found, activity=activity, texture=texture)


def slice_correlation(pairs: Array) -> float:
    """Of the noise in (pair, 2, 8, 8) blocks of neighbouring slices, from the quietest."""
    first, second = pairs[~np.isnan(pairs).any(axis=(1, 2, 3))].swapaxes(0, 1)
    sums, differences = (block_spectra.measure(each) for each in (first + second, first - second))
    usable = np.flatnonzero(sums[-1] <= noise.FLAT)
    if len(usable) < _FEWEST_BLOCKS:
        return 0.0
    quiet = usable[np.argsort(sums[1, usable], kind="stable")[: len(usable) // 4]]
    # In the middle band, as each pair's ratio, so that no brightness outweighs another.
    shared, own = sums[2, quiet], differences[2, quiet]
    correlation = median((shared - own) / (shared + own + TINY))
    return min(correlation, 0.9) if correlation > _LEAST_CORRELATION else 0.0


def _without_floor(blocks: Array, growth: Growth | None) -> Spectrum:
    """For a drawing, and for an image with few usable blocks."""
    guide = noise.measure_noise(blocks[0], None if growth is None else False)
    stds = [guide.std, *(noise.measure_noise(each, False).std for each in blocks[1:])]
    if growth is None:
        growth = Growth(poisson=None if guide.black is None else (guide.black, guide.level))
    return Spectrum.white(np.square(stds), growth)


def _white_part(floor: Floor, growth: Growth) -> Spectrum:
    middle, high = floor.bands[:, MIDDLE], floor.bands[:, HIGH]
    if growth.even:
        variances = list(map(noise.white_variance, up_to(MIDDLE, floor.bands), high))
    else:
        measure = partial(noise.bright_variance, growth.factors(floor.brightness))
        variances = list(map(measure, floor.coarse, middle, high))
    return Spectrum.white(np.array(variances, float), growth)


def _white_growth(floor: Floor) -> Growth:
    powers, calm = floor.powers, floor.coupling < _UNCOUPLED
    if len(floor.bands) > 1 and floor.bands[1:].max() > 1e-12:
        # A sensor's white noise is in the colours too, and that of fur or grass is not. There it
        # shows through less texture.
        powers = np.mean([floor.quiet_means(each) for each in floor.bands[1:]], axis=0)
        calm = powers[HIGH] > _LEAST_CHROMA * floor.powers[HIGH]
    levels, high = floor.levels, powers[HIGH]
    white = calm & (up_to(MIDDLE, powers) <= _WHITE * high)
    if len(set(levels[white].tolist())) < 2 or high[white].max() <= _GROWTH * high.min():
        return _EVEN
    # Texture only adds to the floor, so the curve is the highest monotone one beneath it.
    capped = np.minimum(high, high[white].max())
    envelope = max(
        np.minimum.accumulate(capped),
        np.minimum.accumulate(capped[::-1])[::-1],
        key=lambda each: np.sum(floor.shares * np.log(each)),
    )
    if envelope[white].max() <= _GROWTH * envelope[white].min():
        return _EVEN
    gain, black, misfit = noise.fit_line(levels[white], high[white])
    beneath = gain * (levels - black) < 1.5 * high + high[white].max() / 200
    above_black = floor.brightness[floor.brightness > black]
    if gain > 0 and misfit < _MISFIT and beneath.all() and above_black.size:
        return Growth(poisson=(black, float(above_black.mean(dtype=float))))
    return Growth.through(levels, envelope / np.sum(floor.shares * envelope))


def _with_correlated_part(floor: Floor, white: Spectrum, trust: float, *, fixed: bool) -> Spectrum:
    """`fixed` keeps the white part's growth."""
    belief = max(trust - _UNLIKELY, 0) / (1 - _UNLIKELY)
    speckle = white.growth.even * _ramp(floor.shares.dot(floor.fall(HIGH)), *_SPECKLE_FALL)
    speckle *= 1 - _ramp(floor.shares.dot(floor.busy), *_SPECKLE_BUSY)
    if not (belief or speckle):
        return white

    weights, middle = floor.weights(), floor.powers[MIDDLE]
    logs, edge = np.log(middle), np.array([[_STEADINESS]])
    steady = pass_messages(logs[None], weights[None] + 1e-4, edge, edge)[0]
    steady = np.minimum(steady, logs + _MOST_LIFT)
    level = floor.shares.dot(steady)
    spectrum = floor.spectrum(weights / middle * math.exp(level))
    above = np.maximum(_as_noise(spectrum) - white.variances, 0)
    excess = belief * math.exp(_GAIN[0] + _GAIN[1] * floor.typical(floor.fall(LOW))) * above
    if speckle:
        excess = np.maximum(excess, speckle * np.minimum(_SPECKLE_GAIN * above, white.variances))
    white_power, power = white.variances[0, 0, 0], coarse_mean(excess)[0]
    if power <= 0.1 * white_power:
        return white

    std = math.sqrt(white.std**2 + belief * max(spectrum.mean() - white.std**2, 0))
    share = power / (white_power + power)
    found = replace(white, std=std, variances=white.variances + excess, correlated=share)
    if power > white_power:
        found = replace(found, kind="correlated", in_doubt=_DOUBT[0] < trust < _DOUBT[1])
    if fixed or (white.growth.poisson and power <= white_power):
        return found
    own = np.exp(_CURVE_SHARE * (steady - level))
    factors = (1 - share) * white.growth.factors(floor.levels) + share * own
    changes = factors.max() > 1.2 * factors.min()
    return replace(found, growth=Growth.through(floor.levels, factors) if changes else _EVEN)


def _ramp(value: float, start: float, stop: float) -> float:
    return min(max((value - start) / (stop - start), 0.0), 1.0)


def _as_noise(spectrum: Array) -> Array:
    """From the floor's spectrum to the one that a filter best assumes."""
    low, middle, high, _ = spectrum.reshape(len(spectrum), -1).dot(_MEANS).T
    # The blocks were chosen for having little in the low bands, which noise fills at least so far.
    lift = middle * np.maximum(middle / high, 1) ** _RISE_POWER / low
    lift = np.minimum(np.maximum(lift, 1), 2)[:, None, None]
    spectrum = np.where(BANDS[MIDDLE] > ORDERS, lift * spectrum, spectrum)
    if len(spectrum) > 1:
        # A camera has smoothed the noise in its colours, and left blotches wider than a block.
        smoothed = _ramp(math.log(middle[0] / high[0]), 0, _FULL_FALL)
        spectrum[1:] = np.maximum(spectrum[1:], smoothed * _CHROMA_FLOOR * spectrum[0])
    # What took the high frequencies out of the noise took them out of the signal too.
    coarse = coarse_mean(spectrum)[:, None, None]
    return spectrum ** (1 - _FLATTENING) * coarse**_FLATTENING
