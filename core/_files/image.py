"""Images and volumes: spatial axes first, channels last, alpha apart."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._common.arrays import Array, median, shape_text
from .._common.errors import InputError, warn
from .._image.axes import looks_alike
from . import formats
from .header import Color, Header, from_channels_last, to_channels_last
from .reading import FREE_AXES, MAX_CHANNELS, read_array, read_onto
from .samples import holes_in, physical, with_holes
from .writing import write_array


@dataclass(frozen=True, eq=False)
class Image:
    """An upright image in the file's own type.

    `pixels` has two or three spatial axes, then a channel axis if there are several channels.
    `holes` has the same shape, and marks the missing samples.
    """

    pixels: Array
    alpha: Array | None
    header: Header
    holes: Array | None = None

    @cached_property
    def empty_pixels(self) -> Array | None:
        """Those in which every channel is missing."""
        if self.holes is None or self.channel_axis is None:
            return self.holes
        empty = np.asarray(self.holes.all(axis=-1))
        return empty if empty.any() else None

    @property
    def unknown(self) -> Array | None:
        """The samples that say nothing of the scene. In 8 bits, 0 is also part of pure colours."""
        if self.holes is None or self.channel_axis is None or self.pixels.itemsize > 1:
            return self.holes
        empty = self.empty_pixels
        return None if empty is None else np.broadcast_to(empty[..., None], self.pixels.shape)

    def levelled(self) -> Array:
        """The pixels, with each channel's median in place of what is unknown."""
        if (unknown := self.unknown) is None:
            return self.pixels
        pixels = self.pixels.reshape(*self.spatial_shape, -1).copy()
        unknown = unknown.reshape(pixels.shape)
        for channel, holes in zip(*(np.moveaxis(a, -1, 0) for a in (pixels, unknown)), strict=True):
            known = channel[~holes]
            channel[holes] = median(known[:: known.size // 65_536 + 1]) if known.size else 0
        return pixels.reshape(self.pixels.shape)

    def without(self, pixels: Array | None) -> "Image":
        """The image with these pixels missing too."""
        if pixels is None:
            return self
        holes = pixels if self.channel_axis is None else pixels[..., None]
        holes = holes if self.holes is None else holes | self.holes
        header = replace(self.header, masked=self.header.masked or self.holes is None)
        return Image(self.pixels, self.alpha, header, np.broadcast_to(holes, self.pixels.shape))

    @property
    def volume(self) -> bool:
        return self.header.volume

    @property
    def spatial_shape(self) -> tuple[int, ...]:
        return self.header.spatial_shape

    @property
    def channel_axis(self) -> int | None:
        return -1 if self.header.channels > 1 else None

    @property
    def color(self) -> Color:
        return self.header.color

    @property
    def slice_axis(self) -> int | None:
        """The axis of `pixels` that counts the slices of a volume."""
        depth = self.header.depth_axis
        return None if depth is None else self.header.spatial_axes.index(depth)

    @property
    def layout(self) -> dict[str, Any]:
        """The keywords that tell a restoration what the axes of `pixels` are."""
        return {
            "channel_axis": self.channel_axis,
            "slice_axis": self.slice_axis or 0,
            "alpha": False,
        }

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """The distance between samples along each spatial axis, if the file states any.

        An axis whose spacing is unknown, or no length (time), gets the finest of the others.
        """
        letters = [self.header.axes[i] for i in self.header.spatial_axes]
        known = {axis: d for axis, d in self.header.spacing.items() if axis in letters}
        if not known:
            return None
        return tuple(known.get(letter, min(known.values())) for letter in letters)


def read_image(path: Path, *, axes: str | None = None, as_stored: bool = False) -> Image:
    """Read an image or a volume in any format that is recognised. `axes` overrules its tags."""
    return as_image(path, *read_array(path, axes=axes, as_stored=as_stored))


def check_is_image(path: Path, header: Header) -> None:
    if len(header.spatial_axes) < 2 or header.channels > MAX_CHANNELS:
        raise InputError(
            f"{path}: an array of {shape_text(header.shape)} is no image. Save it with two or "
            f"three spatial axes, then at most {MAX_CHANNELS:,} channels, or name its --axes."
        )


def as_image(path: Path, data: Array, header: Header) -> Image:
    """The image in an array that was read from `path`."""
    check_is_image(path, header)
    holes, data = holes_in(data, header), np.asarray(data)
    if header.palette is not None:
        data, header = _expand_palette(path, data, header, header.palette)
        holes = None if holes is None else np.broadcast_to(holes[..., None], data.shape)
    alpha = None
    if header.alpha_sample is not None:
        samples = header.axes.index("S")
        alpha = to_channels_last(data.take([header.alpha_sample], samples), header)
        data = np.delete(data, header.alpha_sample, samples)
        holes = None if holes is None else np.delete(holes, header.alpha_sample, samples)
    data = np.ascontiguousarray(to_channels_last(_inverted(data, header.black), header))
    if holes is None or not holes.any():
        return Image(data, alpha, header)
    return Image(data, alpha, header, to_channels_last(holes, header))


def with_true_alpha(
    path: Path, data: Array, header: Header, allowed: Callable[[int], bool]
) -> Header:
    """The header without an alpha that is plainly data, if that number of channels is `allowed`.

    Unless it is told otherwise, tifffile tags four planes as RGBA. Other such alpha gets a warning.
    """
    if header.alpha_sample is None or header.format not in FREE_AXES or header.premultiplied:
        return header
    samples = np.moveaxis(np.asarray(data), header.axes.index("S"), 0)
    if not looks_alike(samples[header.alpha_sample], samples[header.alpha_sample - 1]):
        return header
    as_data = replace(header, alpha_sample=None)
    if header.format == "tiff" and not header.axes.endswith("S") and allowed(as_data.channels):
        return as_data
    warn(f"{path}: its last channel is kept as alpha, but looks like data; --axes settles it")
    return header


def is_tagged_bayer(path: Path, header: Header) -> bool:
    """Any other mosaic of colours gets a warning."""
    if header.filter_period not in (None, (2, 2)):
        warn(f"{path}: its mosaic of colours is no Bayer pattern, and is read as grey; demosaic it")
    return header.filter_period == (2, 2) and header.channels == 1


def read_mask(path: Path, grid: Header | None = None) -> Array:
    """True where any channel is neither zero nor missing. See `read_onto` for the `grid`."""
    return as_mask(path, *read_onto(path, grid, "is not marked"))


def as_mask(path: Path, data: Array, header: Header) -> Array:
    # ImageJ and tifffile tag their masks as white-is-zero, and mean the stored values.
    image = as_image(path, *physical(data, replace(header, black=None)))
    marks = image.pixels != 0 if image.holes is None else (image.pixels != 0) & ~image.holes
    return np.asarray(marks.any(axis=-1) if image.channel_axis else marks)


def missing_samples(image: Image, mask: Array | None) -> tuple[Array | None, Image]:
    """What a restoration must not rely on, and the image with only the holes that are to stay.

    Those are all that the user's mask does not mark.
    """
    if image.holes is None or (mask is not None and mask.shape != image.spatial_shape):
        return mask, image
    if mask is None:
        return image.holes, image
    marks = mask if image.channel_axis is None else mask[..., None]
    return image.holes | marks, replace(image, holes=image.holes & ~marks)


def write_image(path: Path, pixels: Array, like: Image | None = None) -> None:
    """Write pixels in their own type, with the alpha, holes, axes and metadata of `like`.

    Without `like` the pixels are (height, width) or (height, width, channels), and a fourth axis
    makes them a volume.
    """
    if like is None:
        axes = {2: "YX", 3: "YXS", 4: "ZYXS"}[pixels.ndim]
        model: Color = "rgb" if pixels.ndim > 2 and pixels.shape[-1] == 3 else "gray"
        write_array(path, pixels, Header("", pixels.shape, pixels.dtype, axes, model))
        return
    white_is_zero = formats.extension(path) in (".tif", ".tiff") and pixels.dtype.kind in "bu"
    write_array(path, *as_stored(pixels, like, may_invert=white_is_zero))


def as_stored(pixels: Array, like: Image, *, may_invert: bool = False) -> tuple[Array, Header]:
    """Undo `as_image`, for new pixels."""
    if pixels.shape != like.pixels.shape:
        raise ValueError(f"pixels of shape {pixels.shape} are not like {like.pixels.shape}")
    header = replace(
        like.header, dtype=pixels.dtype, black=like.header.black if may_invert else None
    )
    holes = None
    if like.holes is not None:
        pixels, holes = np.where(like.holes, like.pixels, pixels), like.holes
        holes = from_channels_last(holes, header)
    data = from_channels_last(_inverted(pixels, header.black), header)
    if like.alpha is not None and header.alpha_sample is not None:
        alpha = from_channels_last(like.alpha, header)
        place, axis = [header.alpha_sample], header.axes.index("S")
        data = np.insert(data, place, alpha, axis)
        if holes is not None:
            holes = np.insert(holes, place, False, axis)
    return with_holes(data, holes), header


def _inverted(values: Array, black: int | None) -> Array:
    return values if black is None else values ^ np.array(black, values.dtype)


def _expand_palette(
    path: Path, indices: Array, header: Header, palette: Array
) -> tuple[Array, Header]:
    if (highest := int(indices.max())) >= len(palette):
        cause = f"index {highest} in a palette of {len(palette)} colours"
        raise InputError(f"{path}: {formats.damaged(cause)}")
    data = palette.take(indices, axis=0)
    return data, replace(
        header,
        shape=data.shape,
        dtype=data.dtype,
        axes=header.axes + "S",
        model="rgb",
        alpha_sample=3 if palette.shape[1] == 4 else None,
        palette=None,
        no_data=None,
        masked=header.has_holes,
    )
