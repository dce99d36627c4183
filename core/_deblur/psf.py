"""The point-spread function (PSF), from what the user gave to what the model convolves with."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._common.arrays import Array, Shape, median, real_array, shape_text
from .._common.errors import InputError, ParameterError, warn
from .._denoise.normalized import NormalizedImage
from .._image.noise import robust_std
from .parameters import DeblurParameters
from .shapes import draw

# A background is level: further in, it is higher by at most this share.
_LEVEL = 0.1
# It is also below this share of the peak, and a rim can be told only in a PSF of this side.
_HIGHEST_BACKGROUND, _LEAST_SIDE = 0.8, 7
# A peak stands this many deviations above the noise. With few counts, most of a rim is one value,
# and at least the second share of it is not.
_CLEAR, _FEW_COUNTS = 10.0, 0.1
# Samples whose surroundings stay below this many standard errors are noise.
_SIGNIFICANCE = 4.0
# A spot is this much like its own reflection, and is moved if it is this many samples off.
_SYMMETRY, _OFF_CENTER = 0.9, 0.75
# Spacings that differ by less than this share are the same.
_SAME_SPACING = 0.01


@dataclass(frozen=True)
class PSF:
    """`values` is (1 or channels, *spatial), in the solvers' order of axes, and sums to 1 in each.

    A point of the sharp image lands on its own pixel with the sample at `origin`. `changes` says
    in words what was done to the user's array.
    """

    values: Array
    origin: tuple[int, ...]
    changes: tuple[str, ...] = ()

    @property
    def shape(self) -> Shape:
        return self.values.shape[1:]

    def for_users(self, normalized: NormalizedImage) -> Array:
        """With the image's order of axes, and the origin in the middle."""
        extra = [side - 1 - 2 * at for side, at in zip(self.shape, self.origin, strict=True)]
        values = np.pad(self.values, [(0, 0), *((max(n, 0), max(-n, 0)) for n in extra)])
        values = values.transpose(0, *(1 + np.argsort(normalized.axis_order)))
        if len(values) == 1 or normalized.channel_axis is None:
            return values[0]
        return np.moveaxis(values, 0, normalized.channel_axis)


def prepare(
    psf: ArrayLike | str, normalized: NormalizedImage, shape: Shape, given: DeblurParameters
) -> tuple[PSF, DeblurParameters]:
    """The PSF for an image of that spatial `shape`, and the parameters with its own filled in."""
    assert given.spacing is not None
    order = normalized.axis_order
    if isinstance(psf, str):
        spacing = [given.spacing[axis] for axis in order]
        values = draw(psf, shape, spacing, order, slices=bool(given.slices))[None]
        given = replace(
            given,
            psf_background=given.psf_background or 0.0,
            psf_center=given.psf_center or "middle",
        )
    else:
        values = _arranged(real_array(psf, "the PSF"), normalized)
    scales = np.resize(given.psf_scale or 1.0, len(shape))[order]
    scales[(np.abs(scales - 1) < _SAME_SPACING) | np.equal(values.shape[1:], 1)] = 1
    _check(values, scales, shape, given)

    found = PSF(values, tuple(side // 2 for side in values.shape[1:]))
    found, background = _without_background(found, given.psf_background)
    found, center = _centered(_with_unit_sum(found), given.psf_center)
    found = _trimmed(_resampled(_trimmed(found), scales))
    if given.model == "poisson" and found.values.min() < 0:
        raise InputError("the PSF has negative values, which the poisson model cannot take")
    return found, replace(given, psf_background=background, psf_center=center)


def _arranged(psf: Array, normalized: NormalizedImage) -> Array:
    """A PSF has the image's axes, with or without the channels', or those of one slice."""
    count, channel_axis = len(normalized.spatial_shape), normalized.channel_axis
    with np.errstate(over="ignore"):
        values = psf.astype(np.float64)
    if channel_axis is not None and psf.ndim == count + 1:
        values = np.moveaxis(values, channel_axis, 0)
        if len(values) not in (1, normalized.channels, normalized.source.shape[channel_axis]):
            raise InputError(
                f"the PSF has {len(values)} channels, and the image {normalized.channels}. "
                "Give one PSF for all channels, or one for each."
            )
        values = values[: normalized.channels]
        values = values[:1] if (values == values[:1]).all() else values
    elif 1 <= psf.ndim <= count:
        values = values[None]
    else:
        raise InputError(
            f"the PSF is {shape_text(psf.shape)}, and the image "
            f"{shape_text(normalized.spatial_shape)}. Give a PSF with the image's axes."
        )
    if values.ndim == count + 1:
        return values.transpose(0, *(1 + axis for axis in normalized.axis_order))
    return values.reshape(1, *[1] * (count - psf.ndim), *psf.shape)


def _check(values: Array, scales: Array, shape: Shape, given: DeblurParameters) -> None:
    if not np.isfinite(values).all():
        raise InputError("the PSF is not finite: it holds NaN or infinite values")
    if not values.size or not values.any(axis=_spatial(values)).all():
        raise InputError("the PSF is empty: it has no sample other than zero")
    size = tuple(map(round, (scales * values.shape[1:]).tolist()))
    if any(side > length for side, length in zip(size, shape, strict=True)):
        raise InputError(
            f"the PSF, of {shape_text(size)} pixels, is larger than the image, of "
            f"{shape_text(shape)}. Crop it, or check that the two are not swapped."
        )
    if given.slices and len(shape) > 2 and size[0] > 1:
        raise ParameterError(f"slices (--slices) needs a flat PSF, not one of {shape_text(size)}")


def _spatial(values: Array) -> tuple[int, ...]:
    return tuple(range(1, values.ndim))


def _changed(psf: PSF, change: str, values: Array) -> PSF:
    return replace(psf, values=values, changes=(*psf.changes, change))


def _without_background(psf: PSF, given: float | None) -> tuple[PSF, float | None]:
    """A camera's offset and noise fill the whole array, and would outweigh the spot.

    The level that is returned is None where the channels have several.
    """
    if given == 0:
        return psf, 0.0
    levels, noises = np.transpose([_background(each) for each in psf.values])
    if given is not None:
        levels[:] = given
    if not levels.any() and not noises.any():
        return psf, 0.0
    values = psf.values.copy()
    for each, level, noise in zip(values, levels, noises, strict=True):
        each -= level
        each *= _support(each, noise) & (each > 0)
    words = ", ".join(f"{each:.4g}" for each in levels)
    if not values.any(axis=_spatial(values)).all():
        raise InputError(f"the PSF is empty: nothing in it stands out from a level of {words}")
    change = f"a background of {words} was taken off the PSF"
    change += ", with its noise" * bool(noises.any())
    if given is None:
        warn(f"{change}; --psf-background 0 keeps it")
    return _changed(psf, change, values), None if np.ptp(levels) else float(levels[0]) or None


def _background(values: Array) -> tuple[float, float]:
    """The level and the noise of the rim around the plane, or zeros if that is the PSF's tail."""
    plane = values.shape[-2:]
    if min(plane) < _LEAST_SIDE:
        return 0.0, 0.0
    depths = [np.minimum(np.arange(side), np.arange(side)[::-1]) for side in plane]
    depth = depths[0] if len(plane) == 1 else np.minimum.outer(*depths)
    rim, inner = values[..., depth == 0], values[..., depth == max(min(plane) // 10, 1)]
    level, peak = median(rim), float(values.max())
    noise = robust_std(rim - level)
    rise = abs(median(inner) - level)
    if not noise and np.mean(rim != level) > _FEW_COUNTS and np.ptp(rim) < (peak - level) / _CLEAR:
        return (0.0, 0.0) if rise else (float(rim.mean()), float(rim.std()))
    is_level = rise <= _LEVEL * abs(level) + _SIGNIFICANCE * noise / math.sqrt(rim.size)
    # A tail changes smoothly along the rim, and noise does not.
    is_noise = noise <= 2 * robust_std(np.diff(rim)) or noise <= _LEVEL * abs(level)
    stands_out = level < _HIGHEST_BACKGROUND * peak and peak - level > _CLEAR * noise
    if is_level and is_noise and stands_out:
        return (level, noise) if max(abs(level), noise) > 1e-7 * abs(peak) else (0.0, 0.0)
    return 0.0, 0.0


def _support(values: Array, noise: float) -> Array:
    """Marks the samples around which there is light."""
    from scipy import ndimage

    if not noise:
        return np.ones(values.shape, bool)
    size = [min(side, 3) for side in values.shape]
    lit = ndimage.uniform_filter(values, size) > _SIGNIFICANCE * noise / math.sqrt(math.prod(size))
    # Among many samples, some pass by chance. A part must hold more light than they do.
    parts, _ = ndimage.label(lit, np.ones((3,) * values.ndim))
    light = np.bincount(parts.ravel(), values.ravel())
    light[0] = 0
    kept = (light > 0) & (light >= min(light.max(), 10 * noise * math.sqrt(math.prod(size))))
    return np.asarray(ndimage.maximum_filter(kept[parts], size))


def _with_unit_sum(psf: PSF) -> PSF:
    peak = np.abs(psf.values).max()
    values = psf.values / peak
    sums = values.sum(axis=_spatial(values), keepdims=True)
    if (sums <= 1e-3 * np.abs(values).sum(axis=_spatial(values), keepdims=True)).any():
        raise InputError("the PSF's sum is zero or negative, so it is no blur")
    total = float(sums.mean()) * float(peak)
    if abs(total - 1) < 1e-4:
        return replace(psf, values=values / sums)
    return _changed(psf, f"the PSF was divided by its sum, {total:.4g}", values / sums)


def _centered(psf: PSF, rule: str | None) -> tuple[PSF, str]:
    """A spot has a centre of its own. A camera's shake has none, so there the array's holds."""
    light = psf.values.mean(axis=0).clip(0)
    places = np.indices(light.shape).reshape(light.ndim, -1)
    centroid = np.average(places, 1, light.ravel())
    variances = np.average((places - centroid[:, None]) ** 2, 1, light.ravel())
    shift = centroid - psf.origin
    words = ", ".join(f"{round(each, 1) + 0:g}" for each in shift.tolist())
    words = f"the PSF's centroid lies ({words}) samples from its middle"
    automatic = rule is None
    if rule is None:
        off = np.abs(shift).max() >= _OFF_CENTER
        rule = "centroid" if off and _is_spot(light, centroid) else "middle"
        if rule == "middle" and np.sum(shift**2) > max(variances.sum(), 1):
            warn(f"{words}, which shifts the result; --psf-center centroid prevents that")
    if rule == "centroid":
        origin = tuple(np.floor(centroid + 0.501).astype(int).tolist())
        if origin == psf.origin:
            return psf, rule
        change = f"{words}, and it was centred"
        if automatic:
            warn(f"{change}; --psf-center middle leaves it")
        return replace(_changed(psf, change, psf.values), origin=origin), rule
    if any(side % 2 == 0 for side in psf.shape):
        change = f"the PSF has an even size, and its middle was taken to be sample {psf.origin}"
        psf = _changed(psf, change, psf.values)
    return psf, rule


def _is_spot(light: Array, centroid: Array) -> bool:
    """Whether it is the same when reflected in its centroid, and wider than a line."""
    places = np.argwhere(light > 0.05 * light.max())
    if np.count_nonzero(np.ptp(places, axis=0)) < min(2, light.ndim):
        return False
    mirrored = np.rint(2 * centroid).astype(int) - places
    inside = ((mirrored >= 0) & (mirrored < light.shape)).all(axis=1)
    own, opposite = light[*places.T], light[*mirrored[inside].T]
    peak = light[*np.rint(centroid).astype(int)] > 0.5 * light.max()
    return bool(peak and np.sum(own[inside] * opposite) > _SYMMETRY * np.sum(own**2))


def _trimmed(psf: PSF) -> PSF:
    """Without its margins of zeros, which would only add unknowns."""
    used = np.vstack([np.argwhere(psf.values.any(axis=0)), psf.origin])
    first, last = used.min(axis=0).tolist(), used.max(axis=0).tolist()
    box = [slice(start, end + 1) for start, end in zip(first, last, strict=True)]
    origin = tuple(at - start for at, start in zip(psf.origin, first, strict=True))
    return replace(psf, values=psf.values[:, *box], origin=origin)


def _resampled(psf: PSF, scales: Sequence[float] | Array) -> PSF:
    """On the image's grid: each pixel gets the light that falls within it."""
    if all(scale == 1 for scale in scales):
        return psf
    from scipy.interpolate import PchipInterpolator

    values, origin = psf.values, list(psf.origin)
    for axis, scale in enumerate(scales):
        edges = (np.arange(values.shape[1 + axis] + 1) - 0.5 - origin[axis]) * scale
        first, last = math.floor(edges[0] + 0.5), math.ceil(edges[-1] - 0.5)
        total = np.cumsum(np.insert(values, 0, 0, 1 + axis), 1 + axis)
        borders = (np.arange(first, last + 2) - 0.5).clip(edges[0], edges[-1])
        spread = np.diff(PchipInterpolator(edges, total, 1 + axis)(borders), axis=1 + axis)
        values, origin[axis] = spread.clip(0) if values.min() >= 0 else spread, -first
    factors = ", ".join(f"{each:.3g}" for each in scales)
    change = f"the PSF was resampled to the image's spacing, by factors of {factors}"
    return replace(_changed(psf, change, values), origin=tuple(origin))
