"""Zarr arrays of version 2 or 3, and the levels of an OME-Zarr image.

A Zarr array is a directory, and is written chunk by chunk: `create`, then `write_region`.
"""

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import require
from ..header import Header, Region
from ..units import convert, unit_named, valid_spacing
from . import CLUTTER, ZARR_PART, FormatError, is_zarr
from .npy import untagged_header

# What this program knows of an array beyond its axes, among the array's attributes.
_ATTRIBUTE = "proxvision"
# A file that zarr was writing when it was killed.
_UNFINISHED = re.compile(r"(zarr|c|\d+)(\.\d+)*\.[0-9a-f]{32}\.partial")
_OWN_ENTRY = re.compile(r"zarr\.json|c(/\d+)*")
_LETTERS = {
    **{letter.lower(): letter for letter in "TZYXCS"},
    **{"time": "T", "channel": "C", "band": "C", "lat": "Y", "lon": "X"},
}


def read_header(path: Path) -> Header:
    array, level = _open(path)
    header = untagged_header("zarr", tuple(array.shape), np.dtype(array.dtype))
    names = (
        level.get("names")
        or getattr(array.metadata, "dimension_names", None)
        or array.attrs.get("_ARRAY_DIMENSIONS", ())
    )
    axes = "".join(_LETTERS.get(str(name).lower(), "Q") for name in names)
    if len(axes) != array.ndim or axes.count("X") != 1 or axes.count("Y") != 1:
        return header
    if axes.endswith("C") and "S" not in axes:
        axes = axes[:-1] + "S"
    rgb = "S" in axes and array.shape[axes.index("S")] == 3
    header = replace(header, axes=axes, model="rgb" if rgb else "gray", guessed_axes=False)
    if level:
        unit = level["units"][axes.index("X")]
        steps = zip(axes, level["scale"], level["units"], strict=True)
        spacing = {axis: convert(step, own, unit) for axis, step, own in steps if axis in "XYZ"}
        return replace(header, spacing=valid_spacing(**spacing), unit=unit)
    own = array.attrs.get(_ATTRIBUTE, {})
    return replace(
        header,
        model=own.get("model", header.model),
        alpha_sample=own.get("alpha_sample"),
        premultiplied=own.get("premultiplied", False),
        spacing=valid_spacing(**own.get("spacing", {})),
        unit=unit_named(own.get("unit")),
        palette=np.array(own["palette"], np.uint8) if own.get("palette") else None,
    )


def read_data(path: Path, header: Header) -> Array:
    return np.asarray(_open(path)[0][...])


def read_region(path: Path, header: Header, region: Region) -> Array:
    return np.asarray(_open(path)[0][region])


def create(path: Path, header: Header, chunks: tuple[int, ...]) -> None:
    own = {
        "model": header.model,
        "alpha_sample": header.alpha_sample,
        "premultiplied": header.premultiplied,
        "spacing": dict(header.spacing),
        "unit": header.unit,
        "palette": None if header.palette is None else header.palette.tolist(),
    }
    require("zarr", "cluster").create_array(
        path,
        shape=header.shape,
        dtype=header.dtype,
        chunks=chunks,
        dimension_names=list(header.axes.lower()),
        attributes={_ATTRIBUTE: own},
    )
    _flush(path / "zarr.json")


def write_region(path: Path, region: Region, data: Array) -> None:
    """Write one whole chunk. Several processes may do so at once."""
    array = require("zarr", "cluster").open_array(path, mode="r+")
    array[region] = data
    _flush(chunk_file(path, region, array.chunks))


def chunk_file(path: Path, region: Region, chunks: tuple[int, ...]) -> Path:
    """Where an array made by `create` keeps this chunk. One of only zeros has no file."""
    return path.joinpath("c", *(str(s.start // n) for s, n in zip(region, chunks, strict=True)))


def node_type(path: Path) -> str | None:
    """Whether the folder is an "array", a "group" or neither."""
    kind: str | None = _metadata(path).get("node_type")
    return "group" if os.path.isfile(path / ".zgroup") else kind


def is_ours(path: Path) -> bool:
    """Whether `create` made this array, in this release or an earlier one."""
    return _ATTRIBUTE in (_metadata(path).get("attributes") or {})


def strangers(path: Path) -> Iterator[Path]:
    """What lies in the folder of an array made by `create`, and is no part of it."""

    def fail(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            raise error

    for folder, folders, files in os.walk(path, onerror=fail):
        for name in sorted(folders + files):
            entry = Path(folder, name)
            relative = entry.relative_to(path).as_posix()
            own = _OWN_ENTRY.fullmatch(relative)
            litter = name in (*CLUTTER, ".DS_Store") or name.startswith("._")
            if not (own or _UNFINISHED.fullmatch(name) or (litter and entry.is_file())):
                yield entry


def stored_files(path: Path) -> Iterator[Path]:
    """The metadata and the chunks of the array that is read from `path`, in a fixed order."""
    for folder, folders, files in os.walk(path / _open(path)[0].path, followlinks=True):
        folders[:] = sorted(filter(ZARR_PART.fullmatch, folders))
        yield from (Path(folder, name) for name in sorted(files) if ZARR_PART.fullmatch(name))


def _metadata(path: Path) -> dict[str, Any]:
    """As version 3 would put it. Empty if there is none that can be read."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((path / "zarr.json").read_bytes()))
    return {"node_type": "array"} if os.path.isfile(path / ".zarray") else {}


def _flush(file: Path) -> None:
    """zarr leaves that to the system, and a power cut would then empty a finished tile."""
    with suppress(FileNotFoundError), file.open("r+b") as stream:
        os.fsync(stream.fileno())


def _open(path: Path) -> tuple[Any, dict[str, Any]]:
    """The array and, if it is a level of an OME-Zarr image, its axes' names, units and scales."""
    zarr = require("zarr", "cluster")
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        above = path.absolute().parent
        for image in _multiscales(zarr.open(above, mode="r")) if is_zarr(above) else ():
            for dataset in image["datasets"]:
                if dataset["path"] == path.name:
                    return node, _level(image, dataset, node.ndim)
        return node, {}
    if not (images := _multiscales(node)):
        inside = ", ".join(str(path / name) for name in sorted(node.keys())[:3])
        raise FormatError(f"this is a Zarr group, not an array. Give one of its members: {inside}.")
    finest = images[0]["datasets"][0]
    array = node[finest["path"]]
    return array, _level(images[0], finest, array.ndim)


def _multiscales(group: Any) -> list[Any]:
    return group.attrs.get("ome", group.attrs).get("multiscales", [])


def _level(image: Any, dataset: Any, ndim: int) -> dict[str, Any]:
    # Versions before 0.4 give bare names, or none and always five axes.
    axes = [{"name": a} if isinstance(a, str) else a for a in image.get("axes", "tczyx")]
    scale = np.ones(ndim)
    for owner in dataset, image:
        for transform in owner.get("coordinateTransformations", ()):
            scale *= transform.get("scale", 1)
    # An axis may have any name, and its type then says what it is.
    names = [a["type"] if a.get("type") in ("time", "channel") else a["name"] for a in axes]
    return {"names": names, "units": [unit_named(a.get("unit")) for a in axes], "scale": scale}
