"""What stored samples mean: which are missing, and which physical values they stand for.

Where a file marks its holes with a mask, its data is a masked array. No other run pays for
importing `numpy.ma`.
"""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._common.arrays import Array
from .._common.errors import warn
from .header import Header


def with_holes(data: Array, holes: Array | None) -> Array:
    """`holes` has the shape of `data`, or of its first axes."""
    if holes is None or not holes.any():
        return data
    holes = holes.reshape(holes.shape + (1,) * (data.ndim - holes.ndim))
    return np.ma.MaskedArray(np.asarray(data), np.broadcast_to(holes, data.shape), copy=False)


def mask_of(data: Array) -> Array | None:
    return np.ma.getmaskarray(data) if hasattr(data, "mask") else None


def holes_in(data: Array, header: Header) -> Array | None:
    """Which samples are missing, or None if none is. NaN is, in a file that has any holes."""
    holes, values = mask_of(data), np.asarray(data)
    if header.no_data is not None:
        marked = values == values.dtype.type(header.no_data)
        if values.dtype.kind == "f":
            marked |= np.isnan(values)
        holes = marked if holes is None else holes | marked
    return holes if holes is not None and holes.any() else None


def no_data_value(stated: Any, dtype: np.dtype[Any]) -> float | None:
    """The stated marker as the type holds it, or None if no sample can have it."""
    if dtype.kind == "f":
        value, largest = float(stated), float(np.finfo(dtype).max)
        # The ends of float32's range are often written with too few digits.
        if math.isclose(abs(value), largest, rel_tol=1e-5):
            return math.copysign(largest, value)
        return None if largest < abs(value) < math.inf else float(dtype.type(value))
    if dtype.kind == "b" or not float(stated).is_integer():
        return None
    whole = int(float(stated))
    with suppress(ValueError):
        whole = int(stated)
    return whole if np.iinfo(dtype).min <= whole <= np.iinfo(dtype).max else None


def physical_header(header: Header) -> Header:
    """int16 where that holds every value, as for Hounsfield units; else floats."""
    if not header.scaled:
        return header
    dtype, no_data = _physical_type(header), header.no_data
    if no_data is not None:
        whole = dtype.kind == "i"
        no_data = (
            no_data_value(no_data * header.scale[0] + header.offset[0], dtype)
            if whole
            else math.nan
        )
    native = {key: value for key, value in header.native.items() if key != "packing"}
    return replace(header, dtype=dtype, scale=(1.0,), offset=(0.0,), no_data=no_data, native=native)


def physical(data: Array, header: Header) -> tuple[Array, Header]:
    """The values that the samples stand for, with the same holes."""
    if not header.scaled:
        return data, header
    result, holes = physical_header(header), holes_in(data, header)
    # Only a flat picture has a mapping for each band.
    shape = [1 if axis in "XY" or len(header.scale) == 1 else -1 for axis in header.axes]
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.asarray(data) * np.reshape(header.scale, shape)
        values += np.reshape(header.offset, shape)
        values = values.astype(result.dtype, copy=False)
    if holes is not None and result.no_data is not None:
        values[holes] = result.no_data
    return with_holes(values, holes), result


def float_type(dtype: np.dtype[Any], scale: float, offset: float) -> np.dtype[Any]:
    """float32 if it tells all stored values apart after scaling, else float64."""
    fits = dtype.itemsize <= 2 and abs(offset) < 2**20 * abs(scale)
    return np.dtype(np.float32 if fits else np.float64)


def _physical_type(header: Header) -> np.dtype[Any]:
    if header.dtype.kind == "f":
        return np.promote_types(header.dtype, np.float32)
    scale, offset = header.scale[0], header.offset[0]
    if header.dtype.kind in "iu" and len(header.scale) == 1 and scale % 1 == offset % 1 == 0:
        limits = np.iinfo(header.dtype)
        ends = header.native.get("stored_range", (limits.min, limits.max))
        if all(-(2**15) <= end * scale + offset < 2**15 for end in ends):
            return np.dtype(np.int16)
    pairs = zip(header.scale, header.offset, strict=True)
    return np.result_type(*(float_type(header.dtype, *each) for each in pairs))


def value_mapping(scale: Any, offset: Any) -> dict[str, Any]:
    """The fields of a header, from one number or one a band. A void mapping counts as none."""
    pairs = np.stack(np.broadcast_arrays(np.ravel(scale), np.ravel(offset))).astype(float)
    if not np.isfinite(pairs).all() or not pairs[0].all():
        return {}
    scales, offsets = (pairs[:, :1] if (pairs == pairs[:, :1]).all() else pairs).tolist()
    return {"scale": tuple(scales), "offset": tuple(offsets)}


def without_meaning(path: Path, header: Header) -> Header:
    """The header for a run with `as_stored`: every sample is a value, and stands for itself."""
    if header.has_holes or header.scaled:
        what = "no-data marks" if header.has_holes else "scale and offset"
        warn(f"{path}: its {what} play no part, since as_stored (--as-stored) is set")
    return replace(header, no_data=None, masked=False, scale=(1.0,), offset=(0.0,))
