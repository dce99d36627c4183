"""Settle every automatic parameter.

What is estimated from the image passes through the parameters, so giving them again repeats the
result with no estimate.
"""

from dataclasses import replace

import numpy as np

from .._common.arrays import Array, Shape
from .._common.errors import ParameterError, warn
from .._common.parameters import rounded
from .._denoise.auto import noise, patterns
from .._denoise.auto.options import check_color_axes, check_count
from .._denoise.auto.sampling import blocks
from .._denoise.normalized import NormalizedImage
from .._denoise.wiener import SIDE, SMALLEST_SIDE
from .._image.mosaic import mosaic_spans
from .measuring import Measurement, measure
from .parameters import DeblurParameters
from .psf import PSF
from .saturation import find_saturation
from .stages import black_levels, in_working_units, stencil_of

# The patches of a large image's mosaic keep in step with JPEG's blocks and a Bayer pattern.
MOSAIC_PERIOD = patterns.PERIOD
_PILOT_TOLERANCE, _TOLERANCE = 0.03, 0.003
# The weight is the noise times a factor, and times powers of the noise over the detail and of the
# share of white noise that the PSF lets through.
_WEIGHT, _RATIO_POWER, _PSF_POWER = 0.3, 0.6, 0.0
_MOST_RATIO = 10.0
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
    sample = blocks(mosaic, SIDE, noise.BLOCKS // 2)
    given, grains = _choose_model(mosaic, sample, psf, given)
    needed = [given.weight, *[given.noise, given.detail] * (given.wiener != "none")]
    needed += [given.brightness] * (given.wiener != "none" and given.model == "poisson")
    if None not in needed:
        return replace(given, amount=1.0 if given.amount is None else given.amount)

    cell = tuple(spans[0].stop - spans[0].start for spans in mosaic_spans(shape))
    found = measure(mosaic, cell, sample, psf, given, grains)

    def stated(sizes: Array) -> tuple[float, ...]:
        return tuple(rounded(each * mosaic.scale) for each in sizes.tolist())

    chosen = replace(
        given,
        noise=given.noise or stated(found.noise),
        detail=given.detail or stated(found.detail),
        amount=_choose_amount(found, given),
    )
    if given.model == "poisson" and given.brightness is None:
        light = np.maximum(found.mean - black_levels(mosaic, given), found.noise / 10 + 1e-6)
        chosen = replace(chosen, brightness=stated(light))
    return chosen if given.weight is not None else _choose_weights(mosaic, psf, chosen)


def _choose_model(
    mosaic: NormalizedImage, sample: Array, psf: PSF, given: DeblurParameters
) -> tuple[DeblurParameters, list[noise.Noise]]:
    """The data term, its offset and the colour axes. Also gives the noise of each channel."""
    mixable = mosaic.channels == 3 and len(psf.values) == 1 and given.model != "poisson"
    if given.color_axes == "opponent" and not mixable:
        raise ParameterError(
            "opponent color_axes (--color-axes) need the l2 model, and one PSF for all channels"
        )
    axes = given.color_axes or (
        "opponent" if mixable and noise.channels_share_detail(sample) else "separate"
    )
    model, grains = given.model, []
    if given.weight is None and axes == "separate" and model != "l2":
        grains = [noise.measure_noise(each, model == "poisson" or None) for each in sample]
        model = model or ("poisson" if all(each.black is not None for each in grains) else "l2")
    offset = given.offset
    if model == "poisson" and offset is None:
        offset = tuple(_offset(mosaic, *each) for each in zip(sample, grains, strict=False))
        offset = offset or (mosaic.user_value(0),)
        if not grains and mosaic.low < 0:
            warn("the poisson model takes negative values for zero; --offset sets that level")
    return replace(given, model=model or "l2", color_axes=axes, offset=offset), grains


def _offset(mosaic: NormalizedImage, sample: Array, grain: noise.Noise) -> float:
    """Where the noise would vanish, but so that next to no pixel lies below it."""
    least = min(float(np.fmin.reduce(sample, None, initial=1)), 1)
    black = min(mosaic.working(0), least) if grain.black is None else min(grain.black, least)
    return mosaic.user_level(round(black, 6))


def _choose_amount(found: Measurement, given: DeblurParameters) -> float:
    if given.amount is not None or given.weight is not None:
        return 1.0 if given.amount is None else given.amount
    if found.doubt:
        warn(found.doubt)
    return round(found.amount, 2)


def _choose_weights(
    mosaic: NormalizedImage, psf: PSF, chosen: DeblurParameters
) -> DeblurParameters:
    std, detail = (in_working_units(mosaic, each) for each in (chosen.noise, chosen.detail))
    ratio = std / np.maximum(detail, std / _MOST_RATIO + 1e-30)
    passed = np.sum(psf.values**2, axis=tuple(range(1, psf.values.ndim)))
    weights = chosen.strength * _WEIGHT * std * ratio**_RATIO_POWER * passed**_PSF_POWER
    weights *= (2 / sum(stencil_of(mosaic, chosen).axes.values())) ** _VOLUME_POWER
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
