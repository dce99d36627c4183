"""NIfTI-1 and NIfTI-2, plain or gzipped. Arrays keep nibabel's axis order, (i, j, k)."""

import gzip
import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured

from ..._common.arrays import Array
from ..._common.errors import require
from ..header import Header, to_channels_last
from ..units import convert, valid_spacing
from . import BEST_DEFLATE_RATIO, FormatError, extension, require_bytes
from .library_log import library_log

_LONGEST_NIFTI1_AXIS = 32_767


def read_header(path: Path) -> Header:
    with _open(path) as (image, compressed):
        stored, shape, proxy = image.header, image.shape, image.dataobj
    dtype = stored.get_data_dtype()
    needed = proxy.offset + math.prod(shape) * dtype.itemsize
    require_bytes(path.stat().st_size, needed // BEST_DEFLATE_RATIO if compressed else needed)
    # Only the first three axes are space, so the others are channels even where k is single.
    axes = "XYZ"[: len(shape)].ljust(len(shape), "C")
    native = {"nifti": stored, "values": (dtype, float(proxy.slope), float(proxy.inter))}
    metadata: dict[str, Any] = {}
    if dtype.names:
        metadata = {"model": "rgb", "alpha_sample": 3 if len(dtype.names) == 4 else None}
        shape, axes, dtype = (*shape, len(dtype.names)), axes + "S", np.dtype(np.uint8)
    elif (proxy.slope, proxy.inter) != (1, 0):
        dtype = _scaled_type(*native["values"])
    spacing = valid_spacing(**dict(zip("XYZ", stored.get_zooms(), strict=False)))
    # The field's other bits give the unit of time, which writers often get wrong.
    unit = {1: "m", 2: "mm", 3: "um"}.get(int(stored["xyzt_units"]) & 7, "")
    return Header(
        "nifti", shape, dtype, axes, spacing=spacing, unit=unit, native=native, **metadata
    )


def read_data(path: Path, header: Header) -> Array:
    with _open(path) as (image, _):
        data: Array = np.asarray(image.dataobj.get_unscaled())
        # gzip checks its sum only at the end of the stream.
        image.dataobj.file_like.read(1)
    if data.dtype.names:
        return structured_to_unstructured(data)
    _, slope, intercept = header.native["values"]
    if (slope, intercept) != (1, 0):
        data = data * np.float64(slope) + intercept
    return data


def write(stream: BinaryIO, data: Array, header: Header, path: Path) -> None:
    nibabel = require("nibabel", "nifti")
    source = header.native.get("nifti")
    data = _arrange(data, header)
    slope, intercept = 1.0, 0.0
    if "values" in header.native and data.dtype.kind == "f":
        data, slope, intercept = _unscale(data, *header.native["values"])
    if data.dtype.name in ("bool", "float16"):
        data = data.astype(np.uint8 if data.dtype == bool else np.float32)

    second = isinstance(source, nibabel.Nifti2Header) or max(data.shape) > _LONGEST_NIFTI1_AXIS
    image_type = nibabel.Nifti2Image if second else nibabel.Nifti1Image
    if source is None:
        image = _fresh_image(image_type, data, header)
    else:
        if data.ndim == 2 and len(source.get_data_shape()) > 2:
            data = data[..., None]
        # With no affine given, the qform, the sform and their codes stay the header's.
        image = image_type(data, None, source, dtype=data.dtype)
        if "values" not in header.native:
            _forget_values(image.header)
    image.header.set_slope_inter(slope, intercept)
    # No name and no time in the gzip header, so that equal results are equal files.
    with (
        gzip.GzipFile("", "wb", 1, stream, mtime=0)
        if extension(path) == ".nii.gz"
        else nullcontext(stream)
    ) as target:
        image.to_stream(target)


@contextmanager
def _open(path: Path) -> Iterator[tuple[Any, bool]]:
    """The image, and whether it is compressed. `nibabel.load` would go by the extension."""
    with path.open("rb") as raw:
        compressed = raw.read(2) == b"\x1f\x8b"
        raw.seek(0)
        with gzip.GzipFile(fileobj=raw) if compressed else nullcontext(raw) as stream:
            start = stream.read(348)
            stream.seek(0)
            second = start[4:8] == b"n+2\0"
            if not second and start[344:] != b"n+1\0":
                raise FormatError("this gzip file holds no NIfTI image. Unpack it first.")
            nibabel = require("nibabel", "nifti")
            image_type = nibabel.Nifti2Image if second else nibabel.Nifti1Image
            files = image_type.make_file_map({"image": stream})
            with library_log("nibabel.global"):
                yield image_type.from_file_map(files, mmap=False), compressed


def _scaled_type(dtype: np.dtype[Any], slope: float, intercept: float) -> np.dtype[Any]:
    """float32 if it tells all stored values apart after scaling, else float64."""
    fits = dtype.itemsize <= 2 and abs(intercept) < 2**20 * abs(slope)
    return np.dtype(np.float32 if fits else np.float64)


def _unscale(
    data: Array, dtype: np.dtype[Any], slope: float, intercept: float
) -> tuple[Array, float, float]:
    """Go back to the integers of the source file, if they can hold the values."""
    if dtype.kind in "iu" and (slope, intercept) != (1, 0):
        codes = np.rint((data - np.float64(intercept)) / slope)
        if np.iinfo(dtype).min <= codes.min() and codes.max() <= np.iinfo(dtype).max:
            return codes.astype(dtype), slope, intercept
    return data, 1.0, 0.0


def _arrange(data: Array, header: Header) -> Array:
    """Three spatial axes, then channels. 8-bit colour becomes the format's own RGB type."""
    if "values" not in header.native:
        data = to_channels_last(data, header)
        if data.ndim == 3 and not header.volume:
            data = data[:, :, None]
    if header.model == "rgb" and data.dtype == np.uint8 and data.shape[-1] in (3, 4):
        fields = np.dtype([(name, np.uint8) for name in "RGBA"[: data.shape[-1]]])
        return unstructured_to_structured(np.ascontiguousarray(data), fields)
    return data


def _fresh_image(image_type: Any, data: Array, header: Header) -> Any:
    known = {axis: convert(d, header.unit, "mm") for axis, d in header.spacing.items()}
    steps = [known.get(header.axes[i], 1.0) for i in header.spatial_axes]
    image = image_type(data, np.diag([*steps, 1, 1][:4]), dtype=data.dtype)
    if header.unit:
        image.header.set_xyzt_units("mm")
    return image


def _forget_values(stored: Any) -> None:
    """Drop what described the source's values: a viewer would show labels through its window."""
    stored["cal_min"] = stored["cal_max"] = 0
    stored.set_intent("none")
    stored.extensions.clear()
