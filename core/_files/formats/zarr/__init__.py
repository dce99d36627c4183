"""Zarr arrays of version 2 or 3, and the levels of an OME-Zarr image. `output` writes them."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...._common.arrays import Array
from ...header import Header, Region
from .. import ZARR_PART, FormatError, attributes, is_zarr, library
from ..npy import untagged_header
from . import ngff


def read_header(path: Path) -> Header:
    array, level = _open(path)
    header = untagged_header("zarr", tuple(array.shape), np.dtype(array.dtype))
    if header.dtype.kind not in "biuf":
        return header
    stated = dict(array.attrs)
    if level:
        header = ngff.with_level(header, *level)
        # A viewer may have moved it since we wrote it, so the group's word on its place counts.
        place = {name: getattr(header, name) for name in ("spacing", "unit", "transform", "system")}
        return replace(attributes.with_attributes(header, stated), **place)
    names = getattr(array.metadata, "dimension_names", None) or stated.get("_ARRAY_DIMENSIONS", ())
    # In version 2, xarray makes the fill value the array's own. 0 is what all others leave there.
    if array.metadata.zarr_format == 2 and names and array.metadata.fill_value:
        stated.setdefault("_FillValue", array.metadata.fill_value.item())
    header = attributes.with_attributes(attributes.with_names(header, names), stated)
    return attributes.with_coordinates(header, names, stated, partial(_neighbor, path))


def read_data(path: Path, header: Header) -> Array:
    return read_region(path, header, ())


def read_region(path: Path, header: Header, region: Region) -> Array:
    return attributes.with_one_marker(np.asarray(_open(path)[0][region]), header)


def stored_files(path: Path) -> Iterator[Path]:
    """The metadata and the chunks of the array that is read from `path`, in a fixed order."""
    for folder, folders, files in os.walk(path / _open(path)[0].path, followlinks=True):
        folders[:] = sorted(filter(ZARR_PART.fullmatch, folders))
        yield from (Path(folder, name) for name in sorted(files) if ZARR_PART.fullmatch(name))


def metadata_of(path: Path) -> dict[str, Any]:
    """As version 3 would put it. Empty if there is none that can be read."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((path / "zarr.json").read_bytes()))
    if os.path.isfile(path / ".zgroup"):
        return {"node_type": "group"}
    return {"node_type": "array"} if os.path.isfile(path / ".zarray") else {}


def _open(path: Path) -> tuple[Any, tuple[Any, ...]]:
    """The array and, if it is a level of an OME-Zarr image, the parts of its description."""
    zarr = library("zarr")
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        above = path.absolute().parent
        described = ngff.description(zarr.open(above, mode="r")) if is_zarr(above) else {}
        for image in described.get("multiscales", ()):
            for dataset in image["datasets"]:
                if dataset["path"] == path.name:
                    return _harmless(node), (described, image, dataset)
        return _harmless(node), ()
    described = ngff.description(node)
    if not described.get("multiscales"):
        inside = ", ".join(str(path / name) for name in sorted(node.keys())[:3])
        raise FormatError(f"this is a Zarr group, not an array. Give one of its members: {inside}.")
    image = described["multiscales"][0]
    finest = image["datasets"][0]
    # zarr refuses a path that leads out of the group.
    return _harmless(node[finest["path"]]), (described, image, finest)


def _harmless(array: Any) -> Any:
    """The metadata names the codecs, and numcodecs has one that unpickles the chunks."""
    stated = array.metadata.to_dict()
    if "pickle" in repr([stated.get(key) for key in ("codecs", "filters", "compressor")]).lower():
        raise FormatError(
            "its chunks are pickles, which could run code and are never loaded. "
            "Save it with another codec."
        )
    return array


def _neighbor(path: Path, name: str) -> tuple[Array, Mapping[str, Any]] | None:
    """A variable of the same data set, which is the group that the array is in."""
    group = path.absolute().parent
    if (
        not name.isidentifier()
        or not is_zarr(group)
        or metadata_of(group / name).get("node_type") != "array"
    ):
        return None
    array = _harmless(library("zarr").open_array(group / name, mode="r"))
    if np.dtype(array.dtype).kind not in "iuf" or array.size > attributes.LONGEST_COORDINATE:
        return None
    return np.asarray(array[...]), dict(array.attrs)
