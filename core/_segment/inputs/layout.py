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
from .unary_input import Doubt

ChannelAxis = int | Literal["auto"] | None

_LARGEST_STRIDE = 128


class TransposedError(InputError):
    """The unary would fit the image if one of them were turned."""


class Fit(IntEnum):
    """How a unary's grid relates to the image, from the most to the least convincing."""

    EXACT = 0
    SCALED = 1
    SQUARE = 2
    NONE = 3


@dataclass(frozen=True, eq=False)
class Arrangement:
    """Views of the user's arrays: `image` is (channels, *shape), and `unary` (channels, *grid)."""

    image: Array
    unary: Array
    layout: str
    doubt: Doubt | None = None

    @property
    def fit(self) -> Fit:
        return _fit(self.unary.shape[1:], self.image.shape[1:])


def arrange(
    image: Array, unary: Array, channel_axis: ChannelAxis, label_axis: int | None
) -> Arrangement:
    """The most convincing way to lay the unary over the image."""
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
    best = min((option.fit for option in options), default=Fit.NONE)
    turned = [_fit(each.unary.shape[:0:-1], each.image.shape[1:]) for each in options]
    sizes = f"the unary is {shape_text(unary.shape)} and the image {shape_text(image.shape)}"
    if min(turned, default=Fit.NONE) < best and (Fit.EXACT in turned or best == Fit.NONE):
        raise TransposedError(
            f"{sizes}: they fit only if one is transposed. Swap the unary's width and height."
        )
    if best == Fit.NONE:
        raise InputError(
            f"{sizes}: the sizes do not match. The unary must have the image's size, be a scaled "
            "copy of it, or be square, with its labels on the first or the last axis."
        )
    worst = Fit.EXACT if best == Fit.EXACT else Fit.SQUARE
    options = sorted((each for each in options if each.fit <= worst), key=lambda each: each.fit)
    taken = _by_content(options)
    rivals = [each for each in options if each.fit == taken.fit]
    return replace(taken, doubt=_bands_or_slices(taken, rivals))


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
        if unary.ndim <= 2 or unary.shape[0] != 1:
            return
        unary, batch = unary[0], batch + "1, "


def _fit(grid: Shape, shape: Shape) -> Fit:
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
    return Fit.SQUARE if len(set(grid)) == 1 and grid[0] > 4 else Fit.NONE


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
