"""TIFF and BigTIFF, through tifffile."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from ...._common.arrays import Array
from ...._common.errors import warn
from ...._image.axes import ends_in_channels
from ...geometry import world
from ...header import Color, Header, Region, as_slices
from ...samples import mask_of, with_holes
from .. import FormatError, library
from ..npy import map_region
from . import geotiff, holes, microscopy
from .series import check_whole, has_foreign_description, images_of, open_series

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
_ORIENTATION_TAG = 274
_FILTER_PERIOD_TAG = 33421
_FILTER_TAGS = (_FILTER_PERIOD_TAG, 33422, 50710, 50711)
# Room for the tags below the 4 GiB that a classic TIFF can address.
_LARGEST_CLASSIC = 2**32 - 2**26


def read_header(path: Path) -> Header:
    with open_series(path) as (tiff, parts):
        check_whole(tiff, parts)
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

        header = _with_colors(geotiff.read(page, microscopy.read(tiff, page, header)), page)
        with holes.open_mask(path, tiff, header) as mask:
            return replace(header, no_data=holes.no_data_of(page), masked=mask is not None)


def read_data(path: Path, header: Header) -> Array:
    with open_series(path) as (tiff, parts):
        if (count := len(images_of(tiff))) > len(parts):
            warn(f"{path}: only the first of its {count} images is read.")
        if has_foreign_description(tiff):
            warn(f"{path}: its description is of more images than the one that it holds")
        data = np.empty((len(parts), *parts[0].shape), header.dtype.newbyteorder("="))
        for part, target in zip(parts, data, strict=True):
            holes.decode_holes(part.keyframe)
            part.asarray(out=target, maxworkers=1)
        return _masked(path, tiff, header, data.reshape(header.shape), None)


def read_region(path: Path, header: Header, region: Region) -> Array:
    with open_series(path) as (tiff, parts):
        if len(parts) == 1:
            data = _series_region(path, tiff, parts[0], region)
        else:
            data = np.stack([_series_region(path, tiff, p, region[1:]) for p in parts[region[0]]])
        return _masked(path, tiff, header, data, region)


def keeps(header: Header, path: Path) -> set[str]:
    pages = _as_pages(np.broadcast_to(False, header.shape), header)[1]
    kept = {"spacing", "no_data", "ground_control", "cfa", *microscopy.keeps(pages, path)}
    kept |= {"place", "system"} if world.is_map(header.system) else set()
    if pages.axes in ("YX", "YXS", "SYX") and microscopy.flavor(pages, path) is None:
        kept |= {"mask", *["mapping"] * ("gdal" in header.native.get("packing", {}))}
    return kept


def write(stream: BinaryIO, data: Array, header: Header, path: Path) -> None:
    data, header = _as_pages(data, header)
    flavor, options = microscopy.write_options(header, path)
    options["extratags"] = [*geotiff.tags_for(header), *header.native.get("cfa", ())]
    missing = mask_of(data)
    if missing is not None:
        # tifffile's own description would not be true of a file with a second page.
        options["metadata"] = None
    big = data.nbytes * 9 // 8 > _LARGEST_CLASSIC and not flavor.get("imagej")
    with tifffile.TiffWriter(stream, bigtiff=big, **flavor) as tiff:
        tiff.write(np.asarray(data), software="proxvision", **(options | _color_options(header)))
        if missing is not None:
            holes.write_mask(tiff, missing, header)


def _masked(path: Path, tiff: Any, header: Header, data: Array, region: Region | None) -> Array:
    if not header.masked:
        return data
    # The axes may have been renamed, and the mask goes by the file's own.
    axes = images_of(tiff)[0].axes
    with holes.open_mask(path, tiff, replace(header, axes=axes)) as found:
        assert found
        if region is None:
            known = found[2].asarray(maxworkers=1)
        else:
            known = _series_region(*found, tuple(region[axes.index(axis)] for axis in "YX"))
    missing = np.expand_dims(known == 0, [i for i, axis in enumerate(axes) if axis == "S"])
    return with_holes(data, missing)


def _series_region(path: Path, tiff: Any, series: Any, region: Region) -> Array:
    if series.dataoffset is not None and not series.is_multifile:
        # Such a file may be a single strip, which the Zarr view would read whole.
        dtype = series.dtype.newbyteorder(tiff.byteorder)
        return map_region(path, series.dataoffset, dtype, series.shape, region)
    zarr = library("zarr")
    holes.decode_holes(series.keyframe)
    with series.aszarr(level=0, maxworkers=1) as store:
        return np.asarray(zarr.open(store, mode="r")[region])


def _with_colors(header: Header, page: Any) -> Header:
    # The JPEG decoder turns YCbCr into RGB.
    decoded_rgb = page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG
    photometric = PHOTOMETRIC.RGB if decoded_rgb else page.photometric
    if photometric not in _MODELS:
        name = getattr(photometric, "name", photometric)
        raise FormatError(f"its colour space, {name}, is not supported. Convert it to RGB.")
    model = _MODELS[photometric]
    # With too few samples for its colour space, as in a plate of one ink, it holds bands.
    enough = page.samplesperpixel >= {"rgb": 3, "cmyk": 4}.get(model, 1)
    header = replace(header, model=model if enough else "gray")
    if photometric == PHOTOMETRIC.CFA:
        period = np.ravel(page.tags.valueof(_FILTER_PERIOD_TAG, (2, 2)))
        native = {**header.native, "cfa": geotiff.copied_tags(page, *_FILTER_TAGS)}
        header = replace(header, filter_period=tuple(period.tolist()), native=native)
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
    """Arrange the axes of an array from another format so that each page is one picture."""
    if header.format == "tiff" and re.fullmatch("[^S]*(YX|YXS|SYX)", header.axes):
        return data, header
    # A microscope's times and channels have their places in both formats.
    if "ngff" in header.native and re.fullmatch("T?C?Z?YX", header.axes):
        return data, replace(header, native={**header.native, "ome": None})
    return as_slices(data, header, by_name=header.format != "tiff")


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
    options["photometric"] = "cfa" if "cfa" in header.native else photometric
    if samples > 1:
        alpha = "assocalpha" if header.premultiplied else "unassalpha"
        options["planarconfig"] = "contig" if header.axes.endswith("S") else "separate"
        options["extrasamples"] = [
            alpha if sample == header.alpha_sample else "unspecified"
            for sample in range(primaries, samples)
        ]
    return options
