"""Checks on the numbers that define a problem."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._common.arrays import Array, real_array
from .._common.errors import InputError, ParameterError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# Below this, no product of two numbers overflows in a kernel.
LARGEST = 1e100
# Greater edge weights, infinity among them, act as this one does: no jump is worth it.
HEAVIEST = 1e150


def samples_of(value: ArrayLike, name: str) -> Array:
    """An array of real numbers, with NaN for those that a masked array hides."""
    array = real_array(value, name)
    return np.where(np.ma.getmask(value), np.nan, array) if hasattr(value, "_mask") else array


def finite(value: ArrayLike, name: str, *, missing: bool = False) -> Floats:
    """`value` as float64, which may hold NaN if samples can be `missing`."""
    array = as_float64(samples_of(value, name) if missing else real_array(value, name))
    low, high = (np.fmin, np.fmax) if missing else (np.minimum, np.maximum)
    lowest, highest = low.reduce(array, None, initial=0), high.reduce(array, None, initial=0)
    if not -LARGEST <= lowest <= highest <= LARGEST:
        raise InputError(
            f"{name} must be finite and within ±{LARGEST:g}, but holds "
            f"{highest if lowest >= -LARGEST else lowest}"
            + ("; mark a missing sample with NaN" if missing else "")
        )
    return array


def as_float64(array: Array) -> Floats:
    if array.dtype == np.float64 and array.flags.aligned:
        return array
    with np.errstate(over="ignore"):
        return array.astype(np.float64)


def not_negative(value: ArrayLike, name: str) -> Array:
    try:
        array = real_array(value, name)
    except InputError as error:
        raise ParameterError(str(error)) from None
    if array.size and not array.min() >= 0:
        raise ParameterError(f"{name} must be 0 or more, not {array.min()}")
    return array


def edge_weights(value: ArrayLike, name: str) -> Floats:
    return np.minimum(as_float64(not_negative(value, name)), HEAVIEST)


def sample_weights(value: ArrayLike) -> Floats:
    return finite(not_negative(value, "sample_weight"), "sample_weight")


def row_count(tables: dict[str, Floats]) -> int:
    """The number of rows of tables that have it in common, or have one row for all."""
    counts = {len(table) for table in tables.values()} - {1}
    if len(counts) > 1:
        found = ", ".join(f"{name} {len(table)}" for name, table in tables.items())
        raise InputError(f"the numbers of rows must be equal, or 1, but are: {found}")
    return counts.pop() if counts else 1


def as_table(array: Floats, name: str, width: int | None = None) -> Floats:
    """A private copy with two axes; a single row, or number, is shared by all."""
    if array.ndim > 2 or (width is not None and array.ndim and array.shape[-1] != width):
        wanted = "k" if width is None else width
        raise InputError(f"{name} must have shape (n, {wanted}) or ({wanted},), not {array.shape}")
    if width is not None and array.ndim == 0:
        array = np.full(width, array)
    return np.array(array, ndmin=2, order="C")


def as_column(array: Floats, name: str) -> Floats:
    if array.ndim > 1:
        raise InputError(f"{name} must be a number or have one axis, not shape {array.shape}")
    return array.reshape(-1, 1)
