"""Settle every automatic parameter.

What is estimated from the image passes through the parameters, so giving them again repeats the
result with no estimate.
"""

import math
from dataclasses import replace

import numpy as np

from .._common.arrays import Array, Shape
from .._common.errors import ParameterError, warn
from .._common.parameters import rounded
from .._denoise.auto import noise, patterns
from .._denoise.auto.options import check_color_axes, check_count
from .._denoise.auto.sampling import blocks
from .._denoise.model import Stencil
from .._denoise.normalized import NormalizedImage
from .._denoise.wiener import SIDE, SMALLEST_SIDE
from .._image.mosaic import mosaic_spans
from .grain import black_level
from .measuring import Measurement, measure
from .orientation import fits_better_turned
from .parameters import DeblurParameters
from .psf import PSF
from .saturation import find_saturation
from .stages import black_levels, in_working_units, stencil_of

# The patches of a large image's mosaic keep in step with JPEG's blocks and a Bayer pattern.
MOSAIC_PERIOD = patterns.PERIOD
_PILOT_TOLERANCE, _TOLERANCE = 0.05, 0.003
# The weight is the noise times a factor, and times a power of the noise over the detail.
_WEIGHT, _RATIO_POWER = 1.05, 0.45
# A measured amount above this counts as 1.
_TRUSTED = 0.95
# Where grain that could be texture is removed.
_DOUBTFUL_AMOUNT = 0.7
_TURNED_AMOUNT = 0.1
_MOST_RATIO = 10.0
# An offset below this share of the mean is the error of its measurement.
_NEAR_ZERO = 0.2
# With more neighbours, the weight falls as this power of their number.
_VOLUME_POWER = 0.5


def settle_options(normalized: NormalizedImage, given: DeblurParameters) -> DeblurParameters:
    """The checks and choices that need no look at the pixels."""
    axes = len(normalized.spatial_shape)
    check_count("spacing", given.spacing, {axes}, "one for each axis")
    check_count("psf_scale", given.psf_scale, {1, axes}, "one for each axis")
    for name in ("channel_weights", "noise", "detail", "offset", "brightness"):
        check_count(name, getattr(given, name), {1, normalized.channels}, "one a channel")
    check_color_axes(given.color_axes, normalized.channels)
    plane = normalized.shape[1:][-2:]
    wanted = given.weight is None if given.wiener is None else given.wiener != "none"
    runs = wanted and len(plane) == 2 and min(plane) >= SMALLEST_SIDE
    return replace(
        given,
        wiener="dct" if runs else "none",
        tolerance=given.tolerance or (_PILOT_TOLERANCE if runs else _TOLERANCE),
        spacing=given.spacing or (1.0,) * axes,
        slices=bool(given.slices),
    )


def choose(
    mosaic: NormalizedImage, shape: Shape, psf: PSF, given: DeblurParameters
) -> DeblurParameters:
    """`mosaic` stands for an image of that spatial `shape`, in the solvers' order of axes."""
    if given.saturation is None:
        given = replace(given, saturation=find_saturation(mosaic))
    if given.weight is None and patterns.is_bayer(mosaic):
        warn(
            "this looks like a Bayer mosaic, whose colours deblurring would mix; demosaic it first"
        )
    if given.weight is None and np.count_nonzero(psf.values) == len(psf.values):
        warn("the PSF is a single point, so there is no blur to undo, and only noise is removed")
    sample = blocks(mosaic, SIDE, noise.BLOCKS // 2)
    given = _choose_model(mosaic, sample, psf, given)
    needed = [given.weight, *[given.noise, given.detail] * (given.wiener != "none")]
    needed += [given.brightness] * (given.wiener != "none" and given.model == "poisson")
    if given.weight is not None and given.amount is None:
        given = replace(given, amount=1.0)
    if None not in needed:
        return given

    cell = tuple(spans[0].stop - spans[0].start for spans in mosaic_spans(shape))
    found = measure(mosaic, shape if mosaic.shape[1:] == shape else cell, sample, psf, given)
    if found.in_doubt:
        warn(
            "the grain of this image could be a camera's noise or texture; if the result is too "
            "rough or too smooth, change --strength and --amount, or give the --noise"
        )

    def stated(sizes: Array) -> tuple[float, ...]:
        return tuple(rounded(each * mosaic.scale) for each in sizes.tolist())

    chosen = replace(
        given,
        noise=given.noise or stated(found.noise),
        detail=given.detail or stated(found.detail),
    )
    if given.amount is None:
        chosen = replace(chosen, amount=_choose_amount(found, psf, stencil_of(mosaic, given)))
    if given.model == "poisson" and given.brightness is None:
        light = np.maximum(found.mean - black_levels(mosaic, given), found.noise / 10 + 1e-6)
        chosen = replace(chosen, brightness=stated(light))
    return chosen if given.weight is not None else _choose_weights(mosaic, psf, chosen)


def _choose_model(
    mosaic: NormalizedImage, sample: Array, psf: PSF, given: DeblurParameters
) -> DeblurParameters:
    """The data term, its offset and the colour axes."""
    mixable = mosaic.channels == 3 and len(psf.values) == 1 and given.model != "poisson"
    if given.color_axes == "opponent" and not mixable:
        raise ParameterError(
            "opponent color_axes (--color-axes) need the l2 model, and one PSF for all channels"
        )
    # Opponent axes could not be measured where some channel is always missing.
    mixable = mixable and not np.isnan(sample).any(axis=0).all()
    axes = given.color_axes or (
        "opponent" if mixable and noise.channels_share_detail(sample) else "separate"
    )
    model, offset, blacks = given.model, given.offset, []
    if given.weight is None and axes == "separate" and model != "l2":
        blacks = [black_level(each, known=model == "poisson") for each in sample]
        model = model or ("l2" if None in blacks or psf.values.min() < 0 else "poisson")
    if model == "poisson" and offset is None:
        offset = tuple(_offset(mosaic, *each) for each in zip(sample, blacks, strict=False))
        offset = offset or (mosaic.user_value(0),)
        if not blacks and mosaic.low < 0:
            warn("the poisson model takes negative values for zero; --offset sets that level")
    return replace(given, model=model or "l2", color_axes=axes, offset=offset)


def _offset(mosaic: NormalizedImage, sample: Array, black: float | None) -> float:
    """Where the noise would vanish, or zero if that is near, but with next to no pixel below it."""
    known, zero = sample[~np.isnan(sample)], mosaic.working(0)
    least, mean = (float(known.min()), float(known.mean())) if known.size else (-1, 0)
    if least >= zero - 1e-6 and (black is None or abs(black - zero) < _NEAR_ZERO * (mean - zero)):
        return mosaic.user_value(0)
    return mosaic.user_level(least if black is None else min(black, least))


def _choose_amount(found: Measurement, psf: PSF, stencil: Stencil) -> float:
    """Hold back, and say so, if the image was not blurred by this PSF."""
    if found.amount < _TRUSTED:
        amount = math.floor(100 * found.amount) / 100
        warn(
            "the image is sharper than this PSF allows, so only "
            f"{amount:.0%} of the change is made; check the PSF, or give --amount 1"
        )
        return amount
    if len(psf.shape) == 2:
        weight = _l2_weights(found.noise, found.detail, psf, stencil)[0]
        if fits_better_turned(found.patches, psf.values[0], weight):
            warn(
                "the PSF fits better when it is turned by 180 degrees, so next to no change "
                "is made; turn it, as for a true convolution, or give --amount 1"
            )
            return _TURNED_AMOUNT
    return _DOUBTFUL_AMOUNT if found.in_doubt and found.correlated else 1.0


def _l2_weights(std: Array, detail: Array, psf: PSF, stencil: Stencil) -> Array:
    """For each channel, in working units."""
    ratio = std / np.maximum(detail, std / _MOST_RATIO + 1e-30)
    # What the adjoint blur leaves of the noise is what the weight has to outweigh.
    passed = np.sqrt(np.sum(psf.values**2, axis=tuple(range(1, psf.values.ndim))))
    neighbors = (2 / sum(stencil.axes.values())) ** _VOLUME_POWER
    return np.asarray(_WEIGHT * neighbors * std * passed * ratio**_RATIO_POWER)


def _choose_weights(
    mosaic: NormalizedImage, psf: PSF, chosen: DeblurParameters
) -> DeblurParameters:
    std, detail = (in_working_units(mosaic, each) for each in (chosen.noise, chosen.detail))
    weights = chosen.strength * _l2_weights(std, detail, psf, stencil_of(mosaic, chosen))
    if chosen.model == "poisson":
        # Near a brightness, the divergence is the squared error over that brightness.
        weights /= in_working_units(mosaic, chosen.brightness).clip(1e-12)
    else:
        weights *= mosaic.scale
    if chosen.channel_weights:
        return replace(
            chosen, weight=rounded(weights.mean() / (np.mean(chosen.channel_weights) or 1))
        )
    weight = float(weights.max() if weights[0] < weights.max() / 100 else weights[0])
    ratios = weights / weight if weight else np.ones(len(weights))
    return replace(chosen, weight=rounded(weight), channel_weights=tuple(map(rounded, ratios)))
