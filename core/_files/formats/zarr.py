"""Zarr arrays of version 2 or 3, and the full-resolution level of an OME-Zarr image.

A Zarr array is a directory, and is written chunk by chunk: `create`, then `write_region`.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._common.errors import require
from ..header import METRES, Array, Header, Region, valid_spacing
from . import FormatError
from .npy import untagged_header

# What this program knows of an array beyond its axes, among the array's attributes.
_ATTRIBUTE = "proxvision"
_LETTERS = {
    **{letter.lower(): letter for letter in "TZYXCS"},
    **{"time": "T", "channel": "C", "band": "C", "lat": "Y", "lon": "X"},
}
_UNITS = {
    "meter": "m",
    "centimeter": "cm",
    "millimeter": "mm",
    "micrometer": "um",
    "nanometer": "nm",
    "inch": "inch",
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
    header = replace(header, axes=axes, model="rgb" if rgb else "grey")
    if level:
        scales = dict(zip(axes, level["scale"], strict=True))
        spacing = valid_spacing(**{axis: scales[axis] for axis in "XYZ" if axis in scales})
        return replace(
            header, spacing=spacing, unit=_UNITS.get(level["units"][axes.index("X")], "")
        )
    own = array.attrs.get(_ATTRIBUTE, {})
    return replace(
        header,
        model=own.get("model", header.model),
        alpha_sample=own.get("alpha_sample"),
        premultiplied=own.get("premultiplied", False),
        spacing=valid_spacing(**own.get("spacing", {})),
        unit=own["unit"] if own.get("unit") in METRES else "",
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


def write_region(path: Path, region: Region, data: Array) -> None:
    """Write whole chunks, which several processes may do at once."""
    require("zarr", "cluster").open_array(path, mode="r+")[region] = data


def _open(path: Path) -> tuple[Any, dict[str, Any]]:
    """The array and, if it is a level of an OME-Zarr image, its axes' names, units and scales."""
    zarr = require("zarr", "cluster")
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        return node, {}
    images = node.attrs.get("ome", node.attrs).get("multiscales")
    if not images:
        inside = ", ".join(str(path / name) for name in sorted(node.keys())[:3])
        raise FormatError(f"this is a Zarr group, not an array. Give one of its members: {inside}.")
    dataset = images[0]["datasets"][0]
    array = node[dataset["path"]]
    # Versions before 0.4 give bare names, or none and always five axes.
    axes = [{"name": a} if isinstance(a, str) else a for a in images[0].get("axes", "tczyx")]
    scale = np.ones(array.ndim)
    for owner in dataset, images[0]:
        for transform in owner.get("coordinateTransformations", ()):
            scale *= transform.get("scale", 1)
    names, units = [axis["name"] for axis in axes], [axis.get("unit") for axis in axes]
    return array, {"names": names, "units": units, "scale": scale}
