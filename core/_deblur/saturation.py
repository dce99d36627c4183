"""Pixels that the sensor has clipped. Taken at their word, they would ring."""

import math

import numpy as np

from .._common.arrays import Array
from .._denoise.normalized import NormalizedImage
from .parameters import DeblurParameters

# A pile has at least so many samples, and so many times those in the next share of the range.
_FEWEST, _PILE, _BAND = 6, 4, 1 / 250


def find_saturation(normalized: NormalizedImage) -> float:
    """On the weight's scale. Infinite if nothing is saturated."""
    pixels, high = normalized.pixels, normalized.high
    if normalized.low == high or pixels.dtype.kind == "b":
        return math.inf
    band = _BAND * float(high) - _BAND * float(normalized.low)
    if pixels.dtype.kind != "f":
        if high == np.iinfo(pixels.dtype).max:
            return normalized.user_value(high)
        band = max(band, 1)
    top = pixels[pixels >= np.float64(float(high) - band)]
    piled, below = int(np.sum(top == high)), int(np.sum(top < high))
    return normalized.user_value(high) if piled >= max(_FEWEST, _PILE * below) else math.inf


def saturated(data: Array, normalized: NormalizedImage, chosen: DeblurParameters) -> Array | None:
    """Marks the saturated ones among working values."""
    assert chosen.saturation is not None
    if normalized.user_value(normalized.high) < chosen.saturation:
        return None
    return np.asarray(data >= max(normalized.working_level(chosen.saturation), -2) - 2e-7)


def set_aside_saturated(
    data: Array, normalized: NormalizedImage, chosen: DeblurParameters
) -> Array | None:
    """Make saturated pixels NaN, but mark and keep those amid others.

    They become lower bounds, without which a white sky or page would be filled from its rim.
    """
    marks = saturated(data, normalized, chosen)
    if marks is None:
        return None
    amid = marks.copy()
    for axis in range(1, data.ndim)[-2:]:
        own, around = np.moveaxis(amid, axis, 0), np.moveaxis(marks, axis, 0)
        own[1:] &= around[:-1]
        own[:-1] &= around[1:]
    data[marks & ~amid] = np.nan
    return amid if amid.any() else None
