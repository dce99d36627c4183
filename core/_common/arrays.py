"""Arrays: their type names, the check on those that users pass in, and small helpers."""

import math
import sys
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
        array = np.asarray(_plain(value))
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be an array of real numbers, not of {array.dtype}")
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def _plain(value: Any) -> Any:
    """A PyTorch tensor, or a list of them, as NumPy can take it. This never loads PyTorch."""
    torch = sys.modules.get("torch")
    if torch is None:
        return value
    if isinstance(value, list | tuple) and value and isinstance(value[0], torch.Tensor):
        return [_plain(each) for each in value]
    if not isinstance(value, torch.Tensor):
        return value
    value = value.dequantize() if value.is_quantized else value.detach().to_dense()
    if value.is_floating_point() and value.dtype not in (torch.float16, torch.float64):
        value = value.float()
    return value.numpy(force=True)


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
