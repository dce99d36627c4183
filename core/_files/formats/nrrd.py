"""NRRD, through pynrrd. Arrays have their slowest axis first, as SimpleITK gives them."""

import bz2
import gzip
import io
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import nrrd
import numpy as np

from ..._common.arrays import Array
from ..geometry import world
from ..geometry.units import unit_named, valid_spacing
from ..header import Header
from . import BEST_DEFLATE_RATIO, FormatError, damaged, require_bytes, values_beside
from .npy import untagged_header
from .scans import as_scan, keeps

__all__ = ["data_file", "keeps", "read_data", "read_header", "write"]

_LONGEST_HEADER = 1 << 24
_SPACES = {
    "right-anterior-superior": "RAS",
    "left-anterior-superior": "LAS",
    "left-posterior-superior": "LPS",
}
_UNPACKERS: dict[str, Any] = {"gzip": gzip, "gz": gzip, "bzip2": bz2, "bz2": bz2}
_PAIR = re.compile("[^#:][^:]*:=")
# pynrrd writes only ASCII. Other text passes through it in this spelling.
_ESCAPE = re.compile(rb"\x01([0-9a-f]+)\x01")


def read_header(path: Path) -> Header:
    fields, pairs, start = _read_fields(path)
    sizes = [int(each) for each in fields["sizes"]]
    header = untagged_header("nrrd", tuple(sizes[::-1]), nrrd.reader._determine_datatype(fields))
    encoding, source = fields["encoding"], _named_file(path, fields)
    if not encoding.startswith("bz"):
        ratio = {"raw": 1, "gzip": BEST_DEFLATE_RATIO, "gz": BEST_DEFLATE_RATIO}.get(encoding, 8)
        require_bytes(source.stat().st_size, header.nbytes // ratio)
    native = {"fields": fields, "start": start * (source == path), "pairs": pairs}
    header = replace(header, native=native, value_unit=fields.get("sample units", ""))

    count = len(sizes)
    kinds = [kind.lower() for kind in fields.get("kinds", ["???"] * count)]
    vectors = [_vector(each) for each in fields.get("space directions", [None] * count)]
    steps = list(fields.get("spacings", [math.nan] * count))
    spatial = (
        [i for i in range(count) if vectors[i] is not None]
        or [i for i in range(count) if kinds[i] in ("domain", "space")]
        or [i for i in range(count) if math.isfinite(steps[i])]
    )[:3]
    if len(spatial) < 2:
        return header
    letters = ["T" if kind == "time" else "C" for kind in kinds]
    letters[0] = "S"
    for index, letter in zip(spatial, world.LETTERS, strict=False):
        letters[index] = letter
    axes = "".join(letters[::-1])
    rgb = axes.endswith("S") and (sizes[0] == 3 or kinds[0] == "rgba-color")
    units = fields.get("space units") or fields.get("units", [""] * count)[spatial[0] :]
    header = replace(
        header,
        axes=axes,
        guessed_axes=False,
        model="rgb" if rgb else "gray",
        alpha_sample=3 if rgb and sizes[0] == 4 else None,
        spacing=valid_spacing(**{letters[i]: abs(steps[i]) for i in spatial}),
        unit=unit_named(units[0]),
    )
    if vectors[spatial[0]] is None:
        return header
    origin = fields.get("space origin", [0])
    transform = world.transform_of([vectors[i] for i in spatial], origin)
    space = re.sub("-?time$", "", fields.get("space", "").lower())
    name = _SPACES.get(space, space.upper()[:3])
    # ITK names no space for a flat image, and means LPS.
    name = name or ("LPS" if len(spatial) == 2 and "space units" not in fields else "")
    if transform is None or name not in _SPACES.values():
        return replace(header, **world.placement(transform, "", axes))
    signs = np.diag([-1 if name[0] == "L" else 1, -1 if name[1] == "P" else 1, 1, 1])
    place = world.placement(signs @ transform, world.PATIENT, axes)
    return replace(header, **place, unit=header.unit or "mm")


def data_file(path: Path) -> Path:
    return _named_file(path, _read_fields(path)[0])


def _named_file(path: Path, fields: Mapping[str, Any]) -> Path:
    if (name := fields.get("data file", fields.get("datafile"))) is None:
        return path
    if name.startswith("LIST") or re.search(r"%\d*d\s", name):
        raise FormatError("its values are spread over several files. Save it as one .nrrd.")
    return values_beside(path, name)


def read_data(path: Path, header: Header) -> Array:
    fields = {k: v for k, v in header.native["fields"].items() if k.replace(" ", "") != "datafile"}
    with _named_file(path, header.native["fields"]).open("rb") as stream:
        stream.seek(header.native["start"])
        if fields["encoding"] not in _UNPACKERS:
            return np.asarray(nrrd.read_data(fields, stream, index_order="C"))
        # pynrrd would unpack however much there is, and not notice that the end is missing.
        for _ in range(fields.pop("line skip", fields.pop("lineskip", 0))):
            if not stream.readline():
                break
        size = header.nbytes + max(fields.get("byte skip", fields.get("byteskip", 0)), 0)
        with _UNPACKERS[fields["encoding"]].open(stream) as unpacked:
            content = unpacked.read(size + 1)
    if len(content) != size:
        raise damaged("its values are not as many as its header says")
    return np.asarray(nrrd.read_data(fields | {"encoding": "raw"}, io.BytesIO(content), None, "C"))


def write(stream: BinaryIO, data: Array, header: Header, path: Path) -> None:
    data, header = as_scan(data, header)
    count = len(header.axes.removesuffix("S"))
    unit = header.unit if header.format == "nrrd" else header.unit and "mm"
    transform = world.scanner_transform(header, unit, lps=True)
    vectors, kinds = transform[:count, :count].T, ["domain"] * count
    if "S" in header.axes:
        color = (
            {3: "RGB-color", 4: "RGBA-color"}.get(data.shape[-1]) if header.model == "rgb" else None
        )
        vectors, kinds = np.vstack([[math.nan] * count, vectors]), [color or "vector", *kinds]
    fields: dict[str, Any] = {
        "encoding": "gzip",
        "kinds": kinds,
        "space directions": vectors,
        "space origin": transform[:count, 3],
    }
    in_patient = header.system == world.PATIENT
    fields |= (
        {"space": "left-posterior-superior"}
        if in_patient and count == 3
        else {"space dimension": count}
    )
    if unit and not (in_patient and count == 2 and unit == "mm"):
        fields["space units"] = [unit] * count
    texts = dict(header.native.get("pairs", {}))
    texts |= {"sample units": header.value_unit} if header.value_unit else {}
    fields |= {_escaped(key): _escaped(text) for key, text in texts.items()}
    content = io.BytesIO()
    nrrd.write(content, data, fields, compression_level=1, index_order="C")
    content.seek(0)
    # Its comments have the time, and equal results must be equal files.
    for line in iter(content.readline, b"\n"):
        if not line.startswith(b"#"):
            stream.write(_ESCAPE.sub(lambda match: chr(int(match[1], 16)).encode(), line))
    stream.write(b"\n")
    stream.write(content.getbuffer()[content.tell() :])


def _read_fields(path: Path) -> tuple[Mapping[str, Any], dict[str, str], int]:
    """All fields, the user's own pairs among them, and where the header ends."""
    lines: list[str] = []
    with path.open("rb") as stream:
        while (line := stream.readline(_LONGEST_HEADER)).strip():
            if stream.tell() > _LONGEST_HEADER:
                raise damaged("its header has no end")
            try:
                lines.append(line.decode())
            except UnicodeDecodeError:
                lines.append(line.decode("latin-1"))
            if re.match(rb"data ?file: LIST", line):
                break
        end = stream.tell()
    pairs = dict(line.rstrip().split(":=", 1) for line in lines if _PAIR.match(line))
    fields = nrrd.read_header(line for line in lines if not _PAIR.match(line))
    if missing := {"sizes", "type", "encoding"} - fields.keys():
        raise damaged(f"its header lacks the field {min(missing)!r}")
    for name in ("kinds", "space directions", "spacings", "units"):
        if name in fields and len(fields[name]) != len(fields["sizes"]):
            raise damaged(f"its field {name!r} does not have one entry for each axis")
    pairs = {k: v for k, v in pairs.items() if k not in nrrd.writer._NRRD_FIELD_ORDER}
    return fields, pairs, end


def _vector(row: Any) -> Any:
    return None if row is None or np.isnan(row).any() else np.asarray(row)


def _escaped(text: str) -> str:
    plain = " ".join(text.replace("\1", "").splitlines())
    return "".join(each if each.isascii() else f"\1{ord(each):x}\1" for each in plain)
