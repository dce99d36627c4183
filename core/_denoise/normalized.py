"""A user's array as the solvers see it: channels first, centred and scaled, NaN where missing."""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common.arrays import Array, real_array, shape_text
from .._common.errors import InputError, ParameterError, warn
from .._common.parameters import AUTO
from .._image.axes import axes_doubt, ends_in_channels
from .._image.bayer import split_sites
from .._image.mosaic import MOSAIC_PIXELS, assemble, mosaic_spans
from ..pyx.denoise import pixels as pixel_kernels
from ..pyx.denoise import samples

MAX_SPATIAL_AXES = 4
_CHUNK_PIXELS = 1 << 15
# Orthonormal, so that white noise and the data term stay as they are.
_OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


class NothingKnownError(InputError):
    """Every pixel is missing."""


def value_range(dtype: np.dtype[Any]) -> tuple[float, float]:
    """The value that counts as 0, and the span that counts as 1."""
    if dtype.kind not in "iu":
        return 0.0, 1.0
    limits = np.iinfo(dtype)
    return float(limits.min), float(limits.max - limits.min)


def find_channel_axis(shape: tuple[int, ...], channel_axis: int | str | None) -> int | None:
    if isinstance(channel_axis, str) and channel_axis == AUTO:
        found = len(shape) - 1 if ends_in_channels(shape) else None
        if doubt := axes_doubt(shape, found):
            warn(f"{doubt}; channel_axis settles it")
        return found
    return None if channel_axis is None else _axis(channel_axis, len(shape), "channel_axis")


def _is_noisy(image: Array, channel_axis: Any) -> bool:
    """Whether most neighbours differ in the last channel. Alpha is flat, but for its outlines."""
    plane = np.atleast_2d(np.moveaxis(image, channel_axis, 0)[-1])
    rows = plane[:: max(len(plane) // 16, 1)]
    return bool(2 * np.count_nonzero(rows[..., 1:] != rows[..., :-1]) > rows.size)


def _axis(value: object, count: int, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise ParameterError(f"{name} must be the number of an axis, not {value!r:.60}")
    if not -count <= value < count:
        raise ParameterError(f"{name} is {value}, but there are only {count} axes")
    return int(value) % count


def per_channel(values: Sequence[float], channels: int) -> Array:
    """One for each channel, from values that repeat."""
    return np.array([values[each % len(values)] for each in range(channels)], float)


def to_opponent(values: Array, *, inverse: bool = False) -> None:
    """Rotate three channels in place."""
    matrix = (_OPPONENT.T if inverse else _OPPONENT).astype(values.dtype, order="C")
    if values.dtype == np.float32 and values.flags.c_contiguous and values.size:
        pixel_kernels.mix(matrix, values.reshape(3, -1))
        return
    for part in _chunks(values.shape):
        first, second, third = values[part].copy()
        for row, out in zip(matrix, values[part], strict=True):
            out[...] = row[0] * first + row[1] * second + row[2] * third


def _chunks(shape: tuple[int, ...]) -> Iterator[tuple[slice, slice]]:
    """Pieces along the first spatial axis, which keep temporary arrays small."""
    step = max(1, _CHUNK_PIXELS // math.prod(shape[2:]))
    return ((slice(None), slice(start, start + step)) for start in range(0, shape[1], step))


def _frame(low: float, high: float, center: float | None) -> tuple[float, float]:
    """The centre and the unit. A coarse centre seldom depends on which part of an image is seen."""

    def power_above(reach: float) -> float:
        exponent = math.frexp(math.nextafter(reach, 0))[1]
        return 2.0 ** min(max(exponent, -1000), 1023)

    if center is None:
        half = high / 2 - low / 2
        step = power_above(half) / 2
        center = round((low + half) / step, 0) * step if half else low
        if not math.isfinite(center):
            center = low + half
    return center, power_above(max(high - center, center - low))


class NormalizedImage:
    """`pixels` is a view of the input as (channels, *spatial), without alpha, slices first.

    A working value is (value - centre) / unit, within [-1, 1]. The unit is a power of two, so
    integers of up to 24 bits stay exact in float32, and parts of an image that are given one
    `center` round alike.
    """

    def __init__(
        self,
        image: ArrayLike,
        mask: ArrayLike | None,
        channel_axis: int | str | None,
        slice_axis: int,
        alpha: bool | None,
        center: float | None = None,
    ) -> None:
        self.source = source = real_array(image, "image")
        self.channel_axis = find_channel_axis(source.shape, channel_axis)
        self.spatial_shape = tuple(
            size for axis, size in enumerate(source.shape) if axis != self.channel_axis
        )
        if not 1 <= len(self.spatial_shape) <= MAX_SPATIAL_AXES or not source.size:
            raise InputError(
                f"image is {shape_text(source.shape)}; it needs at least one pixel, and 1 to "
                f"{MAX_SPATIAL_AXES} axes beside the one for channels"
            )
        first = _axis(slice_axis, len(self.spatial_shape), "slice_axis")
        self.axis_order = sorted(range(len(self.spatial_shape)), key=lambda axis: axis != first)
        channels = source.size // math.prod(self.spatial_shape)
        if alpha and channels == 1:
            raise ParameterError("alpha is set, but the image has only one channel")
        self._has_alpha = channels == 4 if alpha is None else bool(alpha)
        if alpha is None and self._has_alpha and _is_noisy(source, self.channel_axis):
            warn("the fourth channel is kept as alpha, but looks like data; alpha settles it")
        self.channels = channels - self._has_alpha
        self.pixels = self._arrange(source)
        self.shape: tuple[int, ...] = self.pixels.shape
        self._zero, self._span = value_range(source.dtype)
        self._given_center = center
        self._kept: Array | None = None
        self._set_missing(self._find_missing(image, mask))

    def _set_missing(self, missing: Array | None) -> None:
        self.missing = missing
        self.complete = missing is None
        self.low, self.high = self._known_range()
        self.center, self.unit = _frame(float(self.low), float(self.high), self._given_center)
        # One working unit, on the weight's scale.
        self.scale = self.unit / self._span

    def without(self, marks: Array, *, keep: bool) -> "NormalizedImage":
        """The image with these pixels missing too. With `keep`, `write` leaves them alone."""
        rest = copy.copy(self)
        rest._kept = marks if keep else None
        rest._set_missing(marks if self.missing is None else marks | self.missing)
        return rest

    def sites(self, origin: Sequence[int]) -> "NormalizedImage":
        """The four sites of a Bayer mosaic as channels, for reading only."""
        sites = copy.copy(self)
        sites.pixels = split_sites(self.pixels[0], origin)
        sites.missing = None if self.missing is None else split_sites(self.missing[0], origin)
        sites.channels, sites.shape = 4, sites.pixels.shape
        return sites

    def _arrange(self, array: Array) -> Array:
        axis = self.channel_axis
        array = array[None] if axis is None else np.moveaxis(array, axis, 0)
        return array[: self.channels].transpose(0, *(1 + each for each in self.axis_order))

    def _find_missing(self, image: Any, mask: ArrayLike | None) -> Array | None:
        found = []
        if self.pixels.dtype.kind == "f" and np.isnan(self.pixels.min()):
            found.append(np.isnan(self.pixels))
        if hasattr(image, "mask") and np.ma.is_masked(image):
            found.append(self._arrange(np.ma.getmaskarray(image)))
        if mask is not None:
            marks = real_array(mask, "mask") != 0
            if marks.shape == self.spatial_shape:
                found.append(marks.transpose(self.axis_order)[None])
            elif marks.shape == self.source.shape:
                found.append(self._arrange(marks))
            else:
                raise InputError(
                    f"the mask is {shape_text(marks.shape)}, but the image is "
                    f"{shape_text(self.spatial_shape)}; give a mask of the image's size"
                )
        if not found:
            return None
        missing = np.zeros((1,), bool)
        for each in found:
            missing = missing | each
        if missing.all():
            raise NothingKnownError("every pixel is missing (NaN, or not zero in the mask)")
        return np.broadcast_to(missing, self.shape) if missing.any() else None

    def _known_range(self) -> tuple[Any, Any]:
        known = self.pixels if self.missing is None else self.pixels[~self.missing]
        low, high = known.min(), known.max()
        if not (math.isfinite(low) and math.isfinite(high)):
            raise InputError(
                "the image has infinite values; set them to NaN, or mask them, to have them filled"
            )
        return low, high

    def mosaic(self, period: int) -> "NormalizedImage":
        """What a tiled run sees of a large image when it chooses, so that both choose alike."""
        shape = self.shape[1:]
        # With missing pixels, the patches might hold none that is known.
        if math.prod(shape) <= MOSAIC_PIXELS or len(shape) not in (2, 3) or not self.complete:
            return self
        part = copy.copy(self)
        part.pixels = assemble(
            mosaic_spans(shape, period=period),
            lambda region: self.pixels[:, *region],
            range(1, len(self.shape)),
        )
        part.shape = part.pixels.shape
        return part

    def working(self, value: Any) -> float:
        """A pixel's value as a working one."""
        return (float(value) - self.center) / self.unit

    def working_level(self, level: float) -> float:
        """A brightness on the weight's scale, as a working value."""
        return self.working(level * self._span + self._zero)

    def user_value(self, value: Any) -> float:
        """A pixel's value on the weight's scale."""
        return (float(value) - self._zero) / self._span

    def user_level(self, working: float) -> float:
        return self.user_value(working * self.unit + self.center)

    def _arithmetic(self, working: Any) -> Any:
        """A type that holds pixels exactly, as they are converted to and from the `working` one."""
        dtype = self.pixels.dtype
        narrow = dtype.itemsize <= 2 and dtype.kind != "f"
        usual = 2.0**-40 < self.unit < 2.0**40 and abs(self.center) < 2**15 * self.unit
        return working if narrow or (dtype == np.float32 and usual) else np.float64

    def _convert(self, pixels: Array, missing: Array | None, out: Array) -> None:
        dtype = self._arithmetic(out.dtype)
        spare = out if dtype == out.dtype else None
        values = np.subtract(pixels, self.center, out=spare, dtype=dtype, casting="unsafe")
        if missing is not None:
            values[missing] = np.nan
        np.multiply(values, 1 / self.unit, out=out, casting="same_kind")

    def _flat(self, pixels: Array, working: Any) -> Array | None:
        """A view as (channels, pixels), if the kernels can convert it to and from that type."""
        usual = pixels.dtype.char in "BHf" and pixels.flags.aligned
        if not usual or self._arithmetic(working) != np.float32:
            return None
        strides, shape = pixels.strides, pixels.shape
        even = all(strides[at - 1] == strides[at] * shape[at] for at in range(2, len(shape)))
        return pixels.reshape(len(pixels), -1) if even else None

    def read(self, dtype: Any, threads: int = 1) -> Array:
        out = np.empty(self.shape, dtype)
        if self.complete and (flat := self._flat(self.pixels, dtype)) is not None:
            pixel_kernels.read(flat, self.center, 1 / self.unit, out.reshape(flat.shape), threads)
            return out
        for part in _chunks(self.shape):
            missing = None if self.missing is None else self.missing[part]
            self._convert(self.pixels[part], missing, out[part])
        return out

    def patches(self, size: Sequence[int], corners: ArrayLike) -> Array:
        """Working values as (channels, patch, *size). `corners` has a row for each axis."""
        corners = np.asarray(corners, np.intp)
        if corners.shape[1] * math.prod(size) > math.prod(self.shape[1:]):
            return samples.patches(self.read(np.float32), size, corners)
        pixels = samples.patches(self.pixels, size, corners)
        missing = None if self.missing is None else samples.patches(self.missing, size, corners)
        out = pixels if pixels.dtype == np.float32 else np.empty(pixels.shape, np.float32)
        self._convert(pixels, missing, out)
        return out

    def change(self, result: Array, threads: int = 1) -> float:
        """The root mean square of a result's change to the known pixels, on the weight's scale."""
        pixels, total, count = self._arrange(result), 0.0, 0
        old, new = self._flat(self.pixels, np.float32), self._flat(pixels, np.float32)
        if self.complete and old is not None and new is not None:
            total = pixel_kernels.squared_change(new, old, 1 / self.unit, threads)
            return math.sqrt(total / new.size) * self.scale
        for part in _chunks(self.shape):
            missing = None if self.missing is None else self.missing[part]
            before, after = (np.empty(pixels[part].shape, np.float32) for _ in range(2))
            self._convert(self.pixels[part], missing, before)
            self._convert(pixels[part], missing, after)
            squares = np.square(after - before, out=after)
            known = squares if missing is None else squares[~missing]
            total, count = total + float(known.sum()), count + known.size
        return math.sqrt(total / count) * self.scale

    def write(
        self, values: Array, limits: tuple[Any, Any] | None = None, threads: int = 1
    ) -> Array:
        """Working values as an array of the input's shape and type, with its alpha.

        They are clipped to the `limits`, or else to the input's least and greatest value.
        """
        result = (
            self.source.copy()
            if self._has_alpha
            else np.empty(self.source.shape, self.source.dtype)
        )
        out = self._arrange(result)
        limits = limits or (self.low, self.high)
        low, high = map(float, limits)
        # The largest 64-bit integers round up, out of their type, as floats.
        if result.dtype.kind in "iu" and high > int(limits[1]):
            high = math.nextafter(high, 0)
        if (flat := self._flat(out, values.dtype)) is not None:
            values = np.ascontiguousarray(values).reshape(flat.shape)
            pixel_kernels.write(values, self.unit, self.center, low, high, flat, threads)
        else:
            self._write_parts(values, low, high, out)
        if self._kept is not None:
            np.copyto(out, self.pixels, where=self._kept)
        return result

    def _write_parts(self, values: Array, low: float, high: float, out: Array) -> None:
        for part in _chunks(self.shape):
            # Only at the very end of float64's range can this overflow, and the clip mends that.
            with np.errstate(over="ignore"):
                chunk = np.multiply(values[part], self.unit, dtype=self._arithmetic(values.dtype))
                chunk += self.center
            if out.dtype.kind != "f":
                np.rint(chunk, out=chunk)
            out[part] = chunk.clip(low, high, out=chunk)
