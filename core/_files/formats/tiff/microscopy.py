"""Spacing, and the metadata of ImageJ and OME files."""

import re
import uuid
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...geometry import world
from ...geometry.units import convert, spacing_from_resolution, unit_named, valid_spacing
from ...header import Header
from ...samples import physical_header, value_mapping

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
# tifffile writes these itself, from the array.
_IMAGEJ_LAYOUT = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")
_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")
_IMAGEJ_GEOMETRY = re.compile(r"[yzt]?unit|spacing|finterval|fps|[xyz]origin")
_OME_CHANNEL = re.compile(r"Name|Color|Fluor|E(mission|xcitation)Wavelength(Unit)?")
# The function from stored to calibrated values, its coefficients, and their unit.
_IMAGEJ_CALIBRATION = re.compile(r"cf|c\d+|vunit")
_STRAIGHT_LINE = 0
# tifffile writes these in tags of their own, which may hold any text.
_IMAGEJ_BINARY = ("Info", "Labels", "Ranges", "LUTs", "Plot", "ROI", "Overlays", "Properties")


def read(tiff: Any, page: Any, header: Header) -> Header:
    """Add what the file says of its geometry to `header`."""
    native: dict[str, Any] = {}
    spacing, unit = {}, ""
    if "XResolution" in page.tags and "YResolution" in page.tags:
        spacing = spacing_from_resolution(*page.resolution)
        unit = _RESOLUTION_UNITS.get(page.resolutionunit, "")
    if tiff.is_ome:
        spacing, unit, native = _read_ome(tiff.ome_metadata, spacing, unit)
    elif tiff.is_imagej:
        spacing, unit, native = _read_imagej(tiff.imagej_metadata, spacing, unit)
        header = _with_calibration(tiff.imagej_metadata, header, native)
        # ImageJ says at which pixel the origin lies.
        pixels = {axis: native["imagej"].get(f"{axis.lower()}origin", 0) for axis in "XYZ"}
        if header.orientation == 1 and any(pixels.values()):
            origin = {axis: -float(at) * spacing.get(axis, 1) for axis, at in pixels.items()}
            header = replace(header, transform=world.upright_transform(spacing, origin))
    return replace(header, spacing=spacing, unit=unit, native=native)


def flavor(header: Header, path: Path) -> str | None:
    """The source's is kept. A spacing between slices needs one of the two that can state it."""
    wants_ome = "ome" in header.native or path.stem.lower().endswith(".ome")
    wants_imagej = "imagej" in header.native or (header.volume and "Z" in header.spacing)
    if wants_imagej and not wants_ome and _imagej_holds(header):
        return "imagej"
    return "ome" if (wants_ome or wants_imagej) and _ome_holds(header) else None


def keeps(header: Header, path: Path) -> set[str]:
    """What only ImageJ's description has a place for."""
    calibrated = "imagej" in header.native.get("packing", {})
    if flavor(header if calibrated else physical_header(header), path) != "imagej":
        return set()
    placed = world.upright_origin(header) is not None
    return {"curve", *["mapping"] * calibrated, *["place"] * placed}


def write_options(header: Header, path: Path) -> tuple[dict[str, bool], dict[str, Any]]:
    """The keywords of `TiffWriter` and of its `write` that store the header's metadata."""
    options, kind = _resolution(header), flavor(header, path)
    if kind == "imagej":
        return {"imagej": True}, options | _imagej_options(header)
    if kind == "ome":
        return {"ome": True}, options | {"metadata": _ome_metadata(header)}
    return {"ome": False}, options | {"metadata": {"axes": header.axes}}


def _with_calibration(metadata: dict[str, Any], header: Header, native: dict[str, Any]) -> Header:
    """A signed stack is one case: ImageJ stores it plus 32,768, with a line that takes that off."""
    stated = {key: each for key, each in metadata.items() if _IMAGEJ_CALIBRATION.fullmatch(key)}
    if not stated:
        return header
    native["packing"] = {"imagej": stated}
    if stated.get("cf", _STRAIGHT_LINE) != _STRAIGHT_LINE:
        native["curve"] = True
        return header
    mapping = value_mapping(stated.get("c1", 1), stated.get("c0", 0)) if "cf" in stated else {}
    unit = _unescaped(str(stated.get("vunit", "")))
    return replace(header, **mapping, value_unit=unit * (unit != "Gray Value"))


def _escaped(text: str) -> str:
    """As ImageJ spells what is not ASCII, in UTF-16."""
    words = memoryview(text.encode("utf-16")[2:]).cast("H")
    return "".join(chr(word) if 32 <= word < 127 else f"\\u{word:04X}" for word in words)


def _unescaped(text: str) -> str:
    words = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda match: chr(int(match[1], 16)), text)
    return words.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _read_imagej(
    metadata: dict[str, Any], spacing: dict[str, float], unit: str
) -> tuple[dict[str, float], str, dict[str, Any]]:
    unit = unit_named(metadata.get("unit")) or unit
    if "Y" in spacing:
        spacing["Y"] = convert(spacing["Y"], unit_named(metadata.get("yunit")), unit)
    # ImageJ leaves out a slice spacing of one unit.
    if "spacing" in metadata or "unit" in metadata:
        step = abs(float(metadata.get("spacing", 1)))
        depth = valid_spacing(Z=convert(step, unit_named(metadata.get("zunit")), unit))
        spacing = {"X": 1.0, "Y": 1.0} | spacing | depth
    geometry = {k: v for k, v in metadata.items() if _IMAGEJ_GEOMETRY.fullmatch(k)}
    geometry.pop("yunit", None)
    display = {
        key: value
        for key, value in metadata.items()
        if key not in _IMAGEJ_LAYOUT
        and not (_IMAGEJ_GEOMETRY.fullmatch(key) or _IMAGEJ_CALIBRATION.fullmatch(key))
    }
    return spacing, unit, {"imagej": geometry, "imagej_display": display}


def _read_ome(
    xml: str, spacing: dict[str, float], unit: str
) -> tuple[dict[str, float], str, dict[str, Any]]:
    pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    if pixels is None:
        return spacing, unit, {"ome": {}}
    units = {axis: unit_named(pixels.get(f"PhysicalSize{axis}Unit", "um")) for axis in "XYZ"}
    sizes = {
        axis: convert(float(size), units[axis], "um")
        for axis in "XYZ"
        if (size := pixels.get(f"PhysicalSize{axis}"))
    }
    if sizes:
        # The schema also has "pixel" and "reference frame", which are no lengths.
        spacing, unit = valid_spacing(**sizes), "um" * all(units[axis] for axis in sizes)
    geometry = {k: v for k, v in pixels.items() if k.startswith(("PhysicalSize", "TimeIncrement"))}
    channels = [
        {key: value for key, value in channel.items() if _OME_CHANNEL.fullmatch(key)}
        for channel in pixels.iterfind("{*}Channel")
    ]
    return spacing, unit, {"ome": geometry, "ome_channels": channels}


def _rational(value: float) -> tuple[int, int]:
    """The nearest fraction of two 32-bit numbers, and a short one if the value came from one."""
    value = min(max(value, 1e-9), 2**31)
    return Fraction(value).limit_denominator(int(2**31 / max(value, 1))).as_integer_ratio()


def _resolution(header: Header) -> dict[str, Any]:
    unit = "inch" if header.unit == "inch" else "cm"
    if dots := header.dots_per(unit):
        name = "INCH" if unit == "inch" else "CENTIMETER"
        return {"resolution": tuple(map(_rational, dots)), "resolutionunit": name}
    return _resolution_per_own_unit(header)


def _resolution_per_own_unit(header: Header) -> dict[str, Any]:
    resolution = tuple(_rational(1 / header.spacing.get(axis, 1.0)) for axis in "XY")
    return {"resolution": resolution, "resolutionunit": "NONE"}


def _imagej_holds(header: Header) -> bool:
    in_order = re.fullmatch("T?Z?C?YXS?", header.axes) is not None
    samples = "S" not in header.axes or (header.model == "rgb" and header.dtype.name == "uint8")
    return in_order and samples and header.dtype.name in _IMAGEJ_TYPES


def _imagej_options(header: Header) -> dict[str, Any]:
    metadata = header.native.get("imagej")
    if metadata is None:
        metadata = {"spacing": header.spacing["Z"], "unit": header.unit or "pixel"}
        for axis, at in (world.upright_origin(header) or {}).items():
            metadata |= {f"{axis.lower()}origin": -at / header.spacing.get(axis, 1)} if at else {}
    options = _resolution_per_own_unit(header) if unit_named(metadata.get("unit")) else {}
    calibration = header.native.get("packing", {}).get("imagej", {})
    stated = {
        _escaped(key): _escaped(each)
        if isinstance(each, str) and key not in _IMAGEJ_BINARY
        else each
        for key, each in {
            **header.native.get("imagej_display", {}),
            **calibration,
            **metadata,
        }.items()
    }
    return options | {"metadata": {**stated, "axes": header.axes}}


def _ome_holds(header: Header) -> bool:
    known_axes = re.fullmatch("[TZC]*(YX|YXS|SYX)", header.axes) is not None
    return known_axes and header.dtype.name not in ("float16", "int64", "uint64")


def _ome_metadata(header: Header) -> dict[str, Any]:
    metadata = dict(header.native.get("ome") or {})
    if header.native.get("ome") is None:
        for axis, distance in header.spacing.items():
            metadata[f"PhysicalSize{axis}"] = convert(distance, header.unit, "um")
            metadata[f"PhysicalSize{axis}Unit"] = "µm" if header.unit else "pixel"
    channels = header.native.get("ome_channels", [])
    if channels and len(channels) == dict(zip(header.axes, header.shape, strict=True)).get("C", 1):
        shared = [key for key in channels[0] if all(key in channel for channel in channels)]
        metadata["Channel"] = {key: [channel[key] for channel in channels] for key in shared}
    # tifffile would draw a random one, and equal results must be equal files.
    identifier = uuid.uuid5(uuid.NAMESPACE_OID, repr((header.shape, metadata)))
    return metadata | {"axes": header.axes, "UUID": str(identifier)}
