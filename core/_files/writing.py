"""Pick an output format by extension, and refuse one that would lose data."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Protocol

from .._common.arrays import Array
from .._common.errors import InputError, ParameterError
from . import formats
from .conforming import Conversion
from .header import Header
from .output import atomic_write
from .samples import mask_of

Kind = Literal["image", "labels", "map", "fraction", "depth", "disparity", "picture"]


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
    volumes: bool = False
    longest_side: int = 2**31 - 1


_BYTES = ("bool", "uint8")
_WORDS = (*_BYTES, "uint16")
_JPEG = _Format("jpeg", _BYTES, ("gray", "rgb", "cmyk"), longest_side=65_500)
_SHORT = ("int8", "int16", "float16", "float32")
_MRC = _Format("mrc", (*_WORDS, *_SHORT), ("gray",), volumes=True)
_FORMATS = {
    # libpng, and so nearly every reader, refuses longer sides.
    ".png": _Format("png", _WORDS, alpha=True, longest_side=1_000_000),
    ".tif": _Format("tiff"),
    ".tiff": _Format("tiff"),
    ".npy": _Format("npy"),
    ".npz": _Format("npz"),
    ".nii": _Format("nifti"),
    ".nii.gz": _Format("nifti"),
    ".nrrd": _Format("nrrd"),
    ".mha": _Format("metaimage"),
    ".h5": _Format("hdf5"),
    ".hdf5": _Format("hdf5"),
    ".mrc": _MRC,
    ".mrcs": _MRC,
    ".exr": _Format("exr", (*_WORDS, *_SHORT, "uint32"), ("gray", "rgb", "bands"), alpha=True),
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
_ARRAYS = (".tif", ".tiff", ".npy", ".npz", ".nii", ".nii.gz", ".nrrd", ".mha", ".h5", ".hdf5")
# The nearest that is written, for inputs in a format that is only read.
_IN_PLACE_OF = {
    **dict.fromkeys((".dcm", ".dicom", ".ima"), ".nrrd"),
    **dict.fromkeys((".map", ".rec", ".st", ".ali", ".mrc.gz", ".map.gz"), ".mrc"),
    **dict.fromkeys((".gif", ".jpe", ".jfif", ".avif", ".heic", ".heif"), ".png"),
    **dict.fromkeys((".nc", ".he5", ".hdf", ".mat"), ".h5"),
    ".nhdr": ".nrrd",
    ".mhd": ".mha",
}
_KINDS: dict[Kind, tuple[str, tuple[str, ...]]] = {
    "image": ("an image", tuple(_FORMATS)),
    "labels": ("labels exactly", (".png", *_ARRAYS, ".mrc", ".mrcs")),
    "map": ("a map of real numbers", (*_ARRAYS, ".pfm", ".exr", ".mrc")),
    "fraction": ("a map of fractions", (*_ARRAYS, ".pfm", ".exr", ".mrc", ".png")),
    "depth": ("depth", (*_ARRAYS, ".pfm", ".exr", ".mrc", ".png")),
    "disparity": (
        "disparities",
        (".pfm", ".png", ".tif", ".tiff", ".npy", ".npz", ".exr", ".h5", ".hdf5"),
    ),
    "picture": ("a picture", (".png", ".jpg", ".jpeg", ".webp", ".bmp", ".ppm", *_ARRAYS)),
}


_FLAT = [name for name, each in _FORMATS.items() if each.dtypes and not each.volumes]


def check_format(path: Path, kind: Kind, *, like: Described | Header | None = None) -> None:
    """Refuse an extension that cannot hold this kind of result for the input `like`."""
    what, extensions = _KINDS[kind]
    extension = formats.extension(path)
    if extension not in extensions:
        cause = f"{extension} cannot hold {what}" if extension else "the name has no extension"
        advice = f"Use one of {', '.join(extensions)}."
        if extension in formats.EXTENSIONS - {*_FORMATS, ".zarr"}:
            cause = f"{extension} is read, but not written"
            advice = f"Write {_nearest(kind, extension)} instead."
        raise ParameterError(f"{path}: {cause}. {advice}")
    target = _FORMATS[extension]
    if target.name in formats.LIBRARIES:
        formats.library(target.name)
    if target.name == "hdf5":
        formats.module("hdf5").check_replaceable(path)
    if like is not None:
        header = like if isinstance(like, Header) else like.header
        _refuse(path, _lost(target, header) if kind == "image" else _lost_shape(target, header))


def default_extension(kind: Kind, source: Path) -> str:
    """The extension of a result in a batch. It depends on the source's name alone."""
    extension = formats.extension(source)
    if extension not in formats.EXTENSIONS and formats.is_dicom(source):
        extension = ".dcm"
    nearest = _nearest(kind, extension)
    return source.name[-len(extension) :] if nearest == extension else nearest


def _nearest(kind: Kind, extension: str) -> str:
    """An extension that holds this kind of result for such an input, with its geometry."""
    extension = _IN_PLACE_OF.get(extension, extension)
    if kind == "disparity":
        return ".pfm"
    if kind in ("map", "fraction", "depth"):
        return extension if extension in (".nii", ".nii.gz", ".nrrd", ".mha") else ".npy"
    if extension in _KINDS[kind][1] and (kind == "image" or extension not in _FLAT):
        return extension
    return ".png" if extension in _FLAT else ".tif"


def write_array(path: Path, data: Array, header: Header) -> None:
    """Write `data` with as much of `header` as the format holds. Its mask, if any, is the holes."""
    check_format(path, "image", like=header)
    target = _FORMATS[formats.extension(path)]
    writer = formats.module(target.name)
    kept = writer.keeps(header, path) if hasattr(writer, "keeps") else ()
    holes = mask_of(data) is not None
    conversion = Conversion.of(replace(header, masked=header.masked and holes), kept, target.dtypes)
    with atomic_write(path) as stream:
        writer.write(stream, conversion(data), conversion.header, path)
    conversion.mention_losses(path, holes=holes)


def _refuse(path: Path, lost: str | None) -> None:
    if lost:
        raise InputError(
            f"{path}: {formats.extension(path)} cannot hold {lost}. Write .tif or .npy instead."
        )


def _lost_shape(target: _Format, header: Header) -> str | None:
    if target.dtypes and header.volume and not target.volumes:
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
    if (
        header.format == target.name
        and target.name in ("mrc", "exr")
        and "packing" in header.native
    ):
        return None
    if header.color not in target.colors and not (target.volumes and header.palette is not None):
        bands = header.color == "bands"
        return f"{header.channels} channels" if bands else f"{header.color.upper()} colour"
    if header.has_alpha and not target.alpha:
        return "the alpha channel"
    if header.premultiplied:
        return "premultiplied alpha"
    return _lost_shape(target, header)
