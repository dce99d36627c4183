"""NIfTI-1 and NIfTI-2, plain or gzipped. Arrays keep nibabel's axis order, (i, j, k)."""

import gzip
import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured

from ..._common.arrays import Array
from ..geometry import world
from ..geometry.units import valid_spacing
from ..header import Header, as_slices
from ..samples import float_type, physical_header
from . import BEST_DEFLATE_RATIO, FormatError, damaged, extension, library, require_bytes, scans
from .library_log import library_log

_LONGEST_NIFTI1_AXIS = 32_767


def read_header(path: Path) -> Header:
    with _open(path) as (image, compressed):
        stored, shape, proxy = image.header, image.shape, image.dataobj
    if not shape:
        raise damaged("it states no axes")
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
        dtype = float_type(*native["values"])
    if stored["sform_code"] or stored["qform_code"]:
        affine = stored.get_best_affine()
        transform = world.transform_of(affine[:3, :3].T, affine[:3, 3])
        metadata |= {"transform": transform, "system": world.PATIENT}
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


def keeps(header: Header, path: Path) -> set[str]:
    # Holes among fractions are better off as NaN.
    whole = physical_header(header).dtype.kind != "f" or header.format == "dicom"
    return scans.keeps(header, path) | (
        {"mapping"} if len(header.scale) == 1 and (whole or not header.has_holes) else set()
    )


def write(stream: BinaryIO, data: Array, header: Header, path: Path) -> None:
    nibabel = library("nifti")
    source = header.native.get("nifti")
    data, header = _arrange(data, header)
    slope, intercept = header.scale[0], header.offset[0]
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
            nibabel = library("nifti")
            image_type = nibabel.Nifti2Image if second else nibabel.Nifti1Image
            files = image_type.make_file_map({"image": stream})
            with library_log("nibabel.global"):
                yield image_type.from_file_map(files, mmap=False), compressed


def _unscale(
    data: Array, dtype: np.dtype[Any], slope: float, intercept: float
) -> tuple[Array, float, float]:
    """Go back to the integers of the source file, if they can hold the values."""
    if dtype.kind in "iu" and (slope, intercept) != (1, 0):
        codes = np.rint((data - np.float64(intercept)) / slope)
        if np.iinfo(dtype).min <= codes.min() and codes.max() <= np.iinfo(dtype).max:
            return codes.astype(dtype), slope, intercept
    return data, 1.0, 0.0


def _arrange(data: Array, header: Header) -> tuple[Array, Header]:
    """Three spatial axes, then channels. 8-bit colour becomes the format's own RGB type."""
    if "values" not in header.native:
        data, header = as_slices(data, header)
        if header.named_axes:
            data = data.swapaxes(0, 2 if header.volume else 1)
        else:
            # A bare array is taken to be in nibabel's order already.
            names = dict(zip(header.axes, "XYZ"[: 2 + header.volume], strict=False))
            spacing = {names[axis]: d for axis, d in header.spacing.items() if axis in names}
            header = replace(header, spacing=spacing)
        if data.ndim == 3 and not header.volume:
            data = data[:, :, None]
    if header.model == "rgb" and data.dtype == np.uint8 and data.shape[-1] in (3, 4):
        fields = np.dtype([(name, np.uint8) for name in "RGBA"[: data.shape[-1]]])
        return unstructured_to_structured(np.ascontiguousarray(data), fields), header
    return data, header


def _fresh_image(image_type: Any, data: Array, header: Header) -> Any:
    affine = world.scanner_transform(header, "mm", lps=False)
    if data.ndim == 2 and header.transform is not None and world.spans_depth(header):
        data = data[..., None]
    image = image_type(data, affine, dtype=data.dtype)
    if header.system == world.PATIENT:
        image.set_sform(affine, "scanner")
        # A qform cannot hold the shear of a tilted gantry.
        if np.allclose(image.header.get_qform(), affine, atol=1e-3):
            image.set_qform(affine, "scanner")
    if header.unit:
        image.header.set_xyzt_units("mm")
    return image


def _forget_values(stored: Any) -> None:
    """Drop what described the source's values: a viewer would show labels through its window."""
    stored["cal_min"] = stored["cal_max"] = 0
    stored.set_intent("none")
    stored.extensions.clear()
