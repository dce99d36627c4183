"""What a blurred image says of its noise, of the sharp image's detail, and of the PSF's fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._common.arrays import Array, Shape
from .._denoise.auto import noise, patterns
from .._denoise.missing import interpolate
from .._denoise.model import Stencil
from .._denoise.normalized import NormalizedImage, to_opponent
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
_FEWEST_FREQUENCIES = 200


@dataclass(frozen=True)
class Measurement:
    """The arrays have a working value for each channel or opponent axis.

    `amount` is the share of the restoration that is to be trusted, and `doubt` a word on that.
    """

    noise: Array
    detail: Array
    mean: Array
    amount: float
    doubt: str | None


def measure(
    mosaic: NormalizedImage,
    cell: Shape,
    blocks: Array,
    psf: PSF,
    given: DeblurParameters,
    grains: Sequence[noise.Noise],
) -> Measurement:
    """`blocks` are a sample of the mosaic, whose patches have the shape `cell`.

    `grains` is the noise in the blocks, if it has been measured.
    """
    stencil = stencil_of(mosaic, given)
    patches = _patches(mosaic, cell, stencil, given)
    jpeg = _JPEG_NOISE * patterns.jpeg_step(mosaic) if len(cell) == 2 else 0.0
    if given.color_axes == "opponent":
        blocks = blocks[:, noise.unclipped(blocks)]
        for values in (patches, blocks):
            to_opponent(values)
        jpeg *= math.sqrt(3)
    grains = grains or [noise.measure_noise(each, False) for each in blocks]
    known = [each[~np.isnan(each)] for each in patches]
    means, spreads = np.transpose([(x.mean(), x.std()) if x.size else (0, 0) for x in known])
    stated = None if given.noise is None else in_working_units(mosaic, given.noise)

    rows, amounts = [], []
    for index, (values, grain) in enumerate(zip(patches, grains, strict=True)):
        least = max(_LEAST_NOISE * spreads[index], jpeg, 1e-7)
        kernel = psf.values[index % len(psf.values)]
        spectrum, whole = _spectrum(values, kernel, stencil, given.threads)
        std = max(grain.std, least) if stated is None else stated[index]
        if spectrum is None:
            rows.append((std, spreads[index] / 2))
            continue
        if whole and stated is None:
            std = max(_noise(spectrum, grain.std), least)
        trust = _trust(spectrum.fit(std))
        rows.append((std, spectrum.fit(std, trust=trust).detail))
        if whole and (index == 0 or given.color_axes != "opponent"):
            amounts.append(_amount(spectrum, std))
    amount, doubt = float(np.mean(amounts or 1)), None
    if amount < 0.95:
        doubt = (
            f"the image is sharper than this PSF allows, so only {amount:.0%} of the change is made; "
            "check the PSF's size and orientation, or give --amount 1"
        )
    return Measurement(*np.transpose(rows), means, 1.0 if doubt is None else amount, doubt)


def _patches(
    mosaic: NormalizedImage, cell: Shape, stencil: Stencil, given: DeblurParameters
) -> Array:
    """As (channels, patch, *spatial), with NaN where they are missing or saturated."""
    size, corners = patch_regions(mosaic.shape[1:], cell, stencil)
    patches = np.ascontiguousarray(mosaic.patches(size, corners))
    if (marks := saturated(patches, mosaic, given)) is not None:
        patches[marks] = np.nan
    return patches


def _spectrum(
    patches: Array, psf: Array, stencil: Stencil, threads: int
) -> tuple[Spectrum | None, bool]:
    """And whether that is whole enough to tell the noise. If not, holes were filled for it."""
    spectrum = measure_spectrum(patches, psf, stencil)
    if spectrum is not None:
        return spectrum, spectrum.counts.sum() >= _FEWEST_FREQUENCIES
    filled = interpolate(patches, stencil, threads)
    return None if filled is None else measure_spectrum(filled, psf, stencil), False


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


def _amount(spectrum: Spectrum, std: float) -> float:
    """The share of the change that does least harm, if a narrower PSF is far more likely."""
    assumed = spectrum.fit(std)
    trust = _trust(assumed)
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
