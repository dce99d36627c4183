"""One module a file format, imported only when a file needs it.

Each has `read_header(path)`, `read_data(path, header)` and, unless it is only read,
`write(stream, data, header, path)`. Those that can read a part of a file have
`read_region(path, header, region)`, and those that store more than an array `keeps(header, path)`,
for `conforming`. They know nothing of orientation, limits or atomic writes.
"""

import importlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, BinaryIO

from ..._common.errors import require

# The keys of `Header.native` that stay true for any result on the same grid of pixels.
GEOMETRY = ("nifti", "imagej", "ome", "geotiff", "ground_control", "ngff", "mrc", "exr")
_DICOM_EXTENSIONS = (".dcm", ".dicom", ".ima")
_MRC_EXTENSIONS = (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".mrc.gz", ".map.gz")
# Only for telling inputs from other files in a folder: a file is read by its content.
# What people export to. A file of another kind that has the same name is the export's original.
EXPORTS = frozenset(
    {".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".webp", ".bmp", ".gif"}
    | {".pbm", ".pgm", ".ppm", ".pnm", ".pfm", ".tif", ".tiff", ".btf", ".tf8"}
    | {".npy", ".npz", ".nii", ".nii.gz", ".zarr", ".unary", ".c_unary"}
)
# These often hold something else than an image, such as a model or a calibration.
GENERAL = frozenset({".h5", ".hdf5", ".he5", ".nc", ".mat", ".map", ".rec", ".st", ".ali"})
EXTENSIONS = frozenset(
    EXPORTS
    | GENERAL
    | {*_DICOM_EXTENSIONS, ".nrrd", ".nhdr", ".mha", ".mhd", *_MRC_EXTENSIONS}
    | {".jp2", ".j2k", ".j2c", ".jpx", ".jpf", ".exr", ".avif", ".heic", ".heif"}
)
# The module and the extra of each format whose library is optional.
LIBRARIES = {
    "nifti": ("nibabel", "nifti"),
    "zarr": ("zarr", "cluster"),
    "dicom": ("pydicom", "dicom"),
    "metaimage": ("SimpleITK", "metaimage"),
    "hdf5": ("h5py", "hdf5"),
    "exr": ("OpenEXR", "exr"),
    "heif": ("pillow_heif", "heic"),
}
# Formats that hold several arrays by name, so that a path may go on inside the file.
_CONTAINERS = ("hdf5", "mat", "npz")
# What archivers, file servers and file managers leave beside the data.
CLUTTER = ("__MACOSX", "@eaDir", "$RECYCLE.BIN", "lost+found", "Thumbs.db", "desktop.ini")
# The name of a file or folder that belongs to a Zarr array: metadata, or a chunk in any layout.
ZARR_PART = re.compile(r"zarr\.json|\.z(array|attrs|group|metadata)|(c|\d+)(\.\d+)*")

BEST_DEFLATE_RATIO = 1032

_MODULES = {
    "jpeg": "pillow",
    "webp": "pillow",
    "bmp": "pillow",
    "gif": "pillow",
    "npz": "npy",
    "c_unary": "unary",
    "jpeg2000": "photo_codecs",
    "avif": "photo_codecs",
    "heif": "photo_codecs",
}
_GZIP = b"\x1f\x8b\x08"
_METAIMAGE = re.compile(rb"(?m)^\s*(ObjectType|NDims)\s*=")
_SIGNATURES = {
    "png": (b"\x89PNG\r\n\x1a\n",),
    "jpeg": (b"\xff\xd8\xff",),
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "npy": (b"\x93NUMPY",),
    "npz": (b"PK\3\4", b"PK\5\6"),
    "gif": (b"GIF87a", b"GIF89a"),
    "bmp": (b"BM",),
    "nifti": (_GZIP,),
    "nrrd": (b"NRRD000",),
    "hdf5": (b"\x89HDF\r\n\x1a\n",),
    "mat": (b"MATLAB ",),
    "exr": (b"v/1\1",),
    "jpeg2000": (b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51"),
    "netpbm": tuple(b"P%c%c" % (kind, space) for kind in b"123456fF" for space in b" \t\r\n#"),
}


class FormatError(ValueError):
    """A file cannot be read. The message gives the cause and the remedy, but not the name."""


def damaged(cause: str) -> FormatError:
    return FormatError(f"the file is damaged or cut short ({cause}). Copy or export it again.")


def require_bytes(found: int, needed: int) -> None:
    """Refuse a file that is too short for what its header claims, before that is allocated."""
    if found < needed:
        raise damaged(f"its header calls for at least {needed:,} bytes, and there are {found:,}")


def extension(path: Path) -> str:
    """The extension in lower case, with `.nii.gz` and the like as one."""
    double = path.name.lower()[-7:]
    return double if double in (".nii.gz", ".mrc.gz", ".map.gz") else path.suffix.lower()


def split_member(path: Path) -> tuple[Path, str]:
    """The file, and the name of an array in it if the path goes on: ``study.h5/raw/volume``."""
    if not os.path.lexists(path):
        for above in path.parents:
            if os.path.isfile(above):
                return above, path.relative_to(above).as_posix()
    return path, ""


def is_container(path: Path) -> bool:
    with suppress(OSError, FormatError):
        return path.is_file() and recognize(path) in _CONTAINERS
    return False


def beside(path: Path, name: str) -> Path:
    """The file that the one at `path` names. It must lie in or below the same folder."""
    named = path.parent / name
    if not Path(os.path.realpath(named)).is_relative_to(os.path.realpath(path.parent)):
        raise FormatError(
            f"it refers to {name!r}, which lies outside its folder and is never opened. "
            "Put the two side by side, or save the image as one file."
        )
    if os.path.exists(named) and not os.path.isfile(named):
        raise FormatError(f"it refers to {name!r}, which is no file.")
    return named


def values_beside(path: Path, name: str) -> Path:
    """The data file that the header at `path` names."""
    if not (source := beside(path, name)).exists():
        raise FormatError(f"its values are in {name}, which is not beside it.")
    return source


def files_of(path: Path) -> list[Path]:
    """All that is read for one input, as far as that can be found out. A Zarr array is one."""
    file = split_member(path)[0]
    # The reading itself will say what is wrong.
    with suppress(Exception):
        if os.path.isdir(file) and not is_zarr(file):
            return dicom_files(file) or [file]
        if extension(file) in (".nhdr", ".mhd"):
            return [file, module(recognize(file)).data_file(file)]
    mask = Path(f"{file}.msk")
    return [file, mask] if os.path.isfile(mask) else [file]


def is_dicom(path: Path) -> bool:
    """Whether this is a DICOM file, or a folder of them."""
    if os.path.isdir(path):
        return bool(dicom_files(path))
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return _is_dicom(stream.read(132), path)
    return False


def dicom_files(folder: Path) -> list[Path]:
    """Those in a folder that has neither other images nor subfolders; else none."""
    files = []
    with suppress(OSError):
        for name in sorted(os.listdir(folder)):
            path = folder / name
            if name[0] == "." or name in (*CLUTTER, "DICOMDIR"):
                continue
            if os.path.isdir(path):
                return []
            # A slice that is cut short must not be left out in silence.
            if extension(path) in _DICOM_EXTENSIONS or is_dicom(path):
                files.append(path)
            elif extension(path) in EXTENSIONS:
                return []
    return files


def _is_dicom(start: bytes, path: Path) -> bool:
    """Old files have no preamble, and begin with a tag of the group 2 or 8."""
    bare = start[:2] in (b"\2\0", b"\x08\0") and extension(path) in _DICOM_EXTENSIONS
    return start[128:132] == b"DICM" or bare


@contextmanager
def through_file(stream: BinaryIO, suffix: str) -> Iterator[str]:
    """A name for a library that cannot write to a stream. The file is then copied to `stream`."""
    import shutil
    import tempfile

    with tempfile.TemporaryDirectory(prefix="proxvision-") as folder:
        name = os.path.join(folder, f"output{suffix}")
        yield name
        with open(name, "rb") as written:
            shutil.copyfileobj(written, stream)


def library(format: str) -> Any:
    """Import the format's own library, or say how to install it."""
    return require(*LIBRARIES[format])


def is_zarr(path: Path) -> bool:
    return any(os.path.isfile(path / name) for name in ("zarr.json", ".zarray", ".zgroup"))


def module(format: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{_MODULES.get(format, format)}")


def recognize(path: Path) -> str:
    """The name of the format that the file's first bytes show."""
    if is_zarr(path):
        return "zarr"
    if os.path.isdir(path) and dicom_files(path):
        return "dicom"
    file, member = split_member(path)
    if member:
        if (format := recognize(file)) not in _CONTAINERS:
            raise FormatError(f"{file} is one image, and holds no array named {member!r}.")
        return format
    if path.is_fifo() or path.is_char_device():
        raise FormatError("this is a pipe or a device. Save the data to a file first.")
    with path.open("rb") as stream:
        start = stream.read(348)
    if not start:
        raise FormatError("the file is empty. Copy or export it again.")
    # These have no signature, and their first bytes may look like anything.
    if module("unary").layout(start, path.stat().st_size):
        return "unary"
    # Its first number, the width, may look like any signature. Its fourth is a small mode.
    if start[208:212] == b"MAP " and start[13:15] == b"\0\0":
        return "mrc"
    if start.startswith(_GZIP) and extension(path) in _MRC_EXTENSIONS:
        return "mrc"
    for format, signatures in _SIGNATURES.items():
        if start.startswith(signatures):
            return format
    if _is_dicom(start, path):
        return "dicom"
    if start[:4] == b"RIFF" and start[8:12] == b"WEBP":
        return "webp"
    if start[344:348] == b"n+1\0" or start[4:8] == b"n+2\0":
        return "nifti"
    if start[4:8] == b"ftyp":
        brands = start[8 : int.from_bytes(start[:4])]
        if found := re.search(rb"(avi[fs])|he[iv][cxms]", brands):
            return "avif" if found[1] else "heif"
    if _METAIMAGE.search(start):
        return "metaimage"
    if extension(path) in (".unary", ".c_unary"):
        return "unary"
    # Old MRC files have no signature, and HDF5 may have its own behind a block for the user.
    if extension(path) in _MRC_EXTENSIONS and b"\0" in start:
        return "mrc"
    if extension(path) in (".h5", ".hdf5"):
        return "hdf5"
    if start[0] == 0x80 and start[1:2] in (b"\2", b"\3", b"\4", b"\5"):
        raise FormatError(
            "this is a pickle, which could run code and is never loaded. "
            "Save a plain array with numpy.save."
        )
    raise FormatError(
        "the format is not recognised. Convert it to one that is, such as PNG, TIFF, NPY, NIfTI, "
        "NRRD or HDF5."
    )
