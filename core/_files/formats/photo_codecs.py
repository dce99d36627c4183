"""JPEG 2000 and AVIF through imagecodecs, and HEIC through pillow-heif, at their full depth.

imageio's plugins for them go through Pillow, which cuts colour to 8 bits.
"""

import struct
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._common.arrays import Array, shape_text
from ..._common.errors import warn
from ..header import Header, picture_header
from . import FormatError, damaged, library, recognize, require_bytes
from .library_log import library_log

_LONGEST_HEADER = 1 << 22
_DEEPEST_JPEG2000 = 38
_CODESTREAM = b"\xff\x4f\xff\x51"


def read_header(path: Path) -> Header:
    readers = {"jpeg2000": _jpeg2000_header, "avif": _avif_header, "heif": _heif_header}
    return readers[recognize(path)](path)


def read_data(path: Path, header: Header) -> Array:
    if header.native.get("frames", 1) > 1:
        warn(f"{path}: only the first of its {header.native['frames']} images is read.")
    if header.format == "heif":
        data = np.array(_open_heif(path))
    else:
        import imagecodecs

        with library_log("imagecodecs"):
            if header.format == "avif":
                data = imagecodecs.avif_decode(path.read_bytes(), 0, numthreads=1)
                bits = header.native["bits"]
                if data.dtype != header.dtype or int(data.max()) >> bits:
                    raise damaged(f"it states {bits} bits, and decodes to another depth")
                data <<= 8 * data.itemsize - bits
            else:
                data = imagecodecs.jpeg2k_decode(path.read_bytes(), planar=False)
    if data.shape != header.shape or not np.can_cast(data.dtype, header.dtype):
        raise FormatError(
            f"its header says {shape_text(header.shape)} values of {header.dtype}, and it decodes "
            f"to {shape_text(data.shape)} of {data.dtype}. Convert it to TIFF or PNG."
        )
    return np.asarray(data)


def _start(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(_LONGEST_HEADER)


def _jpeg2000_header(path: Path) -> Header:
    """No library here tells the depth without decoding, so it is taken from the SIZ marker."""
    start = _start(path)
    if (at := start.find(_CODESTREAM, max(start.find(b"jp2c"), 0))) < 0:
        raise damaged("it has no codestream")
    require_bytes(len(start), at + 45)
    right, bottom, left, top, samples = struct.unpack_from(">4I16xH", start, at + 8)
    depth = max(start[at + 42 : at + 42 + 3 * samples : 3], default=0)
    if not samples or depth & 127 >= _DEEPEST_JPEG2000:
        raise damaged(f"it states {samples} components of {(depth & 127) + 1} bits")
    size = next(size for size in (1, 2, 4, 8) if depth & 127 < 8 * size)
    dtype = f"{'i' if depth & 128 else 'u'}{size}"
    # Bands are no colours, and the last of them is no alpha.
    bands: dict[str, Any] = (
        {}
        if samples in (1, 3) or b"cdef" in start[:at]
        else {"alpha_sample": None, "model": "gray"}
    )
    header = picture_header("jpeg2000", bottom - top, right - left, samples, dtype, **bands)
    if (coding := start.find(b"\xff\x52", at + 42 + 3 * samples)) > 0:
        header = replace(header, lossy=start[coding + 13 : coding + 14] == b"\0")
    # A box of colours whose method is 2 holds a profile.
    if (box := start.find(b"colr\2", 0, at)) > 0:
        end = box - 4 + int.from_bytes(start[box - 4 : box])
        header = replace(header, icc_profile=start[box + 7 : end])
    return header


def _avif_header(path: Path) -> Header:
    from PIL.AvifImagePlugin import AvifImageFile

    from .pillow import exif_orientation

    with warnings.catch_warnings(action="ignore"), AvifImageFile(path) as picture:
        (width, height), info = picture.size, picture.info
        alpha, frames = picture.mode.endswith("A"), picture.n_frames
    # Pillow shows every file as 8 bits. The codec's own settings say what it is.
    if len(settings := _start(path).partition(b"av1C")[2]) < 3:
        raise damaged("its codec's settings are not at its start")
    flags = settings[2]
    bits, colors = 12 if flags & 0x20 else 10 if flags & 0x40 else 8, 1 if flags & 0x10 else 3
    return picture_header(
        "avif",
        height,
        width,
        colors + alpha,
        np.uint8 if bits == 8 else np.uint16,
        lossy=True,
        orientation=exif_orientation(info.get("exif", b"")),
        icc_profile=info.get("icc_profile"),
        native={"bits": bits, "frames": frames},
    )


def _heif_header(path: Path) -> Header:
    """libheif sets the picture upright itself."""
    file = _open_heif(path)
    colors, _, depth = file.mode.partition(";")
    return picture_header(
        "heif",
        file.size[1],
        file.size[0],
        len(colors),
        np.uint16 if depth else np.uint8,
        lossy=True,
        premultiplied=file.premultiplied_alpha,
        icc_profile=file.info.get("icc_profile"),
        native={"frames": len(file)},
    )


def _open_heif(path: Path) -> Any:
    return library("heif").open_heif(path, convert_hdr_to_8bit=False)
