"""One module a file format, imported only when a file needs it.

Each has `read_header(path)`, `read_data(path, header)` and, unless it is only read,
`write(stream, data, header, path)`. Those that can read a part of a file have
`read_region(path, header, region)`. They know nothing of orientation, limits or atomic writes.
"""

import importlib
import os
import re
from pathlib import Path
from types import ModuleType

# Formats that hold one flat picture.
PICTURES = ("png", "jpeg", "webp", "bmp", "gif", "netpbm")
# The keys of `Header.native` that stay true for any result on the same grid of pixels.
GEOMETRY = ("nifti", "imagej", "ome", "geotiff")
# Only for telling inputs from other files in a folder: a file is read by its content.
EXTENSIONS = frozenset(
    {".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".webp", ".bmp", ".gif"}
    | {".pbm", ".pgm", ".ppm", ".pnm", ".pfm", ".tif", ".tiff", ".btf", ".tf8"}
    | {".npy", ".npz", ".nii", ".nii.gz", ".zarr", ".unary", ".c_unary"}
)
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
}
_SIGNATURES = {
    "png": (b"\x89PNG\r\n\x1a\n",),
    "jpeg": (b"\xff\xd8\xff",),
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "npy": (b"\x93NUMPY",),
    "npz": (b"PK\3\4", b"PK\5\6"),
    "gif": (b"GIF87a", b"GIF89a"),
    "bmp": (b"BM",),
    "nifti": (b"\x1f\x8b\x08",),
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
    """The extension in lower case, with `.nii.gz` as one."""
    return ".nii.gz" if path.name.lower().endswith(".nii.gz") else path.suffix.lower()


def is_zarr(path: Path) -> bool:
    return any(os.path.isfile(path / name) for name in ("zarr.json", ".zarray", ".zgroup"))


def module(format: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{_MODULES.get(format, format)}")


def recognize(path: Path) -> str:
    """The name of the format that the file's first bytes show."""
    if is_zarr(path):
        return "zarr"
    if path.is_fifo() or path.is_char_device():
        raise FormatError("this is a pipe or a device. Save the data to a file first.")
    with path.open("rb") as stream:
        start = stream.read(348)
    if not start:
        raise FormatError("the file is empty. Copy or export it again.")
    # These have no signature, and their first bytes may look like anything.
    if module("unary").layout(start, path.stat().st_size):
        return "unary"
    for format, signatures in _SIGNATURES.items():
        if start.startswith(signatures):
            return format
    if start[:4] == b"RIFF" and start[8:12] == b"WEBP":
        return "webp"
    if start[344:348] == b"n+1\0" or start[4:8] == b"n+2\0":
        return "nifti"
    if extension(path) in (".unary", ".c_unary"):
        return "unary"
    if start[0] == 0x80 and start[1:2] in (b"\2", b"\3", b"\4", b"\5"):
        raise FormatError(
            "this is a pickle, which could run code and is never loaded. "
            "Save a plain array with numpy.save."
        )
    raise FormatError(
        "the format is not recognised. Convert it to PNG, JPEG, TIFF, BMP, WebP, PNM, PFM, "
        "NPY, NPZ or NIfTI."
    )
