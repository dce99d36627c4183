"""The floor under an image's spectrum at each brightness, and whether it is noise or texture.

The floor is the mean power of the blocks that are quietest at low frequencies.
"""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..._common.arrays import Array, median
from ...pyx.denoise import block_spectra
from ..wiener import SIDE
from . import noise

# A cosine's order is the sum of its two frequencies. The bands start at these orders.
BANDS = (1, 3, 5, 8, 15)
LOWEST, LOW, MIDDLE, HIGH = range(4)
ORDERS = np.add.outer(np.arange(SIDE), np.arange(SIDE))
IN_BAND = [(start <= ORDERS) & (stop > ORDERS) for start, stop in pairwise(BANDS)]
_SIZES = [int(each.sum()) for each in IN_BAND]
TINY = 1e-16
_QUIET_SHARE = 0.15
# How fast a bin loses its weight: with its coupling, its excess of low frequencies, and its level.
_PENALTIES = (7.0, 4.8, 0.2)
# The log odds for noise are the first figure plus each sign times its factor. They were fitted for
# the best PSNR on half of the samples of camera noise, made-up noise and clean photographs.
_ODDS = -2.7
_SIGNS = {
    "high_fall": 2.7,
    "middle_fall": 4.7,
    "coupling": -9.7,
    "busy": -3.0,
    "share": -1.2,
    "chroma": 1.4,
}


def up_to(last: int, bands: Array) -> Array:
    """The mean power from the lowest band to this one. The bands are the second last axis."""
    sizes = _SIZES[: last + 1]
    total: Array = np.sum([size * bands[..., band, :] for band, size in enumerate(sizes)], axis=0)
    return total / sum(sizes)


class Floor:
    """Of the `chosen` among (channels, block, 8, 8), in bins of the first channel's brightness.

    `bands` is each chosen block's power, as (channels, band, block), and `powers` is the first
    channel's floor, as (band, bin). The bins lie at `levels`, and hold `shares` of the blocks.
    """

    def __init__(self, blocks: Array, measured: Array, chosen: Array) -> None:
        """`measured` is what `block_spectra.measure` gives for each channel."""
        self._blocks, self._chosen = blocks, chosen
        self.brightness = brightness = measured[0, 0, chosen]
        self.bands = measured[:, 1:-1, chosen] + TINY
        self.coarse = up_to(LOW, self.bands)
        guide, middle = self.coarse[0], self.bands[0, MIDDLE]
        bins = [each[np.argsort(guide[each], kind="stable")] for each in noise.bins(brightness)]
        counts = [max(int(_QUIET_SHARE * len(each)), min(16, len(each) // 2)) for each in bins]
        self._quiet = [each[:count] for each, count in zip(bins, counts, strict=True)]
        self.shares = np.array([len(each) for each in bins]) / len(guide)
        self.levels, self.powers = self.quiet_means(brightness), self.quiet_means(self.bands[0])
        # Noise puts independent powers into the bands. Texture raises them together, so that the
        # next quietest blocks have more in the middle band too.
        runners_up = [
            middle[each[count : 3 * count]].mean(dtype=float)
            for each, count in zip(bins, counts, strict=True)
        ]
        self.coupling = np.log(runners_up / self.powers[MIDDLE])
        # How far the usual block lies above the floor. Noise alone gives about 0.6.
        self.busy = np.log([guide[each[len(each) // 2]] for each in bins] / up_to(LOW, self.powers))

    def quiet_means(self, values: Array) -> Array:
        """The mean in each bin's quiet blocks. Blocks, and then bins, are the last axis."""
        return np.stack([values[..., each].mean(axis=-1, dtype=float) for each in self._quiet], -1)

    def weights(self, sharpness: float = 1.0) -> Array:
        """For each bin: low where texture shows."""
        weights = self.shares * np.exp(sharpness * (self._penalties.min() - self._penalties))
        return weights / weights.sum()

    def spectrum(self, factors: Array) -> Array:
        """The sum of the bins' floors times these, as (channels, 8, 8)."""
        total = np.full((len(self._blocks), *ORDERS.shape), TINY)
        for quiet, factor in zip(self._quiet, factors, strict=True):
            for channel, blocks in zip(total, self._blocks, strict=True):
                channel += factor * block_spectra.mean_powers(blocks[self._chosen[quiet]])
        total[:, 0, 0] = (total[:, 0, 1] + total[:, 1, 0]) / 2
        return total

    def fall(self, band: int) -> Array:
        """In each bin, the logarithm of the power in the band before this one over its own."""
        return np.log(self.powers[band - 1] / self.powers[band])

    def typical(self, values: Array) -> float:
        """A mean over the bins, which leans to those without texture."""
        return float(np.sum(self.weights(0.25) * values))

    def trust(self, lean: float) -> float:
        """The chance that the floor is noise. `lean` adds to the log odds.

        Noise that a camera has interpolated or compressed falls steeply at high frequencies. It
        lies under many blocks alike, is small beside the picture's contrast, and has colour.
        """
        coarse = up_to(LOW, self.powers)
        signs = {
            "high_fall": self.typical(self.fall(HIGH)),
            "middle_fall": self.typical(self.fall(MIDDLE)),
            "coupling": self.typical(self.coupling),
            "busy": self.typical(self.busy),
            "share": self.typical(np.log(coarse / (self.brightness.var() + TINY)).clip(-3, 1)),
            "chroma": 0.0,
        }
        if len(self.bands) > 1:
            chroma = self.bands[1:, LOWEST].mean(axis=0)
            ratios = np.log([median(chroma[each]) for each in self._quiet] / coarse)
            signs["chroma"] = min(max(self.typical(ratios) + 1.5, -1), 1.5)
        odds = lean + _ODDS + sum(factor * signs[name] for name, factor in _SIGNS.items())
        return (1 + math.tanh(odds / 2)) / 2

    @cached_property
    def _penalties(self) -> Array:
        middle, high = self.powers[MIDDLE], self.powers[HIGH]
        excess = np.log(up_to(LOW, self.powers) / np.sqrt(middle * high))
        faults = np.array([np.abs(self.coupling), excess, np.log(middle)])
        return np.sum(faults.T * _PENALTIES, axis=1)
