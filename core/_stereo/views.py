"""The two images, checked and brought to one form."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._common.arrays import real_array, shape_text
from .._common.errors import InputError
from .parameters import MAX_SIDE

Floats = NDArray[np.float32]
Bytes = NDArray[np.uint8]
Mask = NDArray[np.bool_]

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_MAX_COLOURS = 4
_MAX_BANDS = 512
_SAMPLES = 5_000


@dataclass(frozen=True)
class View:
    """One image. `colours` has its channels first; `missing` is None if no pixel is.

    ``(value - black) * gain`` runs from about 0 to 255, whatever the type and the exposure.
    """

    grey: Floats
    colours: Floats
    missing: Mask | None
    black: float
    gain: float

    @property
    def shape(self) -> tuple[int, int]:
        return self.grey.shape[0], self.grey.shape[1]

    def mirrored(self) -> "View":
        missing = None if self.missing is None else self.missing[:, ::-1]
        return replace(
            self, grey=self.grey[:, ::-1], colours=self.colours[..., ::-1], missing=missing
        )

    def halved(self) -> "View":
        """Half the size, in grey. An odd last row or column is dropped."""
        grey = _block_means(self.grey)
        missing = None if self.missing is None else _block_means(self.missing.astype("f")) > 0.5
        return replace(self, grey=grey, colours=grey[None], missing=missing)


def _block_means(image: Floats) -> Floats:
    rows = image[:-1:2] + image[1::2]
    means = rows[:, :-1:2] + rows[:, 1::2]
    means *= 0.25
    return means


def view_pair(left: ArrayLike, right: ArrayLike) -> tuple[View, View]:
    one, other = _checked(left, "left"), _checked(right, "right")
    if one.shape[:2] != other.shape[:2]:
        raise InputError(
            f"the left view is {shape_text(one.shape[:2])} pixels (rows x columns) and the right "
            f"is {shape_text(other.shape[:2])}. Give a rectified pair of one size."
        )
    return _view(one, "left"), _view(other, "right")


def _checked(value: ArrayLike, name: str) -> NDArray[Any]:
    array = real_array(value, f"the {name} view")
    channels_first = array.ndim == 3 and array.shape[0] <= _MAX_COLOURS < min(array.shape[1:])
    if array.ndim not in (2, 3) or not array.size or channels_first:
        raise InputError(
            f"the {name} view is an array of {shape_text(array.shape)}. Give one image, as rows x "
            "columns or as rows x columns x channels."
        )
    if array.ndim == 2:
        array = array[..., None]
    if max(array.shape[:2]) > MAX_SIDE or array.shape[2] > _MAX_BANDS:
        raise InputError(
            f"the {name} view is {shape_text(array.shape)}, and stereo takes up to {MAX_SIDE:,} "
            f"pixels a side and {_MAX_BANDS} channels. Crop or reduce it."
        )
    return array


def _view(pixels: NDArray[Any], name: str) -> View:
    channels = np.moveaxis(pixels, -1, 0)
    if len(channels) in (2, 4) and (channels[-1] == channels[-1, 0, 0]).all():
        # An opaque alpha channel.
        channels = channels[:-1]
    missing = None
    if pixels.dtype.kind == "f" or pixels.itemsize > 2:
        colours, missing = _unit_range(channels, name)
    else:
        colours = channels.astype(np.float32, order="C")
    if len(colours) == 1:
        grey = colours[0]
    elif len(colours) == 3:
        grey = _LUMA[0] * colours[0]
        grey += _LUMA[1] * colours[1]
        grey += _LUMA[2] * colours[2]
    else:
        grey = colours.mean(axis=0)
    if len(colours) != 3:
        colours = grey[None]
    black, white = _levels(grey)
    return View(grey, colours, missing, black, 255 / (white - black))


def _unit_range(channels: NDArray[Any], name: str) -> tuple[Floats, Mask | None]:
    """Move wide types to where float32 resolves them, and stand in for what is not finite."""
    known = np.isfinite(channels).all(axis=0)
    if not known.any():
        raise InputError(f"the {name} view has no finite pixel. Check how it was made.")
    wide = np.float32 if channels.dtype.kind == "f" and channels.itemsize <= 4 else np.float64
    black, white = _levels(channels[:, known] if not known.all() else channels)
    with np.errstate(all="ignore"):
        values: NDArray[Any] = channels.astype(wide, order="C")
        values -= black
        values /= white - black
    colours = values.clip(-1e6, 1e6, out=values).astype(np.float32, copy=False)
    if known.all():
        return colours, None
    colours[:, ~known] = 0.5
    return colours, ~known


def _levels(values: NDArray[Any]) -> tuple[float, float]:
    """Black and white, ignoring a few extreme pixels. They always differ."""
    # An odd stride seldom falls in step with the rows.
    sample = np.sort(values.flat[:: values.size // _SAMPLES | 1])
    tail = len(sample) // 200
    black, white = float(sample[tail]), float(sample[-1 - tail])
    if black == white:
        black, white = float(values.min()), float(values.max())
    return black, white if black < white else black + max(1, abs(black))
