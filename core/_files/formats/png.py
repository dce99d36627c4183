"""PNG. The chunks are read and written here, and libpng codes the pixels at their full depth."""

import os
import struct
import zlib
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import warn
from ..geometry.units import spacing_from_resolution
from ..header import Header, picture_header, to_channels_last
from . import BEST_DEFLATE_RATIO, damaged, require_bytes
from .library_log import library_log

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_GRAY, _PALETTE = 0, 3
_SAMPLES = {_GRAY: 1, 2: 3, _PALETTE: 1, 4: 2, 6: 4}
# They say what the values mean as colours, which smoothing does not change.
_COLOR_CHUNKS = (b"cHRM", b"gAMA", b"sRGB", b"cICP")
_METADATA_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"pHYs", b"iCCP", b"eXIf", b"acTL", *_COLOR_CHUNKS)
_LARGEST_PROFILE = 1 << 24


def read_header(path: Path) -> Header:
    with path.open("rb") as stream:
        chunks = dict(_read_chunks(stream, _METADATA_CHUNKS))
    if len(chunks.get(b"IHDR", b"")) != 13:
        raise damaged("it has no whole IHDR chunk")
    width, height, bits, kind = struct.unpack_from(">IIBB", chunks[b"IHDR"])
    if kind not in _SAMPLES or bits not in (1, 2, 4, 8, 16) or (kind, bits) == (_PALETTE, 16):
        raise damaged(f"there is no colour type {kind} of {bits} bits")
    samples = _SAMPLES[kind]
    require_bytes(path.stat().st_size, height * width * samples * bits // 8 // BEST_DEFLATE_RATIO)
    palette = None
    dtype: type = np.uint16 if bits == 16 else np.uint8
    if kind == _PALETTE:
        palette = _palette(chunks.get(b"PLTE", b""), chunks.get(b"tRNS"))
    elif b"tRNS" in chunks and samples in (1, 3):
        samples += 1  # The one transparent colour is decoded as an alpha channel.
    elif bits == 1:
        dtype = bool
    header = picture_header("png", height, width, samples, dtype, palette=palette)
    # The standard lets a reader pass over an ancillary chunk that is malformed.
    with suppress(KeyError, struct.error):
        x, y, metric = struct.unpack(">IIB", chunks[b"pHYs"])
        header = replace(header, spacing=spacing_from_resolution(x, y), unit="m" if metric else "")
    with suppress(KeyError, zlib.error):
        compressed = chunks[b"iCCP"].partition(b"\0")[2][1:]
        profile = zlib.decompressobj().decompress(compressed, _LARGEST_PROFILE)
        header = replace(header, icc_profile=profile)
        # It also says that a file should not have both.
        chunks.pop(b"sRGB", None)
    if b"eXIf" in chunks:
        from .pillow import exif_orientation

        header = replace(header, orientation=exif_orientation(chunks[b"eXIf"]))
    color_chunks = [(name, chunks[name]) for name in _COLOR_CHUNKS if name in chunks]
    return replace(header, native={"chunks": color_chunks, "animated": b"acTL" in chunks})


def read_data(path: Path, header: Header) -> Array:
    if header.native["animated"]:
        warn(f"{path}: only the first frame of this animation is read. Use a TIFF stack for all.")
    if header.palette is None:
        return _decode(path.read_bytes())
    # libpng would look the indices up, and they are the labels. So it is told that they are grey.
    with path.open("rb") as stream:
        ihdr = dict(_read_chunks(stream, (b"IHDR",)))[b"IHDR"]
        pixels = list(_read_chunks(stream, (b"IDAT",)))
    chunks = [(b"IHDR", ihdr[:9] + bytes([_GRAY]) + ihdr[10:]), *pixels, (b"IEND", b"")]
    gray = _decode(b"".join([_SIGNATURE, *(_chunk(*each) for each in chunks)]))
    return gray >> (8 - ihdr[8])


def _decode(encoded: bytes) -> Array:
    import imagecodecs

    # libpng warns of harmless things, such as the sRGB profile that Photoshop embeds.
    with library_log("imagecodecs"):
        return imagecodecs.png_decode(encoded)


def write(stream: BinaryIO, data: Array, header: Header, path: Path) -> None:
    pixels = np.ascontiguousarray(to_channels_last(data, header))
    if header.palette is not None:
        encoded = _encode_unfiltered(pixels, pixels.shape[1], 8, _PALETTE)
    elif pixels.dtype == bool and pixels.ndim == 2:
        encoded = _encode_unfiltered(np.packbits(pixels, axis=1), pixels.shape[1], 1, _GRAY)
    else:
        import imagecodecs

        # Past level 4, zlib takes several times as long for a few percent.
        values = pixels * np.uint8(255) if pixels.dtype == bool else pixels
        encoded = bytes(imagecodecs.png_encode(values, level=4))
    after_ihdr = len(_SIGNATURE) + 25
    stream.write(encoded[:after_ihdr])
    stream.writelines(_chunk(name, content) for name, content in _chunks_for(header))
    stream.write(memoryview(encoded)[after_ihdr:])


def _read_chunks(stream: BinaryIO, names: Collection[bytes]) -> Iterator[tuple[bytes, bytes]]:
    size = stream.seek(0, os.SEEK_END)
    stream.seek(len(_SIGNATURE))
    while True:
        require_bytes(size, stream.tell() + 12)
        length, name = struct.unpack(">I4s", stream.read(8))
        require_bytes(size, stream.tell() + length + 4)
        if name == b"IEND":
            return
        if name in names:
            content = stream.read(length)
            if stream.read(4) == _checksum(name, content):
                yield name, content
            elif name in (b"IHDR", b"PLTE", b"tRNS", b"IDAT"):
                raise damaged(f"the checksum of its {name.decode()} chunk is wrong")
        else:
            stream.seek(length + 4, 1)


def _palette(colors: bytes, opacities: bytes | None) -> Array:
    if not colors or len(colors) % 3:
        raise damaged("it has no whole palette")
    palette = np.frombuffer(colors, np.uint8).reshape(-1, 3)
    if opacities is None:
        return palette
    alpha = np.frombuffer(opacities.ljust(len(palette), b"\xff"), np.uint8, len(palette))
    return np.column_stack([palette, alpha])


def _chunks_for(header: Header) -> Iterator[tuple[bytes, bytes]]:
    if header.icc_profile:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(header.icc_profile)
    yield from header.native.get("chunks", ())
    if header.palette is not None:
        yield b"PLTE", header.palette.tobytes()
    if {"X", "Y"} <= header.spacing.keys():
        metric = header.dots_per("m")
        x, y = map(round, metric or (1 / header.spacing["X"], 1 / header.spacing["Y"]))
        # Without a unit, other formats' resolutions are fractions that would not survive rounding.
        if (metric or header.format == "png") and 0 < min(x, y) <= max(x, y) < 2**31:
            yield b"pHYs", struct.pack(">IIB", x, y, metric is not None)


def _encode_unfiltered(rows: Array, width: int, bits: int, kind: int) -> bytes:
    """A whole file. The standard advises no filtering for palettes and depths under 8 bits."""
    compressed = zlib.compress(np.pad(rows, ((0, 0), (1, 0))).tobytes())
    ihdr = struct.pack(">IIBB3x", width, len(rows), bits, kind)
    return _SIGNATURE + _chunk(b"IHDR", ihdr) + _chunk(b"IDAT", compressed) + _chunk(b"IEND", b"")


def _checksum(name: bytes, content: bytes) -> bytes:
    return zlib.crc32(content, zlib.crc32(name)).to_bytes(4)


def _chunk(name: bytes, content: bytes) -> bytes:
    return len(content).to_bytes(4) + name + content + _checksum(name, content)
