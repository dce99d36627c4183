"""What a file says about its array before any of it is decoded, and how its axes are arranged."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from .._common.arrays import Array
from .geometry.units import METERS

# Formats that hold one flat picture.
PICTURES = ("png", "jpeg", "webp", "bmp", "gif", "netpbm", "jpeg2000", "avif", "heif")

Region = tuple[slice, ...]
Color = Literal["gray", "rgb", "cmyk", "bands"]


@dataclass(frozen=True, eq=False)
class Header:
    """The shape, meaning and metadata of a stored array.

    `axes` has one letter an axis: X and Y span a picture, Z is depth, T time, C channels, S the
    samples of one pixel, and any other letter a stack of unknown meaning.
    """

    format: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    axes: str
    # Whether `axes` comes from the shape alone, as the file names none.
    guessed_axes: bool = field(default=False, kw_only=True)
    # What the samples along S mean. `color` is what the pixels mean once they are read.
    model: Color = "gray"
    alpha_sample: int | None = None
    premultiplied: bool = False
    # One RGB or RGBA row an index. The stored values are indices into it.
    palette: Array | None = None
    # Where zero is white, the value that is black.
    black: int | None = None
    lossy: bool = False
    # For a camera's mosaic of colours, the rows and columns after which it repeats.
    filter_period: tuple[int, ...] | None = None
    # The EXIF code of the turn that sets the stored array upright.
    orientation: int = 1
    # The distance between samples by axis letter, in `unit`; without a unit only ratios count.
    spacing: Mapping[str, float] = field(default_factory=dict)
    unit: str = ""
    # From index to world, in `unit` or in a map's own. `geometry.world` describes both.
    transform: Array | None = None
    system: str = ""
    # A sample times `scale` plus `offset` is a physical value. Each is one number, or one a band.
    scale: tuple[float, ...] = (1.0,)
    offset: tuple[float, ...] = (0.0,)
    value_unit: str = ""
    # Missing samples have this value, or are masked in the array.
    no_data: float | None = None
    masked: bool = False
    icc_profile: bytes | None = None
    # Metadata that only a file of the same format can hold.
    native: Mapping[str, Any] = field(default_factory=dict)

    @property
    def depth_axis(self) -> int | None:
        """The axis that makes this a volume: depth if there is any, else time or another stack."""
        stacks = [i for i, a in enumerate(self.axes) if a not in "XYCS" and self.shape[i] > 1]
        return max(stacks, key=lambda i: (self.axes[i] == "Z", i), default=None)

    @property
    def spatial_axes(self) -> tuple[int, ...]:
        """Indices of the two or three axes that hold neighbours, in stored order."""
        depth = self.depth_axis
        return tuple(i for i, a in enumerate(self.axes) if a in "XY" or i == depth)

    @property
    def spatial_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[i] for i in self.spatial_axes)

    @property
    def volume(self) -> bool:
        return self.depth_axis is not None

    @property
    def named_axes(self) -> bool:
        """Whether X and Y are the file's own word, and not just an array's last two axes."""
        return not self.guessed_axes and self.format not in ("", "unary", "c_unary", *PICTURES)

    @property
    def scaled(self) -> bool:
        return (self.scale, self.offset) != ((1,), (0,))

    @property
    def has_holes(self) -> bool:
        """Whether the file has a way to mark missing samples. It may not make use of it."""
        return self.masked or self.no_data is not None

    @property
    def inverted(self) -> bool:
        return self.black is not None

    @property
    def has_alpha(self) -> bool:
        palette_alpha = self.palette is not None and self.palette.shape[1] == 4
        return palette_alpha or self.alpha_sample is not None

    @property
    def channels(self) -> int:
        """Values a pixel, without alpha. All axes that are not spatial count as channels."""
        lengths = [
            n - (self.axes[i] == "S" and self.alpha_sample is not None)
            for i, n in enumerate(self.shape)
            if i not in self.spatial_axes
        ]
        return math.prod(lengths) * (1 if self.palette is None else 3)

    @property
    def color(self) -> Color:
        if self.channels == 1:
            return "gray"
        model = self.model if self.palette is None else "rgb"
        return model if {"rgb": 3, "cmyk": 4}.get(model) == self.channels else "bands"

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def dots_per(self, unit: str) -> tuple[float, float] | None:
        """The resolution along X and Y, if the spacing has a known unit."""
        if self.unit not in METERS or not {"X", "Y"} <= self.spacing.keys():
            return None
        scale = METERS[unit] / METERS[self.unit]
        return scale / self.spacing["X"], scale / self.spacing["Y"]


def picture_header(
    format: str, height: int, width: int, samples: int, dtype: Any, **metadata: Any
) -> Header:
    """The header of a grey, grey and alpha, RGB or RGBA picture with interleaved samples."""
    implied: dict[str, Any] = {
        "model": "rgb" if samples >= 3 else "gray",
        "alpha_sample": samples - 1 if samples in (2, 4) else None,
    }
    shape = (height, width) if samples == 1 else (height, width, samples)
    return Header(format, shape, np.dtype(dtype), "YXS"[: len(shape)], **(implied | metadata))


def _channels_last_order(header: Header) -> list[int]:
    others = [i for i in range(len(header.axes)) if i not in header.spatial_axes]
    return [*header.spatial_axes, *sorted(others, key=lambda i: header.axes[i] == "S")]


def to_channels_last(data: Array, header: Header) -> Array:
    """Put the spatial axes first, and fold all others into one that is dropped if it is single."""
    folded = data.transpose(_channels_last_order(header)).reshape(*header.spatial_shape, -1)
    return folded[..., 0] if folded.shape[-1] == 1 else folded


def to_channels_first(data: Array, header: Header) -> Array:
    """As (channels, *spatial), also where there is one channel."""
    return np.moveaxis(to_channels_last(data, header).reshape(*header.spatial_shape, -1), -1, 0)


def as_slices(data: Array, header: Header, *, by_name: bool = True) -> tuple[Array, Header]:
    """The array with the axes YX, ZYX, YXS or ZYXS. Axes without names stay in their order."""
    data = to_channels_last(data, header)
    old = [header.axes[i] for i in header.spatial_axes]
    if by_name and header.named_axes:
        order = sorted(range(len(old)), key=lambda i: "YX".find(old[i]))
        data, old = data.transpose(*order, *range(len(old), data.ndim)), [old[i] for i in order]
    new = "ZYX"[-len(old) :]
    names = {"Z": "Z" * (not header.volume)} | dict(zip(new, old, strict=True))
    spacing = {b: header.spacing[a] for b, a in names.items() if a in header.spacing}
    return data, replace(header, shape=data.shape, axes=new.ljust(data.ndim, "S"), spacing=spacing)


def from_channels_last(pixels: Array, header: Header) -> Array:
    """Undo `to_channels_last`. The number of samples may differ from the header's."""
    order = _channels_last_order(header)
    unfolded = pixels.reshape([-1 if header.axes[i] == "S" else header.shape[i] for i in order])
    return unfolded.transpose(np.argsort(order))
