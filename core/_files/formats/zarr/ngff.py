"""OME-Zarr: the description that a group gives of its levels. Versions 0.1 to 0.5 are read."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...geometry import world
from ...geometry.units import convert, unit_named, valid_spacing
from ...header import Header
from ..attributes import with_names

LEVEL = "0"
_ORDER = "TCZYX"
_UNIT_NAMES = {
    **{f"{prefix[:1]}m": f"{prefix}meter" for prefix in ("kilo", "", "deci", "centi", "milli")},
    **{"um": "micrometer", "nm": "nanometer", "pm": "picometer"},
    **{"angstrom": "angstrom", "inch": "inch", "ft": "foot"},
}


def description(group: Any) -> Mapping[str, Any]:
    return group.attrs.get("ome", group.attrs)


def with_level(header: Header, described: Mapping[str, Any], image: Any, dataset: Any) -> Header:
    # Versions before 0.4 give bare names, or none and always five axes.
    axes = [{"name": a} if isinstance(a, str) else a for a in image.get("axes", "tczyx")]
    # An axis may have any name, and its type then says what it is.
    names = [a["type"] if a.get("type") in ("time", "channel") else a["name"] for a in axes]
    header = with_names(header, names)
    if header.guessed_axes:
        return header
    scale, shift = np.ones(len(axes)), np.zeros(len(axes))
    for owner in dataset, image:
        for step in owner.get("coordinateTransformations", ()):
            scale = scale * step.get("scale", 1)
            shift = shift * step.get("scale", 1) + step.get("translation", 0)
    units = [unit_named(a.get("unit")) for a in axes]
    unit = units[header.axes.index("X")]
    spacing, origin = (
        {
            a: convert(n, own, unit)
            for a, n, own in zip(header.axes, each, units, strict=True)
            if a in "XYZ"
        }
        for each in (scale, shift)
    )
    rows = zip(header.axes.replace("S", "C"), axes, scale.tolist(), shift.tolist(), strict=True)
    native = {
        "ngff": {letter: rest for letter, *rest in rows if letter not in "XYZ"},
        "ngff_display": {"name": image.get("name"), "omero": described.get("omero")},
    }
    return replace(
        header,
        spacing=valid_spacing(**spacing),
        unit=unit,
        transform=world.upright_transform(spacing, origin),
        native={**header.native, **native},
    )


def letters_of(header: Header) -> str | None:
    """The axes as OME-Zarr knows them. None if it cannot hold them."""
    depth = header.depth_axis
    letters = "".join(
        "C" if axis == "S" else axis if axis in _ORDER else "Z" if i == depth else "T"
        for i, axis in enumerate(header.axes)
    )
    return letters if len(set(letters)) == len(letters) else None


def order_of(letters: str) -> list[int]:
    return sorted(range(len(letters)), key=lambda i: _ORDER.index(letters[i]))


def describe(header: Header, letters: str) -> dict[str, Any]:
    """Version 0.5, for one level with these axes."""
    origin, others = world.upright_origin(header) or {}, header.native.get("ngff", {})
    unit = {"unit": _UNIT_NAMES[header.unit]} if header.unit else {}
    rows: list[Any] = []
    for letter in letters:
        if letter in "XYZ":
            axis = {"name": letter.lower(), "type": "space", **unit}
            rows.append((axis, header.spacing.get(letter, 1.0), origin.get(letter, 0.0)))
        else:
            axis, *numbers = others.get(letter, ({"name": letter.lower()}, 1.0, 0.0))
            rows.append(({**axis, "type": {"T": "time", "C": "channel"}[letter]}, *numbers))
    axes, scale, shift = map(list, zip(*rows, strict=True))
    steps = [{"type": "scale", "scale": scale}]
    steps += [{"type": "translation", "translation": shift}] * any(shift)
    display = {key: each for key, each in header.native.get("ngff_display", {}).items() if each}
    image = {"axes": axes, "datasets": [{"path": LEVEL, "coordinateTransformations": steps}]}
    image |= {"name": display.pop("name")} if "name" in display else {}
    return {"version": "0.5", "multiscales": [image], **display}
