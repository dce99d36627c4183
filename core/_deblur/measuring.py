"""What a blurred image says of its noise, of the sharp image's detail, and of the PSF's fit."""

import math
from dataclasses import dataclass

import numpy as np

from .._common.arrays import Array, Shape
from .._denoise.auto import noise, patterns
from .._denoise.missing import interpolate
from .._denoise.model import Stencil
from .._denoise.normalized import NormalizedImage, to_opponent
from .grain import camera_noise, white_noise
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
# The test takes in the frequencies whose signal is down to this many times below the noise.
_BENEATH = 5.0
# Of what is removed as noise, a misfit is trusted with no more than this many times the blocks'.
_MOST_EXCESS = 3.0
# Correlated noise accounts for a misfit if it has this share of the size that is not explained.
_ACCOUNTED = 0.5
_FEWEST_FREQUENCIES = 200
# The share of the frequencies that are the quietest.
_QUIETEST = 0.05


@dataclass(frozen=True)
class Measurement:
    """The arrays have a working value for each channel or opponent axis.

    `amount` is the share of the restoration that is to be trusted. `in_doubt` says that grain
    could be noise or texture, and `correlated` that it was taken for noise. `patches` are those of
    the first channel that were measured.
    """

    noise: Array
    detail: Array
    mean: Array
    amount: float
    in_doubt: bool
    correlated: bool
    patches: Array


def measure(
    mosaic: NormalizedImage, cell: Shape, blocks: Array, psf: PSF, given: DeblurParameters
) -> Measurement:
    """`blocks` are a sample of the mosaic, whose patches have the shape `cell`."""
    stencil, opponent = stencil_of(mosaic, given), given.color_axes == "opponent"
    clipped = np.ascontiguousarray(mosaic.patches(*patch_regions(mosaic.shape[1:], cell, stencil)))
    marks = saturated(clipped, mosaic, given)
    patches = clipped.copy() if marks is None else np.where(marks, np.float32("nan"), clipped)
    if opponent:
        blocks = blocks[:, noise.unclipped(blocks)]
        for values in (patches, clipped, blocks):
            to_opponent(values)
    known = [each[~np.isnan(each)] for each in patches]
    means, spreads = np.transpose([(x.mean(), x.std()) if x.size else (0, 0) for x in known])
    rounding = _rounding_noise(mosaic, opponent)
    least = np.maximum(_LEAST_NOISE * spreads, rounding)
    kernels = np.broadcast_to(psf.values, (len(patches), *psf.shape))
    spectra = [
        _whole(measure_spectrum(*each, stencil)) for each in zip(patches, kernels, strict=True)
    ]
    firsts, size = (range(1), 3) if opponent else (range(len(patches)), 1)
    found = [camera_noise(blocks[at : at + size], spectra[at], least[at]) for at in firsts]
    cameras = np.concatenate([stds for stds, _ in found])
    stated = None if given.noise is None else in_working_units(mosaic, given.noise)

    rows, amounts = [], np.ones(len(firsts))
    for at, spectrum in enumerate(spectra):
        grain, camera = white_noise(blocks[at]), cameras[at]
        if spectrum is None:
            spectrum, std = _with_holes(patches[at], clipped[at], kernels[at], stencil, grain)
        else:
            std = _noise(spectrum, grain)
        # JPEG and a camera's grain bend the spectrum as a wrong PSF does.
        testable = spectra[at] is not None and std > max(least[at], camera / _ACCOUNTED)
        excess = std / (max(grain, camera) or 1e-12)
        std = max(std, least[at], camera) if stated is None else stated[at]
        if spectrum is None:
            rows.append((std, spreads[at] / 2))
            continue
        assumed = spectrum.fit(std)
        rows.append((std, spectrum.fit(std, trust=_trust(assumed)).detail))
        if testable and at in firsts and (share := _amount(spectrum, assumed)) < 1:
            amounts[at] = share * min(_MOST_EXCESS / excess, 1)
    stds, details = np.transpose(rows)
    in_doubt = stated is None and any(doubt for _, doubt in found)
    amount = float(amounts.mean())
    return Measurement(stds, details, means, amount, in_doubt, bool(cameras.any()), patches[0])


def _rounding_noise(mosaic: NormalizedImage, opponent: bool) -> float:
    """What rounding to integers or to JPEG's steps has added."""
    step = patterns.jpeg_step(mosaic) if len(mosaic.spatial_shape) == 2 else 0.0
    whole = 0 if mosaic.pixels.dtype.kind == "f" else 1 / (math.sqrt(12) * mosaic.unit)
    # A grey step is the root of 3 times as large on the opponent axes.
    return max(_JPEG_NOISE * step * math.sqrt(3 if opponent else 1), whole, 1e-7)


def _whole(spectrum: Spectrum | None) -> Spectrum | None:
    """If it has enough frequencies to tell the noise."""
    return spectrum if spectrum and spectrum.counts.sum() >= _FEWEST_FREQUENCIES else None


def _with_holes(
    patches: Array, clipped: Array, psf: Array, stencil: Stencil, in_blocks: float
) -> tuple[Spectrum | None, float]:
    """The spectrum and the noise where little is known. `clipped` has the saturated pixels too."""
    if (spectrum := _whole(measure_spectrum(clipped, psf, stencil))) is not None:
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
    counts = spectrum.counts[order].cumsum()
    quiet = order[: 1 + np.searchsorted(counts, _QUIETEST * counts[-1])]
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
    share = float(np.clip(np.sum(power * change * wanted) / np.sum(power * change**2), 0, 1))
    # That knows nothing of phases, and the further off the PSF is, the more they are off too.
    return share * width
