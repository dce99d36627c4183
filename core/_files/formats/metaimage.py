"""MetaImage (`.mha`, and `.mhd` beside its data), through SimpleITK."""

import math
import mmap
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._common.arrays import Array
from ..geometry import world
from ..header import Header
from . import (
    BEST_DEFLATE_RATIO,
    FormatError,
    damaged,
    library,
    require_bytes,
    through_file,
    values_beside,
)
from .scans import as_scan, keeps

__all__ = ["data_file", "keeps", "read_data", "read_header", "write"]

_LAST_FIELD = b"ElementDataFile"
_LONGEST_HEADER = 1 << 20
# MetaIO copies names and values into buffers of 255 bytes.
_LONGEST_TEXT = 250
_OWN_KEYS = re.compile(r"ITK_.*|Modality")


def read_header(path: Path) -> Header:
    text = _header_text(path)
    source = _named_file(path, text)
    with _reader(path) as reader:
        reader.ReadImageInformation()
    size, samples = reader.GetSize(), reader.GetNumberOfComponents()
    itk, count = library("metaimage"), len(size)
    dtype = itk.GetArrayViewFromImage(itk.Image([1, 1], reader.GetPixelID())).dtype
    axes = "TZYX"[-count:] + "S" * (samples > 1)
    shape = (*size[::-1], samples)[: len(axes)]
    vectors = np.reshape(reader.GetDirection(), (count, count)) * reader.GetSpacing()
    transform = world.transform_of(vectors.T, reader.GetOrigin())
    # SimpleITK gives bytes that are not UTF-8 as surrogates, and does not take them back.
    keys = [k for k in reader.GetMetaDataKeys() if k.isprintable() and not _OWN_KEYS.fullmatch(k)]
    header = Header(
        "metaimage",
        shape,
        dtype,
        axes,
        "rgb" if samples == 3 else "gray",
        unit="mm",
        native={"pairs": {key: _as_latin1(reader.GetMetaData(key)) for key in keys}},
        **world.placement(
            None if transform is None else world.LPS @ transform, world.PATIENT, axes
        ),
    )
    start = len(text) if source == path else 0
    found = source.stat().st_size - start
    if re.search(rb"(?m)^\s*CompressedData\s*=\s*[Tt1]", text):
        stated = re.search(rb"CompressedDataSize\s*=\s*(\d+)", text)
        require_bytes(
            found, max(header.nbytes // BEST_DEFLATE_RATIO, int(stated[1]) if stated else 0)
        )
        return replace(header, native={**header.native, "packed": (source, start)})
    binary = not re.search(rb"(?m)^\s*BinaryData\s*=\s*[Ff0]", text)
    require_bytes(found, header.nbytes if binary else math.prod(shape))
    return header


def data_file(path: Path) -> Path:
    return _named_file(path, _header_text(path))


def _named_file(path: Path, text: bytes) -> Path:
    stated = text.rpartition(_LAST_FIELD)[2].partition(b"=")[2].strip()
    name = os.fsdecode(stated)
    if name in ("LOCAL", "Local", "local"):
        return path
    if name.startswith("LIST") or "%" in name:
        raise FormatError("its values are spread over several files. Save it as one .mha.")
    # MetaIO drops leading separators and trailing bytes that are not printable ASCII.
    if not re.fullmatch(r"(?![=:~\\]|.:)[^\0]*[!-~]", name):
        raise damaged(f"it names the data file {name!r}")
    return values_beside(path, name)


def read_data(path: Path, header: Header) -> Array:
    if "packed" in header.native:
        source, start = header.native["packed"]
        _check_packed(source, start, header.nbytes)
    with _reader(path) as reader:
        return np.asarray(library("metaimage").GetArrayFromImage(reader.Execute()))


def write(stream: BinaryIO, data: Array, header: Header, path: Path) -> None:
    itk = library("metaimage")
    data, header = as_scan(data, header)
    image = itk.GetImageFromArray(np.ascontiguousarray(data), isVector="S" in header.axes)
    count = image.GetDimension()
    transform = world.scanner_transform(header, "mm", lps=True)
    steps = np.linalg.norm(transform[:count, :count], axis=0)
    image.SetSpacing(steps.tolist())
    image.SetDirection((transform[:count, :count] / steps).ravel().tolist())
    image.SetOrigin(transform[:count, 3].tolist())
    for key, text in header.native.get("pairs", {}).items() if header.format == "metaimage" else ():
        if text:
            image.SetMetaData(key, text)
    with through_file(stream, ".mha") as name:
        itk.WriteImage(image, name, useCompression=True, compressionLevel=1)


def _as_latin1(text: str) -> str:
    """Surrogates become the letters that their bytes are there."""
    return re.sub("[\udc80-\udcff]", lambda match: chr(ord(match[0]) - 0xDC00), text)


def _header_text(path: Path) -> bytes:
    """The header, once it is sure that MetaIO will overrun no buffer and open no other file."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = content.find(_LAST_FIELD, 0, _LONGEST_HEADER)
        if start < 0 or content.find(_LAST_FIELD, start + 1) >= 0:
            raise damaged(f"its header does not end with one {_LAST_FIELD.decode()}")
        text = content[: content.find(b"\n", start) + 1 or len(content)]
    fields = [line.partition(b"=") for line in text.splitlines() if line.strip()]
    for key, sign, value in fields:
        longest = max(map(len, value.split() or [b""])) if b"Matrix" in key else len(value)
        if (
            not sign
            or b":" in key
            or b"\0" in key + value
            or max(len(key), longest) > _LONGEST_TEXT
        ):
            raise damaged(f"its header has the line {(key + sign + value)[:40]!r}")
    counts = [value.strip() for key, _, value in fields if key.strip() == b"NDims"]
    if counts not in ([b"2"], [b"3"], [b"4"]):
        raise FormatError("only a MetaImage of 2 to 4 dimensions is read.")
    return text


def _check_packed(source: Path, start: int, size: int) -> None:
    """MetaIO takes no notice of errors in unpacking."""
    import zlib

    unpacker, found = zlib.decompressobj(zlib.MAX_WBITS | 32), 0
    with source.open("rb") as stream, suppress(zlib.error):
        stream.seek(start)
        while found <= size and not unpacker.eof and (block := stream.read(1 << 16)):
            found += len(unpacker.decompress(block))
    if found != size or not unpacker.eof:
        raise damaged("its values are not as many as its header says")


@contextmanager
def _reader(path: Path) -> Iterator[Any]:
    reader = library("metaimage").ImageFileReader()
    reader.SetImageIO("MetaImageIO")
    reader.SetFileName(str(path))
    try:
        yield reader
    except RuntimeError as error:
        # ITK's message starts with the place in its own source.
        raise damaged(" ".join(str(error).rpartition("ERROR:")[2].split())) from error
