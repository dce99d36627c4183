"""Results with a value at every pixel of an image: labels, real numbers, depth, disparities."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._common.arrays import Array, shape_text
from .._common.errors import InputError, warn
from .._common.palette import label_palette
from . import formats
from .geometry.units import convert
from .geometry.world import is_map
from .header import PICTURES, Header, to_channels_last
from .image import Image
from .reading import read_onto
from .samples import holes_in, physical, with_holes
from .writing import check_format, write_array

_KITTI_SCALE = 256
_WORD_MAX = 65_535


def write_labels(
    path: Path, labels: Array, *, palette: Array | None = None, like: Image | None = None
) -> None:
    """Write labels in the narrowest type that holds them, with the geometry of `like`.

    Labels from 0 to 255 carry the palette, if one is given and the format has palettes.
    """
    check_format(path, "labels")
    low, high = int(labels.min()), int(labels.max())
    dtype = next(
        candidate
        for candidate in (np.uint8, np.uint16, np.int32, np.int64, np.uint64)
        if np.iinfo(candidate).min <= low and high <= np.iinfo(candidate).max
    )
    labels = labels.astype(dtype, copy=False)
    header = _header_like(labels, like, labels.ndim)
    if palette is not None and dtype is np.uint8:
        colors = label_palette()
        colors[: len(palette)] = palette[:256]
        header = replace(header, palette=colors)
    _write_whole_numbers(path, labels, header, like)


def write_overlay(path: Path, picture: Array, *, like: Image) -> None:
    """Write 8-bit RGB on the pixels of `like`."""
    header = replace(_header_like(picture, like, 2), model="rgb")
    write_array(path, with_holes(picture, like.empty_pixels), header)


def write_masks(path: Path, masks: Array, *, last: bool, like: Image) -> None:
    """Write a stack of masks, which is on the first axis unless it is on the `last`."""
    header = _header_like(masks if last else np.moveaxis(masks, 0, -1), like, masks.ndim - 1)
    if not last:
        header = replace(header, shape=masks.shape, axes=f"C{header.axes[:-1]}")
        if formats.extension(path) in (".tif", ".tiff") and header.axes in ("CYX", "CZYX"):
            # A TIFF's own axes are kept, which gives each mask its pages, or its band on a map.
            axes = header.axes.replace("C", "S") if is_map(header.system) else header.axes
            header = replace(header, format="tiff", axes=axes)
    _write_whole_numbers(path, masks, header, like)


def _write_whole_numbers(path: Path, values: Array, header: Header, like: Image | None) -> None:
    """A format that cannot mark the holes of `like` has 0 there."""
    if like is not None and (empty := like.empty_pixels) is not None:
        others = tuple(i for i, axis in enumerate(header.axes) if axis in "CS")
        holes = np.broadcast_to(np.expand_dims(empty, others), values.shape)
        header = with_spare_label(replace(header, masked=like.header.masked), values[~holes])
        values = with_holes(np.where(holes, 0, values).astype(header.dtype), holes)
    write_array(path, values, header)


def with_spare_label(header: Header, labels: Array | None) -> Header:
    """With a no-data value that is none of these labels; or, without them, none of the type's."""
    if labels is not None and (header.dtype.kind != "b"):
        top = int(np.iinfo(header.dtype).max)
        free = np.setdiff1d(np.array([top, top - 1], header.dtype), labels[labels >= top - 1])
        if free.size:
            return replace(header, no_data=int(free[-1]))
    wider = np.dtype(f"i{min(2 * header.dtype.itemsize, 8)}")
    return replace(header, dtype=wider, no_data=int(np.iinfo(wider).min), palette=None)


def write_map(
    path: Path, values: Array, *, like: Image | None = None, fraction: bool = False
) -> None:
    """Write float32 values with channels last. A `fraction` in PNG is scaled to 16 bits."""
    check_format(path, "fraction" if fraction else "map")
    if formats.extension(path) == ".png":
        values = np.rint(np.nan_to_num(values).clip(0, 1) * _WORD_MAX).astype(np.uint16)
    else:
        values = values.astype(np.float32, copy=False)
    empty = None if like is None else like.empty_pixels
    if empty is not None and values.dtype.kind != "f":
        values[empty] = 0
    write_array(path, with_holes(values, empty), _header_like(values, like, 2))


def write_depth(path: Path, depth: Array, unit: str, *, like: Image | None = None) -> None:
    """Write depth, which is in `unit`, as it is; or in PNG as millimetres with 0 for unknown."""
    if formats.extension(path) != ".png":
        return write_map(path, depth, like=like)
    known = ~np.isnan(depth)
    if like is not None and (empty := like.empty_pixels) is not None:
        known &= ~empty
    millimeters = np.rint(depth.astype(np.float64) * convert(1, unit, "mm"))
    fits = known & (millimeters >= 1) & (millimeters <= _WORD_MAX)
    if lost := np.count_nonzero(known & ~fits):
        warn(
            f"{path}: PNG holds depths from 1 mm to 65.535 m. {lost:,} of {known.sum():,} lie "
            "outside that, and are written as 0, for unknown; .tif, .pfm and .npy hold them all"
        )
    codes = np.where(fits, millimeters, 0).astype(np.uint16)
    write_array(path, codes, _header_like(codes, like, 2))


def read_disparity(path: Path, grid: Header | None = None) -> Array:
    """Read disparities in pixels as float32, with NaN where they are unknown. See `read_onto`."""
    data, header = physical(*read_onto(path, grid, "is unknown"))
    if header.volume or header.channels != 1 or header.has_alpha or len(header.spatial_axes) != 2:
        raise InputError(
            f"{path}: a disparity map has one value a pixel, and this is a colour picture or an "
            f"array of {shape_text(header.shape)}. Give the PFM, NPY, TIFF or KITTI PNG file."
        )
    if (holes := holes_in(data, header)) is not None:
        data = np.where(holes, np.nan, data)
    disparity = to_channels_last(data, header).astype(np.float32)
    if header.format in PICTURES and header.dtype.kind != "f":
        if header.format != "png" or header.dtype != np.uint16:
            raise InputError(
                f"{path}: this picture does not say how its values scale to disparities. "
                "Give a PFM, NPY or TIFF file in pixels, or a 16-bit KITTI PNG."
            )
        disparity[disparity == 0] = np.nan
        disparity /= _KITTI_SCALE
    disparity[np.isinf(disparity)] = np.nan
    return disparity


def write_disparity(path: Path, disparity: Array, *, like: Image | None = None) -> None:
    """Write disparities in pixels. NaN marks unknown ones: PFM gets infinity there, and PNG 0."""
    check_format(path, "disparity")
    known = np.isfinite(disparity)
    if like is not None and (empty := like.empty_pixels) is not None:
        known &= ~empty
    extension = formats.extension(path)
    if extension == ".png":
        codes = _kitti_codes(path, disparity, known)
        write_array(path, codes, _header_like(codes, like, 2))
    else:
        unknown = np.inf if extension == ".pfm" else np.nan
        values = np.where(known, disparity, unknown).astype(np.float32, copy=False)
        write_array(path, values, _header_like(values, like, 2))


def _kitti_codes(path: Path, disparity: Array, known: Array) -> Array:
    codes = np.rint(np.where(known, disparity, 0) * _KITTI_SCALE)
    if codes.min() < 0 or codes.max() > _WORD_MAX:
        raise InputError(
            f"{path}: KITTI PNG holds disparities from 0 to 255.99, and these run from "
            f"{disparity[known].min():.2f} to {disparity[known].max():.2f}. "
            "Write .pfm, .tif or .npy instead."
        )
    # The code 0 means unknown, so a known disparity of 0 takes the next one.
    encoded: Array = np.maximum(codes, known).astype(np.uint16)
    return encoded


def _header_like(values: Array, like: Image | None, spatial_ndim: int) -> Header:
    """The geometry of `like` without its colours, or `spatial_ndim` plain axes if there is none."""
    if like is None:
        axes = "ZYX"[-spatial_ndim:].ljust(values.ndim, "S")
        return Header("", values.shape, values.dtype, axes)
    header = derived_header(like.header, values.shape, values.dtype)
    return header if like.holes is not None else replace(header, no_data=None, masked=False)


def derived_header(source: Header, shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> Header:
    """The header of a result on the pixels of `source`, with its holes and any channels last."""
    axes = "".join(source.axes[i] for i in source.spatial_axes).ljust(len(shape), "S")
    geometry = {key: value for key, value in source.native.items() if key in formats.GEOMETRY}
    return Header(
        source.format,
        shape,
        dtype,
        axes,
        guessed_axes=source.guessed_axes,
        spacing=source.spacing,
        unit=source.unit,
        transform=source.transform,
        system=source.system,
        no_data=math.nan if source.has_holes and dtype.kind == "f" else None,
        masked=source.has_holes and dtype.kind != "f",
        native=geometry,
    )
