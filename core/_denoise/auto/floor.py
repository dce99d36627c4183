"""The floor under an image's spectrum at each brightness, and whether it is noise or texture.

The floor is the mean power of the blocks that are quietest at low frequencies.
"""

import math
from itertools import pairwise

import numpy as np

from ..._common.arrays import Array
from ...pyx.denoise import block_spectra, samples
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
    count = sum(_SIZES[: last + 1])
    total = _SIZES[LOWEST] / count * bands[..., LOWEST, :]
    for band in range(LOW, last + 1):
        total += _SIZES[band] / count * bands[..., band, :]
    return total


class Floor:
    """Of the `chosen` among (channels, block, 8, 8), in bins of the first channel's brightness.

    `bands` is each chosen block's power, as (channels, band, block), and `powers` is the first
    channel's floor, as (band, bin). The bins lie at `levels`, and hold `shares` of the blocks.
    """

    def __init__(self, blocks: Array, measured: Array, chosen: Array) -> None:
        """`measured` is what `block_spectra.measure` gives for each channel."""
        self._blocks, self._chosen = blocks, chosen
        rows = measured[:, :-1].take(chosen, axis=2)
        self.brightness, self.bands = rows[0, 0], rows[:, 1:]
        self.bands += TINY
        self.coarse = up_to(LOW, self.bands)
        guide, cuts = self.coarse[0], noise.bin_cuts(len(chosen))
        # The blocks by bin, and in each from quiet to busy.
        self._order = order = samples.order(guide, samples.order(self.brightness), cuts)
        bins = list(pairwise([0, *cuts, len(chosen)]))
        sizes = [stop - start for start, stop in bins]
        counts = [max(int(_QUIET_SHARE * each), min(16, each // 2)) for each in sizes]
        self._quiet = [(start, start + n) for (start, _), n in zip(bins, counts, strict=True)]
        self.shares = np.array(sizes) / len(chosen)
        means = self.quiet_means(rows[0])
        self.levels, self.powers = means[0], means[1:]
        self._logs, self._coarse_logs = np.log(self.powers), np.log(up_to(LOW, self.powers))
        # Noise puts independent powers into the bands. Texture raises them together, so that the
        # next quietest blocks have more in the middle band too.
        runners_up = [
            (start + n, min(start + 3 * n, stop))
            for (start, stop), n in zip(bins, counts, strict=True)
        ]
        middle = samples.range_means(self.bands[:1, MIDDLE], order, runners_up)[0]
        self.coupling = np.log(middle) - self._logs[MIDDLE]
        # How far the usual block lies above the floor. Noise alone gives about 0.6.
        usual = guide[order[[(start + stop) // 2 for start, stop in bins]]]
        self.busy = np.log(usual) - self._coarse_logs
        excess = self._coarse_logs - (self._logs[MIDDLE] + self._logs[HIGH]) / 2
        penalties = np.dot(_PENALTIES, [abs(self.coupling), excess, self._logs[MIDDLE]])
        self._merits = penalties.min() - penalties
        self._typical = self.weights(0.25)

    def quiet_means(self, rows: Array) -> Array:
        """From (row, block), the mean in each bin's quiet blocks as (row, bin)."""
        return samples.range_means(rows, self._order, self._quiet)

    def weights(self, sharpness: float = 1.0) -> Array:
        """For each bin: low where texture shows."""
        weights = self.shares * np.exp(sharpness * self._merits)
        return weights / weights.sum()

    def spectrum(self, factors: Array) -> Array:
        """The sum of the bins' floors times these, as (channels, 8, 8)."""
        quiet = self._chosen[np.concatenate([self._order[slice(*each)] for each in self._quiet])]
        counts = [stop - start for start, stop in self._quiet]
        shares = (factors / counts).repeat(counts)
        total = TINY + np.array(
            [block_spectra.summed_powers(each, quiet, shares) for each in self._blocks]
        )
        total[:, 0, 0] = (total[:, 0, 1] + total[:, 1, 0]) / 2
        return total

    def fall(self, band: int) -> Array:
        """In each bin, the logarithm of the power in the band before this one over its own."""
        return self._logs[band - 1] - self._logs[band]

    def typical(self, values: Array) -> float:
        """A mean over the bins, which leans to those without texture."""
        return float(self._typical.dot(values))

    def trust(self, lean: float) -> float:
        """The chance that the floor is noise. `lean` adds to the log odds.

        Noise that a camera has interpolated or compressed falls steeply at high frequencies. It
        lies under many blocks alike, is small beside the picture's contrast, and has colour.
        """
        offsets = self.brightness - self.brightness.sum() / len(self.brightness)
        contrast = math.log((offsets * offsets).sum() / len(offsets) + TINY)
        signs = {
            "high_fall": self.typical(self.fall(HIGH)),
            "middle_fall": self.typical(self.fall(MIDDLE)),
            "coupling": self.typical(self.coupling),
            "busy": self.typical(self.busy),
            "share": self.typical(np.minimum(np.maximum(self._coarse_logs - contrast, -3), 1)),
            "chroma": 0.0,
        }
        if len(self.bands) > 1:
            chroma = self.bands[1:, LOWEST].mean(axis=0)[self._order]
            medians = [noise.ranked(np.sort(chroma[slice(*each)]), 0.5) for each in self._quiet]
            ratios = np.log(medians) - self._coarse_logs
            signs["chroma"] = min(max(self.typical(ratios) + 1.5, -1), 1.5)
        odds = lean + _ODDS + sum(factor * signs[name] for name, factor in _SIGNS.items())
        return (1 + math.tanh(odds / 2)) / 2
