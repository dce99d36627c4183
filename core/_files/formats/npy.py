"""NumPy's `.npy` and `.npz`. Pickles are never loaded."""

import math
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from ..._common.arrays import Array, Shape
from ..._image.axes import ends_in_channels
from ..header import Header, Region
from . import FormatError, extension, require_bytes, split_member

_PICKLED = (
    "holds pickled Python objects, which could run code and are never loaded. "
    "Save a plain array with numpy.save."
)
# What segmentation tools call their output, where they save other arrays beside it.
_SCORE_NAMES = ("probabilities", "probs", "softmax", "logits", "scores", "unary")
_NAMES_SHOWN = 20


def untagged_header(format: str, shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> Header:
    """Guess the axes of a bare array: a last axis of up to 4 is channels, a longer one is X."""
    if len(shape) == 3:
        axes = "YXS" if ends_in_channels(shape) else "ZYX"
    else:
        axes = {2: "YX", 4: "ZYXS"}.get(len(shape), "Q" * len(shape))
    rgb = axes.endswith("S") and shape[-1] == 3
    return Header(format, shape, dtype, axes, "rgb" if rgb else "gray", guessed_axes=True)


def read_header(path: Path) -> Header:
    path, wanted = split_member(path)
    with path.open("rb") as stream:
        if stream.read(2) != b"PK":
            stream.seek(0)
            return array_header(stream, path.stat().st_size)
    with zipfile.ZipFile(path) as archive:
        if any(name.endswith(".pkl") for name in archive.namelist()):
            raise FormatError(_PICKLED)
        arrays, pickled = {}, False
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as content:
                    # `savez` pickles a dictionary of settings that is saved beside the scores.
                    if _read_fields(content)[2].hasobject:
                        pickled = True
                        continue
                    content.seek(0)
                    arrays[member.filename[:-4]] = array_header(content, member.file_size)
    if pickled and all(len(header.shape) < 2 for header in arrays.values()):
        raise FormatError(_PICKLED)
    name = choose_member({name: each.shape for name, each in arrays.items()}, wanted, path)
    return replace(arrays[name], format="npz", native={"member": name})


def read_data(path: Path, header: Header) -> Array:
    with _open_array(path, header) as stream:
        data: Array = npy_format.read_array(stream, allow_pickle=False)
    return data


def read_region(path: Path, header: Header, region: Region) -> Array:
    with path.open("rb") as stream:
        shape, fortran, dtype = _read_fields(stream)
        offset = stream.tell()
    if fortran:
        return map_region(path, offset, dtype, shape[::-1], region[::-1]).T
    return map_region(path, offset, dtype, shape, region)


def map_region(
    path: Path, offset: int, dtype: np.dtype[np.generic], shape: tuple[int, ...], region: Region
) -> Array:
    """A part of a raw array in C order. Only its rows are mapped, to spare the address space."""
    start, stop, _ = region[0].indices(shape[0])
    offset += start * math.prod(shape[1:]) * dtype.itemsize
    return np.memmap(path, dtype, "r", offset, (stop - start, *shape[1:]))[:, *region[1:]]


def write(stream: BinaryIO, data: Array, header: Header, path: Path) -> None:
    if header.format == "tiff" and "S" in header.axes:
        # No tag will say that the colours were stored as planes.
        data = np.moveaxis(data, header.axes.index("S"), -1)
    data = np.ascontiguousarray(data)
    if extension(path) == ".npz":
        np.savez_compressed(stream, data)
    else:
        np.save(stream, data, allow_pickle=False)


def _read_fields(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[np.generic]]:
    first = npy_format.read_magic(stream) == (1, 0)
    read = npy_format.read_array_header_1_0 if first else npy_format.read_array_header_2_0
    return read(stream)


def array_header(stream: IO[bytes], size: int) -> Header:
    shape, _, dtype = _read_fields(stream)
    if dtype.hasobject:
        raise FormatError(_PICKLED)
    header = untagged_header("npy", shape, dtype)
    require_bytes(size, stream.tell() + header.nbytes)
    return header


def choose_member(shapes: Mapping[str, Shape], wanted: str, file: Path) -> str:
    """The array that is wanted; else the only one that may be an image, or is named as scores."""
    if wanted in shapes:
        return wanted
    images = [name for name, shape in shapes.items() if len(shape) >= 2]
    if len(images) > 1:
        # MATLAB has no vectors, and no single numbers.
        images = [name for name in images if sum(n > 1 for n in shapes[name]) >= 2] or images
    named = [name for name in images if name.rpartition("/")[2].lower() in _SCORE_NAMES]
    if not wanted and 1 in (len(images), len(named)):
        return (named or images)[0]
    listed = f"it has {list(shapes)[:_NAMES_SHOWN] or 'none'}"
    cause = f"there is no array named {wanted!r}" if wanted else "cannot tell which array to read"
    example = file / (images or ["NAME"])[0]
    raise FormatError(f"{cause} ({listed}). Name one as in {example}, or with --dataset.")


@contextmanager
def _open_array(path: Path, header: Header) -> Iterator[IO[bytes]]:
    if header.format == "npy":
        with path.open("rb") as stream:
            yield stream
    else:
        with (
            zipfile.ZipFile(split_member(path)[0]) as archive,
            archive.open(header.native["member"] + ".npy") as member,
        ):
            yield member
