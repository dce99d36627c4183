"""Arrays: their type names, the check on those that users pass in, and small helpers."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .errors import InputError

Array = NDArray[Any]
Shape = tuple[int, ...]

_CACHE_LINE = 64


def real_array(value: ArrayLike, name: str) -> Array:
    """`value` as an array of real numbers in native byte order. It may share the user's memory."""
    try:
        array = np.asarray(value)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be an array of real numbers, not of {array.dtype}")
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def shape_text(shape: Shape) -> str:
    return " x ".join(map(str, shape)) or "a single number"


def quantile(values: Array, share: float) -> float:
    """`np.quantile` of values without NaN. That and `np.median` spend 25 ms importing numpy.ma."""
    position = share * (values.size - 1)
    ranks = [math.floor(position), math.ceil(position)]
    below, above = map(float, np.partition(values, ranks, axis=None)[ranks])
    return below + (above - below) * (position - ranks[0])


def median(values: Array) -> float:
    return quantile(values, 0.5)


def aligned_empty(shape: Shape, dtype: DTypeLike) -> Array:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(shape)
