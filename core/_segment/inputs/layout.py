"""Find the axes of an image and of its unary, from their shapes and, in a tie, their content."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal

import numpy as np

from ..._common.arrays import Array, Shape, shape_text
from ..._common.errors import InputError, ParameterError
from ..._image.axes import MOST_COLORS, ends_in_channels
from ..._image.sampling import at, sample, sample_positions
from ..parameters import ModelParameters
from .unary_input import Doubt

ChannelAxis = int | Literal["auto"] | None

_LARGEST_STRIDE = 128
_BATCH = "If the first axis is a batch, use segment_batch, or give one file an image."


class TransposedError(InputError):
    """The unary would fit the image if one of them were turned."""


class Fit(IntEnum):
    """How a unary's grid relates to the image, from the most to the least convincing."""

    EXACT = 0
    SCALED = 1
    SQUARE = 2
    PADDED = 3
    NONE = 4


@dataclass(frozen=True, eq=False)
class Arrangement:
    """Views of the user's arrays: `image` is (channels, *shape), and `unary` (channels, *grid)."""

    image: Array
    unary: Array
    layout: str
    order: str = "same"
    doubt: Doubt | None = None

    @property
    def fit(self) -> Fit:
        grid, shape = self.unary.shape[1:], self.image.shape[1:]
        fit = fit_of(grid, shape)
        # Volumes are often made smaller only within their slices. Scores fit as bands, too.
        resized = [(cells, side) for cells, side in zip(grid, shape, strict=True) if cells != side]
        if fit == Fit.PADDED and len(resized) == len(grid) - 1 == 2:
            cells, sides = zip(*resized, strict=True)
            fit = max(
                fit_of(cells, sides), Fit.SQUARE if self.unary.dtype.kind == "f" else Fit.SCALED
            )
        return fit


def arrange(
    image: Array,
    unary: Array,
    channel_axis: ChannelAxis,
    given: ModelParameters,
    *,
    may_be_reversed: bool = False,
) -> Arrangement:
    """The most convincing way to lay the unary over the image.

    Unless `given` names a fit, one that is `Fit.PADDED` has yet to be confirmed by the content.
    """
    label_axis = given.label_axis
    for name, array in (("image", image), ("unary", unary)):
        if array.size == 0:
            raise InputError(f"the {name} is empty: its shape is {shape_text(array.shape)}")
    if label_axis is not None and not -unary.ndim <= label_axis < unary.ndim:
        raise ParameterError(
            f"label_axis (--label-axis) is {label_axis}, but the unary has {unary.ndim} axes"
        )
    images = _image_views(image, channel_axis)
    options = [
        Arrangement(pixels, view, layout)
        for pixels in images
        for view, layout in _unary_views(unary, pixels.shape[1:], label_axis)
    ]
    turned = [
        replace(each, unary=np.moveaxis(each.unary.T, -1, 0), order="reversed") for each in options
    ]
    best, if_turned = (min((o.fit for o in each), default=Fit.NONE) for each in (options, turned))
    sizes = f"the unary is {shape_text(unary.shape)} and the image {shape_text(image.shape)}"
    batch = channel_axis == "auto" and _could_be_batch(image, unary)
    only_turned = if_turned < min(best, Fit.PADDED) and (
        if_turned == Fit.EXACT or best >= Fit.PADDED
    )
    order = given.unary_order or ("reversed" if only_turned and may_be_reversed else "same")
    if order == "reversed":
        options, best = turned, if_turned
    elif only_turned and not (given.unary_order and given.unary_fit) and not batch:
        raise TransposedError(
            f"{sizes}: they fit only if one is transposed. If the unary's axes are in the reverse "
            "order, use unary_order (--unary-order) reversed."
        )
    if batch and best >= Fit.PADDED:
        raise InputError(f"{sizes}: the sizes do not match. {_BATCH}")
    if best == Fit.NONE:
        raise InputError(
            f"{sizes}: the sizes do not match. The unary must have the image's size, or be a "
            "scaled or padded copy of it, with its labels on the first or the last axis."
        )
    worst = Fit.EXACT if best == Fit.EXACT else max(best, Fit.SQUARE)
    if given.unary_fit in ("pad", "letterbox") and best != Fit.EXACT:
        worst = Fit.PADDED
    options = sorted((each for each in options if each.fit <= worst), key=lambda each: each.fit)
    taken = _by_content(options)
    rivals = [each for each in options if each.fit == taken.fit]
    if batch and image.shape[1] == 3:
        reading = "the image is read as a volume, but could be a batch, which is for segment_batch"
        return replace(taken, doubt=Doubt(reading, "channel_axis"))
    return replace(taken, doubt=_bands_or_slices(taken, rivals))


def _could_be_batch(image: Array, unary: Array) -> bool:
    colored = image.ndim == 4 and {1, 3} & {image.shape[1], image.shape[3]}
    return bool(colored) and unary.ndim >= 3 and 1 < len(image) == len(unary)


@np.errstate(invalid="ignore", over="ignore")
def _bands_or_slices(taken: Arrangement, options: list[Arrangement]) -> Doubt | None:
    """With as many labels as bands, both arrays also fit as a volume and its one channel.

    Neighbouring slices of a unary rise and fall together, and the scores of rival labels do not.
    """
    flat = [each.unary for each in options if each.image.ndim == 3 and len(each.unary) > 1]
    if not flat or all(each.image.ndim == 3 for each in options):
        return None
    is_volume = taken.image.ndim == 4
    channels = min(flat, key=len) if is_volume else taken.unary
    if len(channels) == 1 or 4 * len(channels) > min(channels.shape[1:]) or _sums_to_one(channels):
        return None
    values = np.nan_to_num(sample(channels, 1024).astype(np.float64), posinf=0, neginf=0)
    whole = np.array_equal(values, np.rint(values))
    values -= values.mean(axis=1, keepdims=True)
    together, total = (values[1:] * values[:-1]).mean(), (values**2).mean()
    if is_volume and together < 0.1 * total and not whole:
        reading = f"a volume, but could be {len(channels)} bands, with as many labels in the unary"
    elif not is_volume and together > 0.7 * total:
        reading = f"{len(channels)} bands, but could be a volume, as could the unary"
    else:
        return None
    return Doubt(f"the image is read as {reading}", "channel_axis")


def _image_views(image: Array, channel_axis: ChannelAxis) -> list[Array]:
    """The ways to see the image as (channels, *shape), the likeliest first."""
    axes: list[int | None]
    if channel_axis == "auto":
        if image.ndim > 3 and len(image) == 1:
            return _image_views(image[0], channel_axis)
        if image.ndim == 3 and not ends_in_channels(image.shape):
            few_channels = image.shape[0] <= MOST_COLORS
            axes = [0, None, -1] if few_channels else [None, -1, 0]
        elif image.ndim == 4 and image.shape[0] < image.shape[-1]:
            axes = [0, -1]
        else:
            axes = [None if image.ndim <= 2 else -1]
    elif channel_axis is None or (
        isinstance(channel_axis, int | np.integer) and -image.ndim <= channel_axis < image.ndim
    ):
        axes = [channel_axis]
    else:
        raise ParameterError(
            f"channel_axis must be 'auto', None or one of the image's {image.ndim} axes, "
            f"not {channel_axis!r:.60}"
        )
    views = [image[None] if axis is None else np.moveaxis(image, axis, 0) for axis in axes]
    if views[0].ndim not in (3, 4):
        raise InputError(
            f"the image is {shape_text(image.shape)}: it must have two or three spatial axes, "
            "and at most one of channels"
        )
    return views


def _unary_views(unary: Array, shape: Shape, label_axis: int | None) -> Iterator[tuple[Array, str]]:
    """The ways to see the unary as (channels, *grid), each with its layout in words."""
    space = "H, W" if len(shape) == 2 else "D, H, W"
    flat = space.replace(", ", "*")
    pixels = math.prod(shape)
    if label_axis is not None:
        label_axis = label_axis % unary.ndim - unary.ndim
    batch = ""
    while True:
        if unary.ndim == len(shape) and label_axis is None:
            yield unary[None], f"({batch}{space})"
        if unary.shape == (pixels,):
            yield unary.reshape(1, *shape), f"({batch}{flat})"
        for axis, order in ((-1, "({}{}, L)"), (-unary.ndim, "({}L, {})")):
            if unary.ndim > 1 and label_axis in (None, axis):
                channels = np.moveaxis(unary, axis, 0)
                if unary.ndim == len(shape) + 1:
                    yield channels, order.format(batch, space)
                elif channels.shape[1:] == (pixels,):
                    yield channels.reshape(-1, *shape), order.format(batch, flat)
        if (
            label_axis is not None
            and unary.ndim == len(shape) + 1
            and -unary.ndim < label_axis < -1
        ):
            yield np.moveaxis(unary, label_axis, 0), f"labels on axis {label_axis}"
        if unary.ndim > 2 and unary.shape[0] == 1:
            unary, batch = unary[0], batch + "1, "
        elif unary.ndim == len(shape) + 2 and unary.shape[1] == 1 and label_axis != -1:
            yield unary[:, 0], f"({batch}L, 1, {space})"
            return
        else:
            return


def fit_of(grid: Shape, shape: Shape) -> Fit:
    if grid == shape:
        return Fit.EXACT
    strides = [side / cells for cells, side in zip(grid, shape, strict=True)]
    if min(grid) <= 4 and max(strides) > _LARGEST_STRIDE:
        return Fit.NONE
    # A network rounds each side up or down, and often to a multiple of its stride.
    slack = [max(1.0, 0.02 * cells) for cells in grid]
    least = max(s / (g + e) for s, g, e in zip(shape, grid, slack, strict=True))
    most = min(s / max(g - e, 1e-9) for s, g, e in zip(shape, grid, slack, strict=True))
    # Nearly the same size is far more often a crop, or another image, than a scaled copy.
    if least <= most and not all(0.9 < stride < 1.1 for stride in strides):
        return Fit.SCALED
    if min(grid) <= 4:
        return Fit.NONE
    return Fit.SQUARE if len(set(grid)) == 1 else Fit.PADDED


def _by_content(options: list[Arrangement]) -> Arrangement:
    """Labels lie on the axis that sums to one, or else on the one that is not smooth."""
    if len({(each.image.shape, each.unary.shape, each.unary.strides) for each in options}) == 1:
        return options[0]
    with np.errstate(invalid="ignore", over="ignore"):
        normalized = [each for each in options if _sums_to_one(each.unary)]
        options = normalized or options
        rivals = [each for each in options if each.image is options[0].image]
        # An array with one value a pixel has no label axis to find.
        if len(rivals[0].unary) == 1 or len(rivals) == 1:
            return rivals[0]
        roughness = [_roughness(each.unary) for each in rivals]
    smoothest = int(np.argmin(roughness))
    if roughness[smoothest] < 0.8 * roughness[0]:
        return rivals[smoothest]
    if rivals[0].fit < rivals[1].fit or normalized or roughness[0] <= 0.8 * min(roughness[1:]):
        return rivals[0]
    # The axis that is space in one reading is labels in the other.
    measures = zip(*(_disorder(each.unary) for each in rivals[:2]), (0.85, 0.7), strict=True)
    for first, second, margin in measures:
        if min(first, second) < margin * max(first, second):
            return rivals[int(second > first)]
    raise InputError(
        f"the unary could be {rivals[0].layout} or {rivals[1].layout}, and its values do not tell "
        "which. Name the axis of the labels with label_axis (--label-axis)."
    )


def _sums_to_one(channels: Array) -> bool:
    values = sample(channels, 512).astype(np.float64)
    sums = values.sum(axis=0)
    whole = any(np.allclose(sums, one, rtol=0.05) for one in (1, 255, 65535))
    return len(channels) > 1 and values.min() >= 0 and whole


def _roughness(channels: Array) -> float:
    """The mean step between neighbouring pixels."""
    shape = channels.shape[1:]
    here = sample_positions(shape, 512)
    total = 0.0
    for axis, side in enumerate(shape):
        there = (*here[:axis], np.minimum(here[axis] + 1, side - 1), *here[axis + 1 :])
        steps = at(channels, there).astype(np.float64) - at(channels, here)
        total += float(np.abs(np.nan_to_num(steps, posinf=0, neginf=0)).mean())
    return total


@np.errstate(invalid="ignore", over="ignore")
def _disorder(channels: Array) -> tuple[float, float]:
    """The mean squared step to the next channel: over that to farther ones, and as it is.

    The first is about 1 along labels, which come in no order, and less along an axis of space.
    Noise can hide that.
    """
    values = np.nan_to_num(sample(channels).astype(np.float64), posinf=0, neginf=0)
    lags = [lag for lag in (1, 3, 4, 5, 6) if lag < len(values)]
    steps = [float(np.mean((values[lag:] - values[:-lag]) ** 2)) for lag in lags]
    near, far = sum(steps[:1]), sum(steps[1:])
    return near * len(steps[1:]) / far if far else 1.0, near
