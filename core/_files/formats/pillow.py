"""JPEG, WebP, BMP and GIF, the 8-bit formats that Pillow codes."""

import importlib
import io
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import ExifTags, Image, ImageFile, ImagePalette

from ..._common.arrays import Array
from ..._common.errors import warn
from ..geometry.units import spacing_from_resolution
from ..header import Header, picture_header, to_channels_last
from . import FormatError, extension, recognize, require_bytes

_PLUGINS = {"jpeg": "Jpeg", "webp": "WebP", "bmp": "Bmp", "gif": "Gif"}
# More than even a blank picture reaches. libjpeg would fill what is missing with grey.
_MOST_PIXELS_A_BYTE = {"jpeg": 1024, "bmp": 1024, "gif": 4096}
_JPEG_OPTIONS = {"format": "JPEG", "quality": 95, "subsampling": 0}
_SAVE_OPTIONS: dict[str, dict[str, Any]] = {
    ".jpg": _JPEG_OPTIONS,
    ".jpeg": _JPEG_OPTIONS,
    # Without `exact`, the colours under transparent pixels are dropped.
    ".webp": {"format": "WEBP", "lossless": True, "exact": True},
    ".bmp": {"format": "BMP"},
}


def exif_orientation(exif: bytes) -> int:
    """The orientation code. Viewers show a picture with unreadable EXIF as stored, and so do we."""
    tags = Image.Exif()
    try:
        with warnings.catch_warnings(action="ignore"):
            tags.load(exif)
            code = tags.get(ExifTags.Base.Orientation, 1)
    except Exception:  # Pillow documents no type for this.
        return 1
    return int(code) if code in range(1, 9) else 1


def read_header(path: Path) -> Header:
    format = recognize(path)
    with _open(path, format) as picture:
        if density := _MOST_PIXELS_A_BYTE.get(format):
            require_bytes(path.stat().st_size, picture.width * picture.height // density)
        metadata: dict[str, Any] = {
            "icc_profile": picture.info.get("icc_profile"),
            "orientation": exif_orientation(picture.info.get("exif", b"")),
            "lossy": format == "jpeg" or (format == "webp" and _is_lossy_webp(path)),
        }
        if spacing := spacing_from_resolution(*map(float, picture.info.get("dpi", (0, 0)))):
            metadata |= {"spacing": spacing, "unit": "inch"}
        if picture.mode == "CMYK":
            metadata |= {"model": "cmyk", "alpha_sample": None}
        if picture.mode == "P" or (picture.mode == "L" and "transparency" in picture.info):
            metadata["palette"] = _palette(picture)
        dtype = bool if picture.mode == "1" else np.uint8
        samples = len(picture.getbands())
        return picture_header(format, picture.height, picture.width, samples, dtype, **metadata)


def read_data(path: Path, header: Header) -> Array:
    with _open(path, header.format) as picture:
        data = np.array(picture)
        if getattr(picture, "is_animated", False):
            warn(
                f"{path}: only the first frame of this animation is read. Use a TIFF stack for all."
            )
    # Pillow's true is the byte 255, which not all of NumPy takes for 1.
    return data.view(np.uint8) != 0 if data.dtype == bool else data


def write(stream: BinaryIO, data: Array, header: Header, path: Path) -> None:
    pixels = np.ascontiguousarray(to_channels_last(data, header))
    if pixels.dtype == bool and (pixels.ndim > 2 or extension(path) != ".bmp"):
        pixels = pixels * np.uint8(255)
    if header.color == "cmyk":
        picture = Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes())
    else:
        picture = Image.fromarray(pixels)
    options = dict(_SAVE_OPTIONS[extension(path)])
    # WebP stores grey as RGB, which a grey profile does not describe.
    if header.icc_profile and not (options["format"] == "WEBP" and header.color == "gray"):
        options["icc_profile"] = header.icc_profile
    if (dpi := header.dots_per("inch")) and 1 <= min(dpi) <= max(dpi) <= 65_535:
        options["dpi"] = dpi
    picture.save(stream, **options)


def _open(path: Path, format: str) -> ImageFile.ImageFile:
    """Open with the format's own class: `Image.open` would apply Pillow's pixel limit."""
    name = _PLUGINS[format]
    plugin = importlib.import_module(f"PIL.{name}ImagePlugin")
    opener = getattr(plugin, f"{name}ImageFile")
    try:
        with warnings.catch_warnings(action="ignore"):
            picture: ImageFile.ImageFile = opener(path)
    except SyntaxError as error:
        if "-bit layers" in str(error):
            raise FormatError(
                "a JPEG of more than 8 bits is not read. Convert it to TIFF."
            ) from None
        raise
    if format == "bmp" and picture.mode in ("1", "L"):
        picture.close()
        return _open_gray_bmp(path.read_bytes(), 1 if picture.mode == "1" else 8, opener)
    return picture


def _open_gray_bmp(content: bytes, assumed_bits: int, opener: Any) -> ImageFile.ImageFile:
    """Pillow drops a grey palette, and then unpacks the rows at a depth that may not be theirs."""
    palette_start = 14 + int.from_bytes(content[14:18], "little")
    if content[24 if palette_start == 26 else 28] == assumed_bits:
        return opener(io.BytesIO(content))
    # With a tint in its first colour, which is black, the palette is kept.
    picture = opener(io.BytesIO(content[:palette_start] + b"\1" + content[palette_start + 1 :]))
    raw_mode, entries = picture.palette.getdata()
    picture.palette = ImagePalette.raw(raw_mode, b"\0" + entries[1:])
    return picture


def _palette(picture: Image.Image) -> Array:
    if picture.mode == "L":
        palette = np.arange(256, dtype=np.uint8).repeat(3).reshape(-1, 3)
    else:
        # `getpalette` decodes the pixels first, so it is asked of a picture that has only one.
        probe = Image.new("P", (1, 1))
        assert picture.palette is not None
        raw_mode, entries = picture.palette.getdata()
        probe.putpalette(entries, raw_mode)
        palette = np.array(probe.getpalette("RGB"), np.uint8).reshape(-1, 3)
    if (clear := picture.info.get("transparency")) is None:
        return palette
    return np.column_stack([palette, (np.arange(len(palette)) != clear) * np.uint8(255)])


def _is_lossy_webp(path: Path) -> bool:
    with path.open("rb") as stream:
        stream.seek(12)
        while (name := stream.read(4)) not in (b"VP8L", b"VP8 ", b""):
            length = int.from_bytes(stream.read(4), "little")
            stream.seek(length + length % 2, 1)
    return name != b"VP8L"
