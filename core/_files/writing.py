"""Pick an output format by extension, and refuse one that would lose data."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol

from .._common.arrays import Array
from .._common.errors import InputError, ParameterError, require
from . import formats
from .header import Header
from .output import atomic_write

Kind = Literal["image", "labels", "map", "fraction", "disparity", "picture"]


class Described(Protocol):
    """An image or scores read from a file."""

    @property
    def header(self) -> Header: ...


@dataclass(frozen=True)
class _Format:
    """What a format can hold. No `dtypes` means any array."""

    name: str
    dtypes: tuple[str, ...] = ()
    colors: tuple[str, ...] = ("gray", "rgb")
    alpha: bool = False
    longest_side: int = 2**31 - 1


_BYTES = ("bool", "uint8")
_WORDS = (*_BYTES, "uint16")
_JPEG = _Format("jpeg", _BYTES, ("gray", "rgb", "cmyk"), longest_side=65_500)
_FORMATS = {
    # libpng, and so nearly every reader, refuses longer sides.
    ".png": _Format("png", _WORDS, alpha=True, longest_side=1_000_000),
    ".tif": _Format("tiff"),
    ".tiff": _Format("tiff"),
    ".npy": _Format("npy"),
    ".npz": _Format("npz"),
    ".nii": _Format("nifti"),
    ".nii.gz": _Format("nifti"),
    ".pfm": _Format("netpbm", ("float16", "float32")),
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".webp": _Format("webp", _BYTES, alpha=True, longest_side=16_383),
    ".bmp": _Format("bmp", _BYTES),
    ".pbm": _Format("netpbm", ("bool",), ("gray",)),
    ".pgm": _Format("netpbm", _WORDS, ("gray",)),
    ".ppm": _Format("netpbm", _WORDS),
    ".pnm": _Format("netpbm", _WORDS),
}
_ARRAYS = (".tif", ".tiff", ".npy", ".npz", ".nii", ".nii.gz")
_KINDS: dict[Kind, tuple[str, tuple[str, ...]]] = {
    "image": ("an image", tuple(_FORMATS)),
    "labels": ("labels exactly", (".png", *_ARRAYS)),
    "map": ("a map of real numbers", (*_ARRAYS, ".pfm")),
    "fraction": ("a map of fractions", (*_ARRAYS, ".pfm", ".png")),
    "disparity": ("disparities", (".pfm", ".png", ".tif", ".tiff", ".npy", ".npz")),
    "picture": ("a picture", (".png", ".jpg", ".jpeg", ".webp", ".bmp", ".ppm", *_ARRAYS)),
}


def check_format(path: Path, kind: Kind, *, like: Described | Header | None = None) -> None:
    """Refuse an extension that cannot hold this kind of result for the input `like`."""
    what, extensions = _KINDS[kind]
    extension = formats.extension(path)
    if extension not in extensions:
        cause = f"{extension} cannot hold {what}" if extension else "the name has no extension"
        raise ParameterError(f"{path}: {cause}. Use one of {', '.join(extensions)}.")
    target = _FORMATS[extension]
    if target.name == "nifti":
        require("nibabel", "nifti")
    if like is not None:
        header = like if isinstance(like, Header) else like.header
        _refuse(path, _lost(target, header) if kind == "image" else _lost_shape(target, header))


def default_extension(kind: Kind, source: Path) -> str:
    """The extension of a result in a batch. It depends on the source's name alone."""
    extension = formats.extension(source)
    if kind == "disparity":
        return ".pfm"
    if kind in ("map", "fraction"):
        return extension if extension.startswith(".nii") else ".npy"
    # Only the array formats can hold a volume, and with it its geometry.
    if extension in (_FORMATS if kind == "image" else _ARRAYS):
        return source.name[-len(extension) :]
    return ".png" if extension in (".gif", ".jpe", ".jfif", *_FORMATS) else ".tif"


def write_array(path: Path, data: Array, header: Header) -> None:
    """Write `data`, which `header` describes, with as much of the metadata as the format holds."""
    check_format(path, "image", like=header)
    writer = formats.module(_FORMATS[formats.extension(path)].name)
    with atomic_write(path) as stream:
        writer.write(stream, data, header, path)


def _refuse(path: Path, lost: str | None) -> None:
    if lost:
        raise InputError(
            f"{path}: {formats.extension(path)} cannot hold {lost}. Write .tif or .npy instead."
        )


def _lost_shape(target: _Format, header: Header) -> str | None:
    if target.dtypes and header.volume:
        return "a volume"
    if max(header.spatial_shape, default=0) > target.longest_side:
        return f"more than {target.longest_side:,} pixels a side"
    return None


def _lost(target: _Format, header: Header) -> str | None:
    """What of the image would not survive in the format."""
    if not target.dtypes:
        return None
    dtype = header.dtype if header.palette is None else header.palette.dtype
    if dtype.name not in target.dtypes:
        return f"{dtype.name} values"
    if header.color not in target.colors:
        bands = header.color == "bands"
        return f"{header.channels} channels" if bands else f"{header.color.upper()} colour"
    if header.has_alpha and not target.alpha:
        return "the alpha channel"
    if header.premultiplied:
        return "premultiplied alpha"
    return _lost_shape(target, header)
