"""Images and volumes: spatial axes first, channels last, alpha apart."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._common.arrays import Array, shape_text
from .._common.errors import InputError, warn
from .._image.axes import looks_alike
from . import formats
from .header import Color, Header, from_channels_last, to_channels_last
from .reading import FREE_AXES, MAX_CHANNELS, read_array
from .writing import write_array


@dataclass(frozen=True, eq=False)
class Image:
    """An upright image in the file's own type.

    `pixels` has two or three spatial axes, then a channel axis if there are several channels.
    """

    pixels: Array
    alpha: Array | None
    header: Header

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
    def spacing(self) -> tuple[float, ...] | None:
        """The distance between samples along each spatial axis, if the file states any.

        An axis whose spacing is unknown, or no length (time), gets the finest of the others.
        """
        letters = [self.header.axes[i] for i in self.header.spatial_axes]
        known = {axis: d for axis, d in self.header.spacing.items() if axis in letters}
        if not known:
            return None
        return tuple(known.get(letter, min(known.values())) for letter in letters)


def read_image(path: Path, *, axes: str | None = None) -> Image:
    """Read an image or a volume in any format that is recognised. `axes` overrules its tags."""
    return as_image(path, *read_array(path, axes=axes))


def check_is_image(path: Path, header: Header) -> None:
    if len(header.spatial_axes) < 2 or header.channels > MAX_CHANNELS:
        raise InputError(
            f"{path}: an array of {shape_text(header.shape)} is no image. Save it with two or "
            f"three spatial axes, then at most {MAX_CHANNELS:,} channels, or name its --axes."
        )


def as_image(path: Path, data: Array, header: Header) -> Image:
    """The image in an array that was read from `path`."""
    check_is_image(path, header)
    if header.palette is not None:
        data, header = _expand_palette(path, data, header, header.palette)
    alpha = None
    if header.alpha_sample is not None:
        samples = header.axes.index("S")
        alpha = to_channels_last(data.take([header.alpha_sample], samples), header)
        data = np.delete(data, header.alpha_sample, samples)
    data = _inverted(data, header.black)
    return Image(np.ascontiguousarray(to_channels_last(data, header)), alpha, header)


def with_true_alpha(
    path: Path, data: Array, header: Header, allowed: Callable[[int], bool]
) -> Header:
    """The header without an alpha that is plainly data, if that number of channels is `allowed`.

    Unless it is told otherwise, tifffile tags four planes as RGBA. Other such alpha gets a warning.
    """
    if header.alpha_sample is None or header.format not in FREE_AXES or header.premultiplied:
        return header
    samples = np.moveaxis(data, header.axes.index("S"), 0)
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


def read_mask(path: Path) -> Array:
    """True where any channel is not zero."""
    return as_mask(path, *read_array(path))


def as_mask(path: Path, data: Array, header: Header) -> Array:
    # ImageJ and tifffile tag their masks as white-is-zero, and mean the stored values.
    image = as_image(path, data, replace(header, black=None))
    return np.asarray(image.pixels.any(axis=-1) if image.channel_axis else image.pixels != 0)


def write_image(path: Path, pixels: Array, like: Image | None = None) -> None:
    """Write pixels in their own type, with the alpha, axes and metadata of `like`.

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
    data = from_channels_last(_inverted(pixels, header.black), header)
    if like.alpha is not None and header.alpha_sample is not None:
        alpha = from_channels_last(like.alpha, header)
        data = np.insert(data, [header.alpha_sample], alpha, header.axes.index("S"))
    return data, header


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
    )
