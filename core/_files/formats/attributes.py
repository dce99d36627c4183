"""Arrays that are described by named dimensions and attributes, as in Zarr, HDF5 and netCDF.

The attributes are those of the CF conventions, and one of our own for what these lack.
"""

import base64
import math
import re
import struct
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..._common.arrays import Array
from ..geometry import world
from ..geometry.units import convert, unit_named, valid_spacing
from ..header import Header
from ..samples import no_data_value, value_mapping

OWN = "proxvision"
KEPT = frozenset({"spacing", "place", "system", "no_data"})
# A coordinate is read with the header, before the limits on size apply.
LONGEST_COORDINATE = 2**24
# The values and the attributes of the variable of that name beside the array, if there is one.
Neighbor = Callable[[str], tuple[Array, Mapping[str, Any]] | None]

_LETTERS = {
    **{letter.lower(): letter for letter in "TZYXCS"},
    **{"time": "T", "channel": "C", "band": "C", "depth": "Z"},
    **{"lat": "Y", "lon": "X", "latitude": "Y", "longitude": "X"},
}
_MARKERS = ("_FillValue", "missing_value")
# These are written anew, describe the stored values, or name variables that a result lacks.
_NOT_COPIED = re.compile(
    rf"{OWN}|_.*|[A-Z_]+|scale_factor|add_offset|missing_value|(valid|actual)_.*|coordinates"
    r"|grid_mapping|bounds|element_size_um|axistags"
)
_EPSG = re.compile(r'(?:ID|AUTHORITY)\["EPSG",\s*"?(\d+)"?\]\s*\]\s*$')


def with_names(header: Header, names: Sequence[Any]) -> Header:
    """The header with these dimensions, if they include one X and one Y."""
    axes = "".join(_LETTERS.get(str(name).lower(), "Q") for name in names)
    if len(axes) != len(header.shape) or axes.count("X") != 1 or axes.count("Y") != 1:
        return header
    if axes.count("Z") > 1:
        axes = axes.replace("Z", "Q", axes.count("Z") - 1)
    if axes.endswith("C") and "S" not in axes:
        axes = axes[:-1] + "S"
    rgb = "S" in axes and header.shape[axes.index("S")] == 3
    return replace(header, axes=axes, model="rgb" if rgb else "gray", guessed_axes=False)


def with_attributes(header: Header, attributes: Mapping[str, Any]) -> Header:
    stated = [each for key in _MARKERS if key in attributes for each in _numbers(attributes[key])]
    own = attributes.get(OWN, {})
    stated += [own["no_data"]] if own.get("no_data") is not None else []
    markers = [each for one in stated if (each := no_data_value(one, header.dtype)) is not None]
    mapping = value_mapping(attributes.get("scale_factor", 1), attributes.get("add_offset", 0))
    native = {
        "attributes": {k: v for k, v in attributes.items() if not _NOT_COPIED.fullmatch(k)},
        "packing": {key: attributes[key] for key in _MARKERS if key in attributes},
        "other_markers": [each for each in markers[1:] if each != markers[0]],
    }
    header = replace(
        header,
        **mapping if len(mapping.get("scale", ())) == 1 else {},
        value_unit=str(attributes.get("units", "")),
        no_data=markers[0] if markers else None,
        native={**header.native, **native},
    )
    if not own or header.guessed_axes:
        return header
    rows = own.get("transform")
    return replace(
        header,
        model=own.get("model", header.model),
        alpha_sample=own.get("alpha_sample"),
        premultiplied=own.get("premultiplied", False),
        spacing=valid_spacing(**own.get("spacing", {})),
        unit=unit_named(own.get("unit")),
        transform=rows and world.transform_of(np.transpose(rows)[:3], np.transpose(rows)[3]),
        system=str(own.get("system", "")),
        palette=np.array(own["palette"], np.uint8) if own.get("palette") else None,
    )


def with_coordinates(
    header: Header, names: Sequence[Any], attributes: Mapping[str, Any], neighbor: Neighbor
) -> Header:
    """The place of an array whose dimensions have evenly spaced coordinates."""
    if header.guessed_axes or header.transform is not None:
        return header
    steps, origin, units = {}, {}, {}
    for axis, name, length in zip(header.axes, names, header.shape, strict=True):
        if axis in world.LETTERS and (found := neighbor(str(name))):
            values = np.asarray(found[0], float)
            if values.shape == (length,) and length > 1 and np.isfinite(values).all():
                step = (values[-1] - values[0]) / (length - 1)
                if np.abs(values - values[0] - step * np.arange(length)).max() < abs(step) / 10:
                    steps[axis], origin[axis] = step, values[0]
                    units[axis] = unit_named(found[1].get("units"))
    if not {"X", "Y"} <= steps.keys():
        return header
    in_degrees = str(names[header.axes.index("Y")]).lower().startswith("lat")
    system = "EPSG:4326" if in_degrees else ""
    if found := neighbor(str(attributes.get("grid_mapping", "spatial_ref"))):
        code = _EPSG.search(str(found[1].get("crs_wkt", "")))
        system = f"EPSG:{code[1]}" if code else system or world.SOME_MAP
    known = [axis for axis in steps if axis != "Z" or (not system and units["Z"] == units["X"])]
    transform = world.upright_transform(*({a: each[a] for a in known} for each in (steps, origin)))
    if transform is None or in_degrees:
        return replace(header, transform=transform, system=system)
    spacing = {
        a: abs(convert(steps[a], units[a], units["X"])) for a in steps if units[a] or a in known
    }
    return replace(header, transform=transform, system=system, spacing=spacing, unit=units["X"])


def with_one_marker(data: Array, header: Header) -> Array:
    """A variable may have several values for what is missing, and a header has one."""
    if header.no_data is not None:
        for marker in header.native.get("other_markers", ()):
            data[data == data.dtype.type(marker)] = header.no_data
    return data


def attributes_for(header: Header) -> dict[str, Any]:
    """All but `_FillValue`, which each format spells in its own way."""
    attributes = dict(header.native.get("attributes", {}))
    if header.scaled:
        attributes |= {"scale_factor": header.scale[0], "add_offset": header.offset[0]}
    if header.value_unit:
        attributes["units"] = header.value_unit
    no_data = header.no_data
    attributes[OWN] = {
        "model": header.model,
        "alpha_sample": header.alpha_sample,
        "premultiplied": header.premultiplied,
        "spacing": dict(header.spacing),
        "unit": header.unit,
        "palette": None if header.palette is None else header.palette.tolist(),
        "transform": None if header.transform is None else header.transform[:3].tolist(),
        "system": header.system,
        "no_data": no_data if no_data is None or math.isfinite(no_data) else str(no_data),
    }
    return attributes


def _numbers(value: Any) -> list[Any]:
    """In Zarr 3, xarray writes a float's bytes in base 64."""
    if isinstance(value, str):
        with suppress(ValueError):
            return [float(value)]
        return list(struct.unpack("<d", base64.b64decode(value)))
    return [] if value is None else np.ravel(value).tolist()
