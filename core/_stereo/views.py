"""The two images, checked and brought to one form."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._common.arrays import Array, real_array, shape_text
from .._common.errors import InputError, warn
from .._image.axes import MOST_COLORS
from ..pyx.stereo.view_layers import halve, halve_rows, mirror, split_view
from ..pyx.threads.pool import parallel_map
from . import exposure
from .parameters import MAX_SIDE

Floats = NDArray[np.float32]
Bytes = NDArray[np.uint8]
Mask = NDArray[np.bool_]

_MAX_BANDS = 512
_SAMPLES = 5_000
_WORTH_A_THREAD = 80_000


@dataclass(frozen=True)
class View:
    """One image: its luminance, and its one or three channels stretched to 8 bits.

    `gain` takes differences in `gray` to that scale, whatever the type and the exposure.
    `missing` is None if no pixel is.
    """

    gray: Floats
    colors: Bytes
    missing: Mask | None
    black: float
    gain: float

    @classmethod
    def of(
        cls, pixels: Array, missing: Mask | None, black: float, gain: float, threads: int
    ) -> "View":
        height, width, channels = pixels.shape
        gray, colors = (
            np.empty((height, width), np.float32),
            np.empty((channels, height, width), "B"),
        )
        split_view(np.ascontiguousarray(pixels), black, gain, gray, colors, threads)
        return cls(gray, colors, missing, black, gain)

    @property
    def shape(self) -> tuple[int, int]:
        return self.gray.shape[0], self.gray.shape[1]

    def mirrored(self) -> "View":
        missing = None if self.missing is None else self.missing[:, ::-1]
        return replace(
            self, gray=mirrored(self.gray), colors=mirrored(self.colors), missing=missing
        )

    def squeezed(self) -> "View":
        """Each pair of rows as one. An odd last row is dropped."""
        missing = None if self.missing is None else self.missing[:-1:2] | self.missing[1::2]
        shape = self.shape[0] // 2, self.shape[1]
        gray, colors = np.empty(shape, np.float32), np.empty((len(self.colors), *shape), np.uint8)
        halve_rows(self.gray, gray)
        for image, target in zip(self.colors, colors, strict=True):
            halve_rows(image, target)
        return replace(self, gray=gray, colors=colors, missing=missing)

    def halved(self) -> "View":
        """Half the size, with no colours. An odd last row or column is dropped."""
        missing = None if self.missing is None else _block_means(self.missing.astype("f")) > 0.5
        gray = _block_means(self.gray)
        return View(gray, np.empty((0, *gray.shape), np.uint8), missing, self.black, self.gain)

    def colored(self) -> "View":
        """If it has no colours, its luminance stands in for them."""
        if len(self.colors):
            return self
        return View.of(self.gray[..., None], self.missing, self.black, self.gain, 1)


def on_both(
    change: Callable[[View], View], one: View, other: View, threads: int
) -> tuple[View, View]:
    """Change two views side by side, if they are large enough for that to pay."""
    threads = threads if one.gray.size >= _WORTH_A_THREAD else 1
    one, other = parallel_map(change, (one, other), threads=threads)
    return one, other


def mirrored(image: Array) -> Array:
    """A copy of bytes or floats, with the last axis reversed."""
    result = np.empty_like(image)
    mirror(*(each.reshape(-1, image.shape[-1]) for each in (image, result)))
    return result


def _block_means(image: Floats) -> Floats:
    means = np.empty((image.shape[0] // 2, image.shape[1] // 2), np.float32)
    halve(image, means)
    return means


def view_pair(
    left: ArrayLike, right: ArrayLike, threads: int = 1, *, equalize: bool = False
) -> tuple[View, View]:
    """Check and convert both images. To `equalize` is to clip and smooth them alike."""
    return views_of(*checked_pair(left, right), threads, equalize)


def checked_pair(left: ArrayLike, right: ArrayLike) -> tuple[Array, Array]:
    """Both images as rows x columns x channels, in their own types."""
    one, other = _checked(left, "left"), _checked(right, "right")
    if one.shape[:2] != other.shape[:2]:
        raise InputError(
            f"the left view is {shape_text(one.shape[:2])} pixels (rows x columns) and the right "
            f"is {shape_text(other.shape[:2])}. Give a pair of one size."
        )
    return one, other


def views_of(
    one: Array,
    other: Array,
    threads: int,
    equalize: bool,
    blank: tuple[Mask | None, Mask | None] = (None, None),
) -> tuple[View, View]:
    """Of a `checked_pair`. The pixels that are `blank` are missing, as are those not finite."""
    (one, left_missing), (other, right_missing) = _pixels(one, "left"), _pixels(other, "right")
    left_missing, right_missing = _union(left_missing, blank[0]), _union(right_missing, blank[1])
    if equalize:
        one, other = exposure.clipped_alike(one, other)
    views = [_view(one, left_missing, threads), _view(other, right_missing, threads)]
    noise = max(exposure.noise_level(view.gray) * view.gain for view in views) if equalize else 0
    if share := exposure.smoothing_for(noise):
        views = [replace(view, gray=exposure.softened(view.gray, share, threads)) for view in views]
    return views[0], views[1]


def _union(one: Mask | None, other: Mask | None) -> Mask | None:
    return other if one is None else one if other is None else one | other


def _checked(value: ArrayLike, name: str) -> Array:
    array = real_array(value, f"the {name} view")
    channels_first = array.ndim == 3 and array.shape[0] <= MOST_COLORS < min(array.shape[1:])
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
    if array.shape[2] > max(array.shape[0], MOST_COLORS):
        warn(
            f"the {name} view of {shape_text(array.shape)} is read as rows x columns x channels; "
            "if its channels come first, move them last"
        )
    return array


def _pixels(pixels: Array, name: str) -> tuple[Array, Mask | None]:
    """One or three channels of uint8 or float32, and the mask of missing pixels."""
    if pixels.shape[2] in (2, 4) and (pixels[..., -1] == pixels[0, 0, -1]).all():
        # An opaque alpha channel.
        pixels = pixels[..., :-1]
    missing = None
    if pixels.dtype.kind == "f" or pixels.itemsize > 2:
        pixels, missing = _unit_range(pixels, name)
    if pixels.shape[2] not in (1, 3):
        pixels = pixels.mean(axis=2, keepdims=True, dtype=np.float32)
    if pixels.dtype != np.uint8:
        pixels = pixels.astype(np.float32, copy=False)
    return pixels, missing


def _view(pixels: Array, missing: Mask | None, threads: int) -> View:
    black, white = _levels(pixels)
    return View.of(pixels, missing, black, 255 / max(white - black, 1e-20), threads)


def _unit_range(pixels: Array, name: str) -> tuple[Floats, Mask | None]:
    """Move wide types to where float32 resolves them, and stand in for what is not finite."""
    finite = np.isfinite(pixels)
    missing = None if finite.all() else np.asarray(~finite.all(axis=2))
    if missing is not None and missing.all():
        raise InputError(f"the {name} view has no finite pixel. Check how it was made.")
    black, white = _levels(pixels if missing is None else pixels[~missing])
    wide = np.float32 if pixels.dtype.kind == "f" and pixels.itemsize <= 4 else np.float64
    with np.errstate(all="ignore"):
        # Halves cannot overflow when they are subtracted.
        values: Array = np.multiply(pixels, 0.5, dtype=wide, order="C")
        values -= black / 2
        values /= max(white / 2 - black / 2, float(np.finfo(wide).tiny))
    if missing is not None:
        values[missing] = 0.5
    return values.clip(-1e6, 1e6, out=values).astype(np.float32, copy=False), missing


def _levels(values: Array) -> tuple[float, float]:
    """Black and white, ignoring a few extreme pixels. They always differ."""
    # This stride visits every one of three channels, and seldom falls in step with the rows.
    flat = values.reshape(-1) if values.flags.c_contiguous else values.flat
    sample = np.sort(flat[:: values.size // _SAMPLES // 6 * 6 + 1], kind="stable")
    tail = len(sample) // 200
    black, white = float(sample[tail]), float(sample[-1 - tail])
    if black == white:
        black, white = float(values.min()), float(values.max())
    return (black, white) if black < white else (min(black, 0), max(black, 1))
