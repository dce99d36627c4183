"""Find the inputs in a folder, and pair them with those of others."""

import os
import stat
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .._common.errors import InputError, naming, warn
from .._files import formats, read_header

_NAMES_SHOWN = 20


@dataclass(frozen=True)
class Listing:
    """`files` are the inputs, by their relative path without the extension.

    `faults` says what is wrong with those that cannot be opened, and with such subfolders.
    """

    files: dict[Path, list[Path]] = field(default_factory=dict)
    faults: dict[Path, str] = field(default_factory=dict)

    def paths(self) -> list[Path]:
        return [path for paths in self.files.values() for path in paths]


def is_folder(path: Path, *, dicom: bool | None = True) -> bool:
    """Whether this is a folder of inputs. A Zarr array is a directory, but one input.

    `dicom` is the answer for a folder of DICOM files. None means unless they are a series.
    """
    if not os.path.isdir(path) or formats.is_zarr(path):
        return False
    if dicom or not formats.is_dicom(path):
        return True
    return dicom is None and not formats.module("dicom").is_series(path)


def list_folder(
    folder: Path,
    *,
    skip: Sequence[Path] = (),
    extensions: Collection[str] | None = formats.EXTENSIONS,
) -> Listing:
    """The inputs in and below `folder`. A warning names other files that may have been meant.

    `skip` are the outputs, which may lie inside. None for `extensions` allows any.
    """
    listing, others = Listing(), []
    barred = {os.path.realpath(each) for each in skip}
    for path in _walk(folder, barred, listing.faults):
        extension = formats.extension(path)
        if is_folder(path):
            # A series of DICOM files. Its name may have dots, and has no extension.
            if extensions in (None, formats.EXTENSIONS):
                listing.files.setdefault(_stem(path, folder, ""), []).append(path)
        elif extensions is None or extension in extensions:
            listing.files.setdefault(_stem(path, folder, extension), []).append(path)
            if fault := _fault(path):
                listing.faults[path] = fault
        elif os.path.realpath(path) not in barred:
            others.append(path)
    if extensions == formats.EXTENSIONS:
        left = _drop_bystanders(listing)
        parts = _parts(listing.paths()) if others else ()
        others = [path for path in others if path not in parts]
        left += [
            path for path in others if not _adopt(path, folder, listing) and not _is_text(path)
        ]
        _name(folder, left, "they are no images that can be read, or look like copies of others")
    elif extensions:
        left = [path for path in others if formats.extension(path) not in formats.EXTENSIONS]
        _name(folder, left, f"only {', '.join(extensions)} are taken")
    else:
        for paths in (each for each in listing.files.values() if each[1:]):
            parts = _parts(paths)
            paths[:] = [path for path in paths if path not in parts]
    return listing


def _parts(paths: Sequence[Path]) -> set[Path]:
    """The further files that these are read from, such as the values of a detached header."""
    return {each for path in paths for each in formats.files_of(path) if each != path}


def _stem(path: Path, folder: Path, extension: str) -> Path:
    return path.parent.relative_to(folder) / path.name[: len(path.name) - len(extension)]


def _walk(top: Path, barred: set[str], faults: dict[Path, str]) -> Iterator[Path]:
    """All but folders, depth first and by name. Hidden names and clutter are left out."""
    waiting: list[tuple[Path, tuple[str, ...]]] = [(top, ())]
    while waiting:
        path, above = waiting.pop()
        if not is_folder(path, dicom=None if above else True):
            yield path
            continue
        real = os.path.realpath(path)
        # A link back to a folder above would never end.
        if above and (real in above or real in barred):
            continue
        try:
            names = sorted(os.listdir(path), reverse=True)
        except OSError as error:
            faults[path] = f"{path}: cannot be listed ({error.strerror})"
            if path == top:
                raise InputError(faults[path]) from error
            continue
        shown = (name for name in names if name[0] != "." and name not in formats.CLUTTER)
        waiting += [(path / name, (*above, real)) for name in shown]


def _fault(path: Path) -> str | None:
    """Why this entry cannot be opened. A pipe would even keep its reader waiting for ever."""
    try:
        mode = path.stat().st_mode
    except OSError as error:
        what = "this link cannot be followed" if os.path.islink(path) else "cannot be read"
        return f"{path}: {what} ({error.strerror})"
    usable = stat.S_ISREG(mode) or stat.S_ISDIR(mode)
    return None if usable else f"{path}: this is a pipe or a device, and no file"


def _drop_bystanders(listing: Listing) -> list[Path]:
    """Take out the originals of exports, and general files beside images that hold none."""
    kinds = {path: formats.extension(path) for path in listing.paths()}
    mixed, dropped = not set(kinds.values()) <= formats.GENERAL, []
    for stem, paths in list(listing.files.items()):
        kept = [path for path in paths if kinds[path] in formats.EXPORTS] or [
            path
            for path in paths
            if not (mixed and kinds[path] in formats.GENERAL) or _is_read(path)
        ]
        dropped += [path for path in paths if path not in kept]
        listing.files[stem] = kept
        if not kept:
            del listing.files[stem]
    return dropped


def _is_read(path: Path) -> bool:
    try:
        return not _fault(path) and bool(read_header(path))
    except InputError:
        return False


def _adopt(path: Path, folder: Path, listing: Listing) -> bool:
    """Take an image that has some other extension, as the TIFFs of many microscopes do.

    Not so a backup or a sidecar: `a.bak` beside `a.png`, or `a.tif.ovr`.
    """
    numbered = path.suffix[1:].isdigit()
    stem = _stem(path, folder, "" if numbered else path.suffix)
    derived = formats.extension(path.with_suffix("")) in formats.EXTENSIONS
    if derived or stem in listing.files or not _is_read(path):
        return False
    listing.files[stem] = [path]
    return True


def _is_text(path: Path) -> bool:
    """Notes, metadata and checksums lie in most folders, and nobody expects them to be done."""
    if _fault(path):
        return False
    try:
        with path.open("rb") as stream:
            start = stream.read(512)
    except OSError:
        return False
    return b"\0" not in start and not (start[:1] == b"P" and start[1:2].isdigit())


def _name(folder: Path, left: Sequence[Path], why: str) -> None:
    if left:
        names = ", ".join(str(path.relative_to(folder)) for path in left[:_NAMES_SHOWN])
        more = f" and {len(left) - _NAMES_SHOWN} more" * (len(left) > _NAMES_SHOWN)
        warn(f"{folder}: some files are left out, as {why}: {names}{more}")


def partner(stem: Path, folder: Path, files: Mapping[Path, Sequence[Path]]) -> Path:
    """The one file of `folder` with this stem."""
    candidates = files.get(stem, ())
    if not candidates:
        raise InputError(f"it has no partner {folder / stem}.*; add that file, or remove this one")
    if len(candidates) > 1:
        names = " and ".join(map(str, candidates))
        raise InputError(f"it could be paired with {names}; keep only one of them there")
    return candidates[0]


def paired_files(*paths: Path) -> list[tuple[Path, ...]]:
    """The files themselves, or each file of the first folder with its partners in the others."""
    folders = [is_folder(path, dicom=None) for path in paths]
    if not any(folders):
        return [paths]
    if not all(folders):
        odd = paths[folders.index(False)]
        cause = "is no folder" if odd.exists() else "does not exist"
        raise InputError(f"{odd} {cause}; give only files or only folders")
    found = [list_folder(path) for path in paths]
    listings = [each.files for each in found]
    if not listings[0]:
        raise InputError(f"{paths[0]}: there are no images or arrays in this folder")
    pairs = []
    for stem, files in listings[0].items():
        with naming(files[0]):
            pairs.append(tuple(map(partner, [stem] * len(paths), paths, listings)))
    # A score over some of the files would pass for that of all.
    used = {path for pair in pairs for path in pair}
    for path, fault in (item for each in found for item in each.faults.items()):
        if path in used or is_folder(path):
            raise InputError(fault)
    if left_out := sorted(listings[-1].keys() - listings[0].keys()):
        warn(f"{len(left_out)} files of {paths[-1]} have no partner, such as {left_out[0]}")
    return pairs
