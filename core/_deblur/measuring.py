"""What a blurred image says of its noise, of the sharp image's detail, and of the PSF's fit."""

import math
from dataclasses import dataclass

import numpy as np

from .._common.arrays import Array, Shape, median
from .._denoise.auto import noise, patterns
from .._denoise.auto import spectrum as floors
from .._denoise.missing import interpolate
from .._denoise.model import Stencil
from .._denoise.normalized import NormalizedImage, to_opponent
from .._denoise.wiener import SIDE
from ..pyx.denoise import block_spectra
from .parameters import DeblurParameters
from .psf import PSF
from .saturation import saturated
from .spectrum import Fit, Spectrum, measure_spectrum, patch_regions
from .stages import in_working_units, stencil_of

# No PSF is known so well, and no border so well guessed, that the noise could count for less than
# this share of the image's standard deviation.
_LEAST_NOISE = 2e-3
# The error that JPEG leaves at middle frequencies, in its steps for the lowest.
_JPEG_NOISE = 0.6
# Noise counts at the frequencies where signal is at least this share of the power, or nearly.
_NEAR_SIGNAL = 0.03
# The narrower PSFs that are tried, and by how much one must be more likely, per frequency.
_WIDTHS = (0.85, 0.7, 0.5, 0.3, 0.0)
_BETTER_FIT = 0.05
_BENEATH = 5.0
# Of what is removed as noise, a misfit is trusted with no more than this many times the blocks'.
_MOST_EXCESS = 3.0
# Poisson noise grows at least this many times from dark to bright, and fits a line this well.
_GROWTH, _POISSON_MISFIT = 1.7, 0.15
# Two bands of a block's cosines, whose powers differ by less than this in white noise.
_HIGH_BANDS, _WHITE = (8, 11, 15), 1.4
_FEWEST_BLOCKS = 120
# Correlated noise accounts for a misfit if it has this share of the size that is not explained.
_ACCOUNTED = 0.5
_FEWEST_FREQUENCIES = 200


@dataclass(frozen=True)
class Measurement:
    """The arrays have a working value for each channel or opponent axis.

    `amount` is the share of the restoration that is to be trusted. `patches` are those of the
    first channel that were measured.
    """

    noise: Array
    detail: Array
    mean: Array
    amount: float
    patches: Array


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


def _in_blocks(blocks: Array, *, correlated: bool = False) -> float:
    """The noise in one channel's blocks as the denoiser finds it: its white part, or all."""
    if blocks.shape[1:] != (SIDE, SIDE):
        return noise.measure_noise(blocks, False).std
    whole, lean = np.ascontiguousarray(blocks[None]), 0 if correlated else -math.inf
    return floors.measure_spectrum(whole, noise.unclipped(whole), floors.Growth(), lean).std


def measure(
    mosaic: NormalizedImage,
    cell: Shape,
    blocks: Array,
    psf: PSF,
    given: DeblurParameters,
) -> Measurement:
    """`blocks` are a sample of the mosaic, whose patches have the shape `cell`."""
    stencil = stencil_of(mosaic, given)
    clipped = np.ascontiguousarray(mosaic.patches(*patch_regions(mosaic.shape[1:], cell, stencil)))
    marks = saturated(clipped, mosaic, given)
    patches = clipped.copy() if marks is None else np.where(marks, np.float32("nan"), clipped)
    jpeg = _JPEG_NOISE * patterns.jpeg_step(mosaic) if len(cell) == 2 else 0.0
    if given.color_axes == "opponent":
        blocks = blocks[:, noise.unclipped(blocks)]
        for values in (patches, clipped, blocks):
            to_opponent(values)
        jpeg *= math.sqrt(3)
    grains = list(map(_in_blocks, blocks))
    known = [each[~np.isnan(each)] for each in patches]
    means, spreads = np.transpose([(x.mean(), x.std()) if x.size else (0, 0) for x in known])
    stated = None if given.noise is None else in_working_units(mosaic, given.noise)

    # Rounding to integers is noise too.
    rounding = 0.0 if mosaic.pixels.dtype.kind == "f" else 1 / (math.sqrt(12) * mosaic.unit)

    rows, amounts = [], np.ones(len(grains))
    for index, grain in enumerate(grains):
        least = max(_LEAST_NOISE * spreads[index], jpeg, rounding, 1e-7)
        kernel = psf.values[index % len(psf.values)]
        spectrum = measure_spectrum(patches[index], kernel, stencil)
        whole = spectrum is not None and spectrum.counts.sum() >= _FEWEST_FREQUENCIES
        if whole:
            assert spectrum is not None
            std = _noise(spectrum, grain)
        else:
            spectrum, std = _with_holes(patches[index], clipped[index], kernel, stencil, grain)
        std = max(std, least) if stated is None else stated[index]
        if spectrum is None:
            rows.append((std, spreads[index] / 2))
            continue
        assumed = spectrum.fit(std)
        # Coarse rounding bends the spectrum as a wrong PSF does, and a fit that leaves nothing
        # unexplained needs no test.
        if whole and std > least and (share := _amount(spectrum, assumed)) < 1:
            # So does a camera's grain, which plain blocks tell from detail.
            floor = _in_blocks(blocks[index], correlated=True)
            if floor > max(_ACCOUNTED * std, 1.5 * grain):
                std = max(std, floor) if stated is None else std
                assumed = spectrum.fit(std)
            else:
                amounts[index] = share * min(_MOST_EXCESS * grain / std, 1)
        rows.append((std, spectrum.fit(std, trust=_trust(assumed)).detail))
    amount = float(amounts[0] if given.color_axes == "opponent" else amounts.mean())
    return Measurement(*np.transpose(rows), means, amount, patches[0])


def _with_holes(
    patches: Array, clipped: Array, psf: Array, stencil: Stencil, in_blocks: float
) -> tuple[Spectrum | None, float]:
    """The spectrum and the noise where little is known. `clipped` has the saturated pixels too."""
    spectrum = measure_spectrum(clipped, psf, stencil)
    if spectrum is not None and spectrum.counts.sum() >= _FEWEST_FREQUENCIES:
        # Saturated pixels have no noise, so the others hold all of it.
        share = max(float(np.mean(~np.isnan(patches))), 0.01)
        return spectrum, max(_noise(spectrum, 0) / math.sqrt(share), in_blocks)
    if (filled := interpolate(clipped, stencil, 1)) is not None:
        spectrum = measure_spectrum(filled, psf, stencil)
    return spectrum, in_blocks


def _trust(fit: Fit) -> Array:
    """Noise that is not white matters only where it can be taken for signal."""
    return np.minimum(fit.signal / _NEAR_SIGNAL, 1) + 1e-3


def _noise(spectrum: Spectrum, in_blocks: float) -> float:
    """Where the PSF stops some frequencies, they tell the noise better than plain blocks do.

    A PSF that stops none leaves it to the blocks, up to the power of the quietest frequencies.
    """
    fit = spectrum.fit()
    for _ in range(2):
        fit = spectrum.fit(trust=_trust(fit))
    order = np.argsort(spectrum.passed / spectrum.laplacian, kind="stable")
    quiet = order[
        : 1 + np.searchsorted(spectrum.counts[order].cumsum(), spectrum.counts.sum() / 20)
    ]
    ceiling = math.sqrt(np.average(spectrum.power[quiet], weights=spectrum.counts[quiet]))
    return max(fit.noise, min(in_blocks, ceiling))


def _amount(spectrum: Spectrum, assumed: Fit) -> float:
    """The share of the change that does least harm, if a narrower PSF is far more likely."""
    # What the PSF cannot explain has been counted as noise, so the test looks beneath that too.
    trust = _trust(spectrum.fit(assumed.noise / _BENEATH))
    fits = {width: spectrum.fit(width=width, trust=trust) for width in (1.0, *_WIDTHS)}
    width = min(fits, key=lambda each: fits[each].misfit)
    if fits[1.0].misfit - fits[width].misfit < _BETTER_FIT:
        return 1.0
    # A Wiener filter stands for the restoration, and the better fit for the truth.
    passed = np.sqrt(spectrum.passed)
    change = assumed.signal / passed - 1
    wanted = fits[width].signal / passed ** (width**2) - 1
    power = spectrum.counts * spectrum.power
    return float(np.clip(np.sum(power * change * wanted) / np.sum(power * change**2), 0, 1))
