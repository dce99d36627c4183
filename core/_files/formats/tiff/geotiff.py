"""GeoTIFF's place on a map, and what GDAL adds: scale, offset, units and the bands' names."""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...._common.arrays import Array
from ...geometry import world
from ...header import Header
from ...samples import value_mapping
from .holes import NO_DATA_TAG

# A tag's code, type, count and value, and True for the first page alone, as tifffile takes it.
Tag = tuple[int, Any, int, Any, bool]

_SCALE, _TIE_POINTS, _MATRIX, _RPC, _GDAL = 33550, 33922, 34264, 50844, 42112
_KEYS, _NUMBERS, _TEXTS = 34735, 34736, 34737
_MODEL_KEY, _RASTER_KEY, _GEOGRAPHIC_KEY, _PROJECTED_KEY, _UNIT_KEY = 1024, 1025, 2048, 3072, 3076
_PROJECTED, _GEOGRAPHIC, _PIXEL_IS_POINT, _USER_DEFINED = 1, 2, 2, 32767
_UNITS = {9001: "m", 9002: "ft"}
# A system without a code is named by its three tags of keys, so that any format can carry it.
_OWN_SYSTEM = "GeoTIFF:"
_PACKING = ("scale", "offset")


def copied_tags(page: Any, *codes: int) -> list[Tag]:
    """Those that the page has, fit to be written again. Text is kept as its bytes."""
    tags = []
    for tag in (page.tags[code] for code in codes if code in page.tags):
        value = tag.value
        if tag.dtype == 2:
            stream = page.parent.filehandle
            stream.seek(tag.valueoffset)
            value = stream.read(tag.count)
        tags.append((tag.code, tag.dtype, tag.count, value, True))
    return tags


def read(page: Any, header: Header) -> Header:
    native = dict(header.native)
    if tags := copied_tags(page, NO_DATA_TAG):
        native["no_data"] = tags
    with suppress(KeyError, ValueError, IndexError, ElementTree.ParseError):
        header = _with_bands(ElementTree.fromstring(page.tags[_GDAL].value), header, native)
    if header.orientation == 1:
        tags = copied_tags(page, _SCALE, _TIE_POINTS, _MATRIX, _KEYS, _NUMBERS, _TEXTS, _RPC)
        values = {code: value for code, _, _, value, _ in tags}
        native["geotiff"] = tags
        with suppress(ValueError, TypeError, IndexError):
            header = _with_place(values, header)
        if _RPC in values or (_TIE_POINTS in values and header.transform is None):
            native["ground_control"] = True
    return replace(header, native=native)


def tags_for(header: Header) -> list[Tag]:
    tags = list(header.native.get("geotiff", ()))
    if not tags and header.transform is not None and world.is_map(header.system):
        tags = _place_tags(header.transform, header.system)
    if header.no_data is None:
        tags += header.native.get("no_data", ())
    else:
        tags.append((NO_DATA_TAG, "s", 0, repr(header.no_data), True))
    items = list(header.native.get("gdal", ()))
    items += header.native.get("packing", {}).get("gdal", ())
    if header.value_unit and "gdal" not in header.native and world.is_map(header.system):
        bands = map(str, range(header.channels))
        items += [
            ({"name": "UNITTYPE", "sample": i, "role": "unittype"}, header.value_unit)
            for i in bands
        ]
    if items:
        root = ElementTree.Element("GDALMetadata")
        for attributes, text in items:
            ElementTree.SubElement(root, "Item", attributes).text = text
        tags.append((_GDAL, "s", 0, ElementTree.tostring(root, "unicode").encode(), True))
    return tags


def _with_bands(root: ElementTree.Element, header: Header, native: dict[str, Any]) -> Header:
    # Statistics and the ways of coding are not true of a result.
    items = [
        (dict(item.attrib), item.text or "")
        for item in root.iterfind("Item")
        if not item.get("name", "").startswith("STATISTICS_")
        and item.get("domain") != "IMAGE_STRUCTURE"
    ]
    native["gdal"] = [item for item in items if item[0].get("role") not in _PACKING]
    packing = [item for item in items if item[0].get("role") in _PACKING]
    units = {text for attributes, text in items if attributes.get("role") == "unittype"}
    header = replace(header, value_unit=units.pop()) if len(units) == 1 else header
    if not packing:
        return header
    bands = header.shape[header.axes.index("S")] if header.axes in ("YXS", "SYX") else 1
    numbers = {"scale": np.ones(bands), "offset": np.zeros(bands)}
    for attributes, text in packing:
        numbers[attributes["role"]][int(attributes.get("sample", 0))] = float(text)
    native["packing"] = {"gdal": packing}
    return replace(header, **value_mapping(**numbers))


def _keys(directory: Any) -> dict[int, int]:
    """Those whose value is one code."""
    rows = np.reshape(directory[4 : len(directory) // 4 * 4], (-1, 4)).tolist()
    return {key: value for key, place, _, value in rows if not place}


def _half_pixel(keys: dict[int, int]) -> Array:
    """From a sample's index to GeoTIFF's raster space, which mostly counts from a corner."""
    shift = np.eye(4)
    shift[:2, 3] = 0 if keys.get(_RASTER_KEY) == _PIXEL_IS_POINT else 0.5
    return shift


def _with_place(values: dict[int, Any], header: Header) -> Header:
    if _SCALE in values and _TIE_POINTS in values:
        steps, tie = np.array(values[_SCALE][:2]) * (1, -1), np.array(values[_TIE_POINTS])
        transform = world.transform_of(np.diag(steps), tie[3:5] - tie[:2] * steps)
    elif _MATRIX in values:
        matrix = np.reshape(values[_MATRIX], (4, 4))
        transform = world.transform_of(matrix[:2, :2].T, matrix[:2, 3])
    else:
        return header
    if transform is None:
        return header
    keys = _keys(values.get(_KEYS, ()))
    projected = keys.get(_MODEL_KEY) == _PROJECTED or _PROJECTED_KEY in keys
    code = keys.get(_PROJECTED_KEY if projected else _GEOGRAPHIC_KEY, 0)
    if 0 < code < _USER_DEFINED:
        system = f"EPSG:{code}"
    elif keys.keys() - {_RASTER_KEY}:
        numbers = np.ravel(values.get(_NUMBERS, ())).tolist()
        texts = values.get(_TEXTS, b"").decode("latin-1")
        system = _OWN_SYSTEM + json.dumps([np.ravel(values[_KEYS]).tolist(), numbers, texts])
    else:
        system = world.SOME_MAP
    place = world.placement(transform @ _half_pixel(keys), system, "XY")
    if projected:
        return replace(header, **place, unit=_UNITS.get(keys.get(_UNIT_KEY, 0), ""))
    # Degrees are no lengths.
    return replace(header, transform=place["transform"], system=system)


def _place_tags(transform: Array, system: str) -> list[Tag]:
    directory: list[int] = []
    numbers: list[float] = []
    texts = ""
    if system.startswith(_OWN_SYSTEM):
        directory, numbers, texts = json.loads(system.removeprefix(_OWN_SYSTEM))
    elif system.startswith("EPSG:") and (code := int(system[5:])) < _USER_DEFINED:
        # GDAL goes by the code, whichever of the two keys it stands under.
        model, key = (
            (_GEOGRAPHIC, _GEOGRAPHIC_KEY) if code // 1000 == 4 else (_PROJECTED, _PROJECTED_KEY)
        )
        directory = [1, 1, 0, 3, _MODEL_KEY, 0, 1, model, _RASTER_KEY, 0, 1, 1, key, 0, 1, code]
    matrix = transform @ np.linalg.inv(_half_pixel(_keys(directory)))
    matrix[2, 2] = 0
    doubles = {_MATRIX: matrix.ravel().tolist()}
    if matrix[0, 1] == matrix[1, 0] == 0 and matrix[0, 0] > 0 > matrix[1, 1]:
        doubles = {_SCALE: [matrix[0, 0], -matrix[1, 1], 0], _TIE_POINTS: [0, 0, 0, *matrix[:3, 3]]}
    fields: list[tuple[int, str, Any]] = [(code, "d", value) for code, value in doubles.items()]
    fields += [
        (_KEYS, "H", directory),
        (_NUMBERS, "d", numbers),
        (_TEXTS, "s", texts.encode("latin-1")),
    ]
    return [(code, kind, len(value), value, True) for code, kind, value in fields if value]
