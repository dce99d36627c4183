"""MRC and CCP4 maps, plain or gzipped, through mrcfile."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import mrcfile
import numpy as np

from ..._common.arrays import Array
from ..geometry import world
from ..geometry.units import convert, valid_spacing
from ..header import Header, as_slices
from . import BEST_DEFLATE_RATIO, FormatError, damaged, require_bytes, through_file

_IMOD_STAMP = 1146047817
# What a result on the same grid shares with its source.
_GEOMETRY = (
    *("nxstart", "nystart", "nzstart", "mx", "my", "mz", "cella", "cellb"),
    *("mapc", "mapr", "maps", "ispg", "origin"),
)


def read_header(path: Path) -> Header:
    with _open(path, header_only=True) as file:
        stored, packed = file.header.copy(), type(file) is not mrcfile.mrcfile.MrcFile
    try:
        dtype = mrcfile.utils.data_dtype_from_header(stored)
    except ValueError:
        raise FormatError(
            f"its MRC mode, {stored.mode}, is not read. Save 8 bits or more."
        ) from None
    if dtype == np.int8 and _has_unsigned_bytes(stored):
        dtype = np.dtype(np.uint8)
    shape = mrcfile.utils.data_shape_from_header(stored)
    order = [int(each) for each in (stored.mapc, stored.mapr, stored.maps)]
    letters = "".join("XYZ"[i - 1] for i in order) if sorted(order) == [1, 2, 3] else "XYZ"
    axes = "TZYX"[-len(shape) :] if len(shape) == 2 else f"{letters}T"[: len(shape)][::-1]
    cell = zip("XYZ", stored.cella.item(), (stored.mx, stored.my, stored.mz), strict=True)
    spacing = valid_spacing(**{axis: side / int(n) for axis, side, n in cell if n and axis in axes})
    starts = zip(letters, (stored.nxstart, stored.nystart, stored.nzstart), strict=True)
    origin = dict(zip("XYZ", stored.origin.item(), strict=True))
    if not any(origin.values()):
        origin = {axis: int(start) * spacing.get(axis, 1) for axis, start in starts}
    upright = all(angle in (0, 90) for angle in stored.cellb.item())
    header = Header(
        "mrc",
        shape,
        dtype,
        axes,
        spacing=spacing,
        unit="angstrom" if spacing else "",
        transform=world.upright_transform(spacing, origin) if upright else None,
        native={"mrc": stored, "packing": {"source": path}},
    )
    needed = stored.nbytes + int(stored.nsymbt) + header.nbytes
    require_bytes(path.stat().st_size, needed // BEST_DEFLATE_RATIO if packed else needed)
    return header


def read_data(path: Path, header: Header) -> Array:
    with _open(path, header_only=False) as file:
        if file.data is None:
            raise damaged("its values are not as many as its header says")
        data = np.array(file.data)
    return data.view(np.uint8) if header.dtype == np.uint8 else data


def keeps(header: Header, path: Path) -> set[str]:
    placed = world.upright_origin(header) is not None
    return {"spacing", *["place"] * placed}


def write(stream: BinaryIO, data: Array, header: Header, path: Path) -> None:
    source = header.native.get("mrc")
    if source is None:
        data, header = as_slices(data, header)
    # The format has no bytes without a sign, and mrcfile widens them.
    data = np.ascontiguousarray(data, np.uint8 if data.dtype == bool else data.dtype)
    with (
        through_file(stream, ".mrc") as name,
        # mrcfile warns of NaN, which is what holes are.
        warnings.catch_warnings(action="ignore"),
        mrcfile.new(name, data) as file,
    ):
        # The first label has the time, and equal results must be equal files.
        file.header.label[0] = b"proxvision"
        if source is None:
            _set_geometry(file, header, path)
            return
        # One volume of a stack of them is none itself.
        for key in (
            key for key in _GEOMETRY if key != "ispg" or source.ispg < 401 or data.ndim > 3
        ):
            file.header[key] = source[key]
        if "packing" in header.native:
            file.header.label, file.header.nlabl = source.label, source.nlabl
            file.header.exttyp = source.exttyp
            with _open(header.native["packing"]["source"], header_only=True) as original:
                file.set_extended_header(original.extended_header.copy())


def _set_geometry(file: Any, header: Header, path: Path) -> None:
    if path.suffix.lower() == ".mrcs" and header.volume:
        file.set_image_stack()
    file.voxel_size = tuple(
        convert(header.spacing.get(axis, 0), header.unit, "angstrom") for axis in "XYZ"
    )
    if origin := world.upright_origin(header):
        file.header.origin = tuple(convert(origin[axis], header.unit, "angstrom") for axis in "XYZ")


def _has_unsigned_bytes(stored: Any) -> bool:
    """IMOD says so in two words of its own, against the standard."""
    stamp, flags = np.frombuffer(stored.tobytes(), stored.mode.dtype, 2, offset=152)
    return bool(stamp == _IMOD_STAMP and not flags & 1)


@contextmanager
def _open(path: Path, *, header_only: bool) -> Iterator[Any]:
    # Many programs leave out the signature or the machine stamp, and mrcfile warns of that.
    with (
        warnings.catch_warnings(action="ignore"),
        mrcfile.open(path, permissive=True, header_only=header_only) as file,
    ):
        yield file
