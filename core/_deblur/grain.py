"""What small blocks of a blurred image say of its noise: white, Poisson's, or a camera's."""

import math

import numpy as np

from .._common.arrays import Array, median, quantile
from .._denoise.auto import noise
from .._denoise.auto import spectrum as floors
from .._denoise.auto.floor import ORDERS
from .._denoise.wiener import SIDE
from ..pyx.denoise import block_spectra
from .spectrum import Spectrum

_FEWEST_BLOCKS = 120
# Poisson noise grows at least this many times from dark to bright, and fits a line this well.
_GROWTH, _POISSON_MISFIT = 1.7, 0.15
# Two bands of a block's cosines, whose powers differ by less than this in white noise.
_HIGH_BANDS, _WHITE = (8, 11, 15), 1.4
# A deviance above this is not white noise's.
_UNEXPLAINED = 0.2
# In this share of the blocks, blotches have this many times the power at low frequencies as at
# high ones, where a sensor leaves at least this much, in working units.
_PLAINEST, _BLOTCHY, _FAINTEST = 0.1, 30.0, 5e-4
# With blotches as the only witness, this is added to the log odds for noise.
_DOUBTFUL_LEAN = -2.0
# A camera's noise counts as white noise of this many times its size in these cosines.
_CAMERA_GAIN, _MIDDLE = 1.3, (ORDERS >= 2) & (ORDERS <= 5)


def black_level(blocks: Array, *, known: bool) -> float | None:
    """Where one channel's noise would vanish, if it grows as Poisson noise does or is `known` to.

    Blur has emptied the blocks' highest frequencies, so all blocks count, and not only plain ones.
    """
    if blocks.shape[1:] != (SIDE, SIDE):
        return None
    spectra = block_spectra.measure(np.ascontiguousarray(blocks), _HIGH_BANDS)[:-1]
    spectra = spectra[:, ~np.isnan(spectra[0])]
    if spectra.shape[1] < _FEWEST_BLOCKS:
        return None
    levels, variances, highest = np.transpose(
        [list(map(median, spectra[:, each])) for each in noise.bins(spectra[0])]
    )
    if variances[-1] <= 0 or levels[-1] <= levels[0]:
        return None
    gain, black, misfit = noise.fit_line(levels, variances)
    convincing = variances[-1] > _GROWTH * variances[0] and misfit < _POISSON_MISFIT
    # Texture may grow with brightness too, but it is not white.
    convincing &= variances.sum() < _WHITE * highest.sum()
    return black if gain > 0 and (convincing or known) else None


def white_noise(blocks: Array) -> float:
    """In one channel's blocks, as the denoiser finds it."""
    if blocks.shape[1:] != (SIDE, SIDE):
        return noise.measure_noise(blocks, False).std
    return _floor(blocks[None], -math.inf).std


def _floor(blocks: Array, lean: float) -> floors.Spectrum:
    blocks = np.ascontiguousarray(blocks)
    return floors.measure_spectrum(blocks, noise.unclipped(blocks), floors.Growth(), lean)


def camera_noise(blocks: Array, spectrum: Spectrum | None, least: float) -> tuple[Array, bool]:
    """For a channel's or three opponent axes' blocks: correlated noise at middle frequencies, or 0.

    Blurred texture has the same floor under its blocks. So it takes a second witness: a spectrum
    that white noise cannot explain, or, with a doubt that is returned, blotches in the colours.
    """
    if blocks.shape[2:] != (SIDE, SIDE) or spectrum is None:
        return np.zeros(len(blocks)), False
    fit = spectrum.fit()
    sure = spectrum.deviance(fit) > _UNEXPLAINED and fit.noise > least / 2
    if not sure and not (len(blocks) == 3 and _is_blotchy(blocks[1:])):
        return np.zeros(len(blocks)), False
    found = _floor(blocks, 0 if sure else _DOUBTFUL_LEAN)
    if found.kind != "correlated" or (found.in_doubt and not sure):
        return np.zeros(len(blocks)), not sure
    return _CAMERA_GAIN * np.sqrt(found.variances[:, _MIDDLE].mean(axis=1)), not sure


def _is_blotchy(colors: Array) -> bool:
    """Whether even the plainest blocks hold colour differences that are far from white."""
    bands = block_spectra.measure(np.ascontiguousarray(colors.reshape(-1, SIDE, SIDE)))[1:-1]
    bands = bands[:, bands[0] > 0]
    if bands.shape[1] < _FEWEST_BLOCKS:
        return False
    low, _, high = (quantile(each, _PLAINEST) for each in bands)
    return low > _BLOTCHY * high and high > _FAINTEST**2
