"""PBM, PGM and PPM, plain or raw, and PFM.

Pillow would rescale the values to the full range, and cut 16-bit colour to 8 bits.
"""

import math
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import warn
from ..header import Header, picture_header, to_channels_last
from . import damaged, extension, require_bytes

_COMMENT = rb"#[^\r\n]*+"
_FIELD = rb"(?:\s|" + _COMMENT + rb")++([^\s#]{1,32}+)"
# One white-space character ends the header.
_END = rb"(?:" + _COMMENT + rb")?\s"
_HEADERS = (
    re.compile(rb"P([14])" + 2 * _FIELD + _END),
    re.compile(rb"P([2356fF])" + 3 * _FIELD + _END),
)
_NUMBER = re.compile(rb"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_LONGEST_HEADER = 1 << 16


def read_header(path: Path) -> Header:
    start = _bytes_from(path, 0)
    match = _HEADERS[0].match(start) or _HEADERS[1].match(start)
    if not match or not (match[2].isdigit() and match[3].isdigit()):
        raise damaged("the header gives no width and height")
    kind, width, height = match[1].decode(), int(match[2]), int(match[3])
    samples = 3 if kind in "36F" else 1
    native = {"kind": kind, "offset": match.end()}
    dtype: np.dtype[np.generic]
    if kind in "14":
        dtype = np.dtype(bool)
    elif kind in "fF":
        # The size of the scale is a hint at units that Middlebury's files get wrong.
        scale = float(match[4]) if _NUMBER.fullmatch(match[4]) else 0
        if scale == 0:
            raise damaged("the scale is no number whose sign gives the byte order")
        dtype = np.dtype("<f4" if scale < 0 else ">f4")
    else:
        native["maxval"] = maxval = int(match[4]) if match[4].isdigit() else 0
        if not 0 < maxval < 65_536:
            raise damaged("the largest value is not given as a number from 1 to 65535")
        dtype = np.dtype("u1" if maxval < 256 else ">u2")
    native["dtype"] = dtype

    size = path.stat().st_size
    if kind in "123":
        needed = match.end() + height * width * samples
    else:
        row = (width + 7) // 8 if kind == "4" else width * samples * dtype.itemsize
        needed = match.end() + height * row
        # A header written in text mode on Windows has one more byte before the values.
        if size == needed + 1 and start[match.end() - 1 : match.end() + 1] == b"\r\n":
            native["offset"] = match.end() + 1
        elif size > needed and kind in "fF" and _bytes_from(path, needed) not in (b"\n", b"\r\n"):
            raise damaged(f"its header calls for {needed:,} bytes, and there are {size:,}")
        elif size > needed and kind in "456":
            native["end"] = needed
    require_bytes(size, needed)
    return picture_header("netpbm", height, width, samples, dtype, native=native)


def read_data(path: Path, header: Header) -> Array:
    kind, offset = header.native["kind"], header.native["offset"]
    height, width = header.shape[:2]
    count = math.prod(header.shape)
    if "end" in header.native and re.match(
        rb"\s*P[456]\s", _bytes_from(path, header.native["end"])
    ):
        warn(f"{path}: only the first of its images is read. Use a TIFF stack for all.")
    if kind == "4":
        rows = np.fromfile(path, np.uint8, height * ((width + 7) // 8), offset=offset)
        white: Array = np.unpackbits(rows.reshape(height, -1), axis=1, count=width) == 0
        return white
    if kind in "123":
        values = _plain_values(path.read_bytes()[offset:], count, bits=kind == "1")
    else:
        values = np.fromfile(path, header.native["dtype"], count, offset=offset)
    if kind in "fF":
        return values.reshape(header.shape)[::-1]
    if values.max() > (maxval := header.native.get("maxval", 1)):
        raise damaged(f"the value {values.max()} is above the stated largest, {maxval}")
    return values == 0 if kind == "1" else values


def write(stream: BinaryIO, data: Array, header: Header, path: Path) -> None:
    pixels = to_channels_last(data, header)
    height, width = pixels.shape[:2]
    color = pixels.ndim == 3
    if pixels.dtype.kind == "f":
        kind, last, values = "F" if color else "f", "-1.0\n", pixels[::-1].astype("<f4")
    elif pixels.dtype == bool and not color and extension(path) in (".pbm", ".pnm"):
        kind, last, values = "4", "", np.packbits(~pixels, axis=1)
    else:
        if pixels.dtype == bool:
            pixels = pixels * np.uint8(255)
        full = 256**pixels.itemsize - 1
        maxval = header.native.get("maxval", full)
        if not max(pixels.max(), full // 256 + 1) <= maxval <= full:
            maxval = full
        kind, last = "6" if color else "5", f"{maxval}\n"
        values = pixels.astype(pixels.dtype.newbyteorder(">"))
    stream.write(f"P{kind}\n{width} {height}\n{last}".encode())
    stream.write(np.ascontiguousarray(values).data)


def _bytes_from(path: Path, offset: int) -> bytes:
    with path.open("rb") as stream:
        stream.seek(offset)
        return stream.read(_LONGEST_HEADER)


def _plain_values(text: bytes, count: int, *, bits: bool) -> Array:
    text = re.sub(_COMMENT, b"", text)
    if re.search(rb"[^\s\d]" if bits else rb"[^\s\d]|\d{10}", text):
        raise damaged("something other than a sample stands among the samples")
    if bits:
        values = np.frombuffer(b"".join(text.split()), np.uint8) - ord("0")
    else:
        values = np.fromstring(text.strip(), np.uint32, sep=" ")
    if values.size != count:
        raise damaged(f"its header calls for {count:,} samples, and there are {values.size:,}")
    return values
