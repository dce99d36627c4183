"""TIFF and BigTIFF, through tifffile. `tiff_metadata` has the ImageJ, OME and GeoTIFF parts."""

import logging
import math
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from ..._common.arrays import Array
from ..._common.errors import require, warn
from ..._image.axes import ends_in_channels
from ..header import Color, Header, Region, to_channels_last
from . import BEST_DEFLATE_RATIO, FormatError, damaged, require_bytes, tiff_metadata
from .library_log import library_log
from .npy import map_region

_MODELS: dict[int, Color] = {
    PHOTOMETRIC.MINISWHITE: "gray",
    PHOTOMETRIC.MINISBLACK: "gray",
    PHOTOMETRIC.MASK: "gray",
    PHOTOMETRIC.PALETTE: "gray",
    PHOTOMETRIC.CFA: "gray",
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.SEPARATED: "cmyk",
}
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.ALT_JPEG)
_BEST_RATIOS = {
    COMPRESSION.NONE: 1,
    COMPRESSION.PACKBITS: 64,
    COMPRESSION.LZW: 4096,
    COMPRESSION.DEFLATE: BEST_DEFLATE_RATIO,
    COMPRESSION.ADOBE_DEFLATE: BEST_DEFLATE_RATIO,
}
_ORIENTATION_TAG = 274
_FILTER_PERIOD_TAG = 33421
# Room for the tags below the 4 GiB that a classic TIFF can address.
_LARGEST_CLASSIC = 2**32 - 2**26


def read_header(path: Path) -> Header:
    with _open_series(path) as (tiff, parts):
        _check_directories(tiff)
        series, page = parts[0], parts[0].keyframe
        shape, axes = tuple(series.shape), series.axes
        if len(parts) > 1:
            shape, axes = (len(parts), *shape), "I" + axes
        elif axes == "QYX" and ends_in_channels(shape) and min(shape[:2]) >= 16:
            # tifffile stores a picture with two channels as a page a row, unless it is told.
            axes = "YXS"
        elif tiff.is_imagej and "Z" not in axes:
            # To ImageJ, images that are not called anything else are slices.
            axes = axes.replace("I", "Z")
        orientation = page.tags.valueof(_ORIENTATION_TAG) if {"X", "Y"} <= set(axes) else 1
        header = Header(
            "tiff",
            shape,
            series.dtype,
            axes,
            lossy=page.compression in _JPEG,
            orientation=int(orientation) if orientation in range(1, 9) else 1,
            icc_profile=page.iccprofile,
        )
        header = _with_colors(tiff_metadata.read(tiff, page, header), page)
        _check_extent(parts, path.stat().st_size)
    return header


def read_data(path: Path, header: Header) -> Array:
    with _open_series(path) as (tiff, parts):
        if (count := len(_without_thumbnails(tiff))) > len(parts):
            warn(f"{path}: only the first of its {count} images is read.")
        data = np.empty((len(parts), *parts[0].shape), header.dtype.newbyteorder("="))
        for part, target in zip(parts, data, strict=True):
            part.asarray(out=target, maxworkers=1)
    _mention_no_data(path, header, data)
    return data


def read_region(path: Path, header: Header, region: Region) -> Array:
    with _open_series(path) as (tiff, parts):
        if len(parts) == 1:
            data = _series_region(path, tiff, parts[0], region)
        else:
            data = np.stack([_series_region(path, tiff, p, region[1:]) for p in parts[region[0]]])
    _mention_no_data(path, header, data)
    return data


def write(stream: BinaryIO, data: Array, header: Header, path: Path) -> None:
    data, header = _as_pages(data, header)
    flavor, options = tiff_metadata.write_options(header, path)
    big = data.nbytes > _LARGEST_CLASSIC and not flavor.get("imagej")
    with tifffile.TiffWriter(stream, bigtiff=big, **flavor) as tiff:
        tiff.write(data, software="proxvision", **(options | _color_options(header)))


@contextmanager
def _open_series(path: Path) -> Iterator[tuple[Any, list[Any]]]:
    """The file and its first series, or all series if each is one more slice of the same stack."""
    with library_log("tifffile") as records, tifffile.TiffFile(path) as tiff:
        series = _without_thumbnails(tiff)
        # tifffile logs a broken chain of pages, and goes on with the part before the break.
        for record in records:
            message = record.getMessage()
            if record.levelno >= logging.ERROR and "TiffTag" not in message:
                raise damaged(message)
            if "missing" in message.lower() or "failed to read" in message:
                raise damaged(message)
        if not series:
            raise damaged("it has no pages")
        appended = series[0].kind == "shaped" and len(series[0]) == 1
        alike = len({(part.shape, part.axes, part.dtype) for part in series}) == 1
        yield tiff, series if appended and alike else series[:1]


def _check_directories(tiff: Any) -> None:
    """Refuse a file that ends within a page's tags. tifffile takes their last bytes for a link."""
    stream, layout, offset = tiff.filehandle, tiff.tiff, tiff.pages.first.offset
    # Old ScanImage files have links that overflow, and tifffile counts their pages otherwise.
    for _ in range(0 if tiff.is_scanimage else len(tiff.pages)):
        stream.seek(offset)
        (count,) = struct.unpack(layout.tagnoformat, stream.read(layout.tagnosize))
        link = offset + layout.tagnosize + count * layout.tagsize
        require_bytes(stream.size, link + layout.offsetsize)
        stream.seek(link)
        (offset,) = struct.unpack(layout.offsetformat, stream.read(layout.offsetsize))


def _mention_no_data(path: Path, header: Header, data: Array) -> None:
    """GDAL marks holes by a value such as -9999, which smoothing would spread."""
    value = header.native.get("no_data")
    if value is not None and data.dtype != np.uint8:
        with suppress(ValueError), np.errstate(over="ignore"):
            if (data == float(value)).any():
                warn(
                    f"{path}: its no-data value, {value}, is read as a value like any other. To "
                    "have those pixels filled when denoising, set them to NaN or give a --mask."
                )


def _without_thumbnails(tiff: Any) -> list[Any]:
    return [series for series in tiff.series if not series.keyframe.is_reduced] or tiff.series


def _series_region(path: Path, tiff: Any, series: Any, region: Region) -> Array:
    if series.dataoffset is not None and not series.is_multifile:
        # Such a file may be a single strip, which the Zarr view would read whole.
        dtype = series.dtype.newbyteorder(tiff.byteorder)
        return map_region(path, series.dataoffset, dtype, series.shape, region)
    zarr = require("zarr", "cluster")
    with series.aszarr(level=0, maxworkers=1) as store:
        return np.asarray(zarr.open(store, mode="r")[region])


def _check_extent(parts: list[Any], size: int) -> None:
    first = parts[0].keyframe
    # Strips and tiles may be left out if they are empty, and may share their bytes.
    if first.compression in _BEST_RATIOS and all(first.databytecounts):
        bits = math.prod(first.shape) * np.min(first.bitspersample).item()
        found = max(size, sum(first.databytecounts))
        require_bytes(found, bits // 8 // _BEST_RATIOS[first.compression])
    for page in (first, parts[-1].pages[-1]):
        if page is None:
            raise damaged("some of its pages are missing")
        # The pages of an OME series may lie in other files.
        if page.parent is not first.parent:
            continue
        if len(page.dataoffsets) < math.prod(page.chunked):
            raise damaged("it has fewer strips or tiles than its size calls for")
        extents = zip(page.dataoffsets, page.databytecounts, strict=False)
        require_bytes(size, max(offset + count for offset, count in extents))


def _with_colors(header: Header, page: Any) -> Header:
    # The JPEG decoder turns YCbCr into RGB.
    decoded_rgb = page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG
    photometric = PHOTOMETRIC.RGB if decoded_rgb else page.photometric
    if photometric not in _MODELS:
        name = getattr(photometric, "name", photometric)
        raise FormatError(f"its colour space, {name}, is not supported. Convert it to RGB.")
    header = replace(header, model=_MODELS[photometric])
    if photometric == PHOTOMETRIC.CFA:
        period = np.ravel(page.tags.valueof(_FILTER_PERIOD_TAG, (2, 2)))
        header = replace(header, filter_period=tuple(period.tolist()))
    for index, meaning in enumerate(page.extrasamples, -len(page.extrasamples)):
        if meaning != EXTRASAMPLE.UNSPECIFIED and "S" in header.axes:
            header = replace(
                header,
                alpha_sample=page.samplesperpixel + index,
                premultiplied=meaning == EXTRASAMPLE.ASSOCALPHA,
            )
            break
    if photometric == PHOTOMETRIC.MINISWHITE and header.dtype.kind in "bu":
        return replace(header, black=2 ** int(np.max(page.bitspersample)) - 1)
    if photometric != PHOTOMETRIC.PALETTE or page.colormap is None:
        return header
    if "imagej" in header.native or "ome" in header.native:
        # Microscopy software stores intensities, and a colour map only to show them with.
        return replace(header, native={**header.native, "colormap": page.colormap})
    if "S" in header.axes:
        raise FormatError("a palette with further samples is not supported. Convert it to RGB.")
    return replace(header, palette=_palette(page.colormap.T))


def _palette(colors: Array) -> Array:
    """The 16-bit entries mostly hold 8 bits: repeated, shifted or, against the rules, bare."""
    for scale in (257, 256, 1):
        if not (colors % scale).any() and colors.max() // scale < 256:
            return (colors // scale).astype(np.uint8)
    return colors


def _as_pages(data: Array, header: Header) -> tuple[Array, Header]:
    """Name the axes of an array from another format so that each page is one picture."""
    if header.format == "tiff" and re.fullmatch("[^S]*(YX|YXS|SYX)", header.axes):
        return data, header
    data = to_channels_last(data, header)
    old = [header.axes[i] for i in header.spatial_axes]
    new = "ZYX"[-len(old) :]
    spacing = {b: header.spacing[a] for a, b in zip(old, new, strict=True) if a in header.spacing}
    axes = new.ljust(data.ndim, "S")
    return data, replace(header, shape=data.shape, axes=axes, spacing=spacing)


def _color_options(header: Header) -> dict[str, Any]:
    options: dict[str, Any] = {"iccprofile": header.icc_profile}
    colormap = header.native.get("colormap") if header.dtype == np.uint8 else None
    if header.palette is not None:
        colormap = header.palette.T.astype(np.uint16) * 257
    if colormap is not None:
        return options | {"photometric": "palette", "colormap": colormap}
    samples = header.shape[header.axes.index("S")] if "S" in header.axes else 1
    photometric, primaries = {"rgb": ("rgb", 3), "cmyk": ("separated", 4)}.get(
        header.model, ("miniswhite" if header.inverted else "minisblack", 1)
    )
    options["photometric"] = photometric
    if samples > 1:
        alpha = "assocalpha" if header.premultiplied else "unassalpha"
        options["planarconfig"] = "contig" if header.axes.endswith("S") else "separate"
        options["extrasamples"] = [
            alpha if sample == header.alpha_sample else "unspecified"
            for sample in range(primaries, samples)
        ]
    return options
