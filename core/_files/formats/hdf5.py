"""HDF5 and netCDF-4, through h5py. A path may go on into the file: ``study.h5/raw/volume``."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import ParameterError
from ..geometry.units import convert, valid_spacing
from ..header import Header, Region
from . import FormatError, attributes, library, split_member, through_file
from .npy import choose_member, untagged_header

_DEFAULT_NAME = "data"
_MOST_LINKS = 16


def read_header(path: Path) -> Header:
    with open_file(path) as file:
        name, dataset = find_dataset(file, path)
        header = untagged_header("hdf5", dataset.shape, dataset.dtype)
        if header.dtype.kind not in "biuf":
            return header
        stated = _attributes(dataset)
        names = _dimension_names(dataset, stated)
        header = attributes.with_attributes(attributes.with_names(header, names), stated)
        header = attributes.with_coordinates(
            header, names, stated, partial(_neighbor, file, name.rpartition("/")[0])
        )
    # Fiji and ilastik give the size of a voxel, slowest axis first.
    sizes = np.ravel(stated.get("element_size_um", ()))
    if not header.spacing and sizes.size in (2, 3) and sizes.dtype.kind in "iuf":
        spacing = valid_spacing(**dict(zip("XYZ", sizes[::-1], strict=False)))
        header = replace(header, spacing=spacing, unit="um")
    return replace(header, native={**header.native, "member": name})


def read_data(path: Path, header: Header) -> Array:
    return read_region(path, header, ())


def read_region(path: Path, header: Header, region: Region) -> Array:
    with open_file(path) as file:
        dataset = _member(file, header.native["member"])
        settings = dataset.id.get_create_plist()
        for code, *_, name in map(settings.get_filter, range(settings.get_nfilters())):
            if not library("hdf5").h5z.filter_avail(code):
                _load_filters(name.decode(errors="replace") or str(code))
        return attributes.with_one_marker(dataset[region], header)


def keeps(header: Header, path: Path) -> set[str]:
    return {*attributes.KEPT, *["mapping"] * (len(header.scale) == 1)}


def write(stream: BinaryIO, data: Array, header: Header, path: Path) -> None:
    stated = attributes.attributes_for(header)
    stated[attributes.OWN] = json.dumps(stated[attributes.OWN])
    if header.no_data is not None:
        stated["_FillValue"] = data.dtype.type(header.no_data)
    if header.unit and {"X", "Y"} <= header.spacing.keys():
        sizes = (header.spacing.get(axis, header.spacing["X"]) for axis in "ZYX")
        stated["element_size_um"] = [convert(size, header.unit, "um") for size in sizes]
    member = header.native.get("member", _DEFAULT_NAME)
    with through_file(stream, ".h5") as name, library("hdf5").File(name, "w") as file:
        file.attrs[attributes.OWN] = member
        dataset = file.create_dataset(member, data=data, track_times=False)
        for dimension, axis in zip(dataset.dims, header.axes, strict=True):
            dimension.label = axis.lower()
        for key, value in stated.items():
            try:
                dataset.attrs[key] = value
            except (TypeError, ValueError):  # Zarr's attributes may be any JSON.
                dataset.attrs[key] = json.dumps(value)


def check_replaceable(path: Path) -> None:
    """An HDF5 file is a folder of arrays, and writing would delete those that are in it."""
    if not os.path.isfile(path) or not library("hdf5").is_hdf5(path):
        return
    with suppress(OSError, RuntimeError, KeyError), open_file(path) as file:
        if others := sorted(_shapes(file).keys() - {str(file.attrs.get(attributes.OWN))}):
            raise ParameterError(
                f"{path}: this holds {others[0]!r}, which another program wrote and which would "
                "be lost. Choose another name, or delete the file first."
            )


@contextmanager
def open_file(path: Path) -> Iterator[Any]:
    # Many a cluster's file system has no locks.
    with library("hdf5").File(split_member(path)[0], "r", locking=False) as file:
        yield file


def find_dataset(file: Any, path: Path) -> tuple[str, Any]:
    container, wanted = split_member(path)
    dataset = _member(file, wanted) if wanted else None
    if dataset is not None:
        return wanted, dataset
    name = choose_member(_shapes(file), wanted, container)
    return name, _member(file, name)


def _shapes(file: Any) -> dict[str, tuple[int, ...]]:
    """Of every array of numbers. No link is followed."""
    shapes = {}

    def note(name: str, node: Any) -> None:
        if isinstance(node, library("hdf5").Dataset) and not name.startswith("#"):
            shapes[name] = (node.shape or ()) if node.dtype.kind in "biufc" else ()

    file.visititems(note)
    return shapes


def _member(file: Any, name: str, links: int = 0) -> Any:
    """The data set, or None. The library would follow links and storage into any other file."""
    h5py, node = library("hdf5"), file
    parts = [part for part in name.split("/") if part not in ("", ".")]
    for index, part in enumerate(parts):
        link = node.get(part, getlink=True) if isinstance(node, h5py.Group) else None
        if isinstance(link, h5py.ExternalLink):
            raise _elsewhere(name, link.filename)
        if isinstance(link, h5py.SoftLink) and links < _MOST_LINKS:
            start = [] if link.path.startswith("/") else parts[:index]
            return _member(file, "/".join([*start, link.path, *parts[index + 1 :]]), links + 1)
        if not isinstance(link, h5py.HardLink):
            return None
        node = node[part]
    if not isinstance(node, h5py.Dataset):
        return None
    if node.is_virtual or node.external:
        raise _elsewhere(name, (node.external or [["other files"]])[0][0])
    return node


def _elsewhere(name: str, where: str) -> FormatError:
    return FormatError(
        f"the values of {name!r} are outside it, in {where}, and are never fetched from there. "
        "Give the file that holds them, or copy them into this one."
    )


def _attributes(dataset: Any) -> dict[str, Any]:
    """Those that are text or a few numbers, as plain values."""
    stated = {}
    for key in dataset.attrs:
        with suppress(OSError, TypeError, ValueError):
            values = np.asarray(dataset.attrs[key])
            items = [
                each.decode(errors="replace") if isinstance(each, bytes) else each
                for each in values.ravel()[:1024].tolist()
            ]
            if len(items) == values.size and all(isinstance(e, str | int | float) for e in items):
                value = items[0] if len(items) == 1 else np.reshape(items, values.shape).tolist()
                stated[key] = json.loads(str(value)) if key == attributes.OWN else value
    return stated


def _dimension_names(dataset: Any, stated: Mapping[str, Any]) -> list[str]:
    """As ilastik, HDF5's own labels or netCDF's dimension scales give them."""
    with suppress(KeyError, TypeError, ValueError):
        return [axis["key"] for axis in json.loads(stated["axistags"])["axes"]]
    return [
        each.label or (each[0].name.rpartition("/")[2] if len(each) else "")
        for each in dataset.dims
    ]


def _neighbor(file: Any, group: str, name: str) -> tuple[Array, Mapping[str, Any]] | None:
    dataset = _member(file, f"{group}/{name}")
    if dataset is None or (dataset.size or 0) > attributes.LONGEST_COORDINATE:
        return None
    return dataset[()] if dataset.dtype.kind in "iuf" else np.empty(0), _attributes(dataset)


def _load_filters(name: str) -> None:
    try:
        import hdf5plugin  # noqa: F401
    except ImportError:
        raise FormatError(
            f"it is compressed with {name}, which h5py lacks: run `pip install hdf5plugin`"
        ) from None
