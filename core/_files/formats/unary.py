"""The unary files of Krähenbühl and Koltun: plain (`.unary`) and with a codebook (`.c_unary`).

Both start with width, height and labels as u32. A plain file goes on with f32 values, labels
fastest. The other has u32 rows and an f32 step, then rows x labels i32 codes, then one u32 row
number a pixel; a value is its code times the step. The published files are big-endian.
"""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Array
from ..header import Header
from . import damaged


class Layout(NamedTuple):
    byte_order: str
    shape: tuple[int, int, int]
    # Zero in a plain file.
    rows: int = 0
    step: float = 0.0


def layout(start: bytes, size: int) -> Layout | None:
    """The reading of the first bytes that accounts for exactly `size` bytes, if there is one."""
    for order in "><":
        width, height, labels, rows, step = struct.unpack_from(f"{order}4If", start.ljust(20))
        shape = (height, width, labels)
        if 0 in shape:
            continue
        if size == 12 + 4 * width * height * labels:
            return Layout(order, shape)
        if rows and size == 20 + 4 * (rows * labels + width * height):
            return Layout(order, shape, rows, step)
    return None


def read_header(path: Path) -> Header:
    with path.open("rb") as stream:
        found = layout(stream.read(20), path.stat().st_size)
    if found is None:
        raise damaged("its length does not match the size in its header")
    format = "c_unary" if found.rows else "unary"
    return Header(format, found.shape, np.dtype(np.float32), "YXC", native={"layout": found})


def read_data(path: Path, header: Header) -> Array:
    order, (height, width, labels), rows, step = header.native["layout"]
    if not rows:
        return np.fromfile(path, f"{order}f4", offset=12)
    with path.open("rb") as stream:
        stream.seek(20)
        codes = np.fromfile(stream, f"{order}i4", rows * labels).reshape(rows, labels)
        indices = np.fromfile(stream, f"{order}u4", height * width)
    if indices.max() >= rows:
        raise damaged(f"a pixel refers to row {indices.max()} of a codebook of {rows}")
    with np.errstate(over="ignore", invalid="ignore"):
        codebook = codes.astype(np.float32) * np.float32(step)
    if not np.isfinite(codebook).all():
        raise damaged(f"the codebook's step is {step}")
    return codebook.take(indices, axis=0)
