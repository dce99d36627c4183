"""Recognise a file by its content, check its header against the limits, and decode it upright."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from .._common.arrays import Array, shape_text
from .._common.errors import InputError, ParameterError
from .._common.memory import require_memory
from . import formats
from .geometry.orientation import upright, upright_header
from .header import Color, Header
from .samples import without_meaning

# Of an image that is held whole. Tiled runs have no limit.
MAX_PIXELS = 2**31 - 1
# The formats that leave room for doubt about their axes.
FREE_AXES = ("npy", "npz", "tiff", "zarr", "hdf5", "mat", "nrrd")
MAX_CHANNELS = 65_536


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in reading `path` into one error that names the file."""
    try:
        yield
    except ParameterError:
        raise
    except InputError as error:
        if str(path) in str(error):
            raise
        raise type(error)(f"{path}: {error}") from error
    except formats.FormatError as error:
        raise InputError(f"{path}: {error}") from error
    except FileNotFoundError as error:
        if os.path.islink(path):
            raise InputError(f"{path}: this link leads nowhere. Mend or remove it.") from error
        raise InputError(f"{path}: no such file. Check the name and the folder.") from error
    except IsADirectoryError as error:
        raise InputError(f"{path}: this is a folder. Give a file.") from error
    except PermissionError as error:
        raise InputError(f"{path}: permission denied. Make the file readable.") from error
    except MemoryError as error:
        raise InputError(f"{path}: out of memory while reading. Use a smaller file.") from error
    except Exception as error:  # Decoders raise nearly every type there is on damaged data.
        if isinstance(error, OSError) and error.filename and error.strerror:
            raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"{path}: {formats.damaged(cause)}") from error


def read_header(path: Path, *, axes: str | None = None) -> Header:
    """What the file holds, as it is once upright. Nothing is decoded."""
    return _with_axes(path, upright_header(_stored_header(path)), axes)


def read_array(
    path: Path, *, axes: str | None = None, as_stored: bool = False
) -> tuple[Array, Header]:
    """The stored values, upright and in native byte order, with the header that describes them."""
    header = _stored_header(path)
    header = without_meaning(path, header) if as_stored else header
    described = _with_axes(path, upright_header(header), axes)
    check_size(path, described)
    # Decoding and rearranging hold up to two copies.
    require_memory(
        2 * header.nbytes,
        f"{path}: reading {shape_text(header.shape)} values",
        "Use a smaller file, or allow more memory.",
        pixels=math.prod(header.spatial_shape),
    )
    with reading(path):
        data = formats.module(header.format).read_data(path, header)
        data = data.reshape(header.shape).astype(header.dtype, copy=False)
    return upright(data, header), described


def read_onto(path: Path, grid: Header | None, rest: str) -> tuple[Array, Header]:
    """The array with a sample for each of another's; or as it is stored, if there is no `grid`.

    `rest` says what becomes of the part of the grid that the file does not cover.
    """
    from .geometry.regridding import onto

    data, header = read_array(path, as_stored=grid is None)
    return (data, header) if grid is None else onto(grid, path, data, header, rest)


def check_size(path: Path, header: Header) -> None:
    """Refuse an array that is past the limits for work on the whole of it."""
    # Which axes of a score array are spatial is decided later, so any one may be the labels.
    pixels = math.prod(header.spatial_shape) if header.spatial_axes else max(header.shape)
    if pixels > MAX_PIXELS or math.prod(header.shape) > MAX_PIXELS * MAX_CHANNELS:
        raise InputError(
            f"{path}: the header says {shape_text(header.shape)}, past the limit of "
            f"{MAX_PIXELS:,} pixels. If the size is real, write to a .zarr output, "
            "which works in tiles."
        )


def _stored_header(path: Path) -> Header:
    with reading(path):
        header: Header = formats.module(formats.recognize(path)).read_header(path)
        if header.dtype.kind not in "biuf":
            raise formats.FormatError(
                f"holds values of type {header.dtype}. Save real numbers instead."
            )
        if not header.shape or min(header.shape) < 1:
            raise formats.FormatError(f"holds no pixels (shape {header.shape}). Export it again.")
    return replace(header, dtype=header.dtype.newbyteorder("="))


def _with_axes(path: Path, header: Header, axes: str | None) -> Header:
    """Take the user's word for the axes, where the format leaves room for doubt."""
    if axes is None or header.format not in FREE_AXES:
        return header
    letters = axes.upper()
    if not (set("XY") <= set(letters) <= set("TZYXCS") and len(set(letters)) == len(letters)):
        raise ParameterError(
            f"--axes must have Y and X, and may have Z, T and C, each once; {axes!r} does not."
        )
    if len(letters) != len(header.shape) or header.palette is not None:
        found = "a palette" if header.palette is not None else f"{len(header.shape)} axes"
        raise InputError(
            f"{path}: --axes {axes} does not fit an array of {shape_text(header.shape)} with "
            f"{found}. Give one letter an axis."
        )
    # Three channels are taken for colour, as they are in an array without tags.
    if "C" in letters and "S" not in letters and header.shape[letters.index("C")] == 3:
        letters = letters.replace("C", "S")
    if letters == header.axes:
        return header
    rgb = "S" in letters and header.shape[letters.index("S")] == 3
    model: Color = "rgb" if rgb else "gray"
    return replace(header, axes=letters, model=model, alpha_sample=None, premultiplied=False)
