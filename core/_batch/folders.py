"""Find the inputs in a folder, and pair them with those of others."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

from .._common.errors import InputError, naming, warn
from .._files import formats

# What archivers and file servers leave beside the data. Hidden names are passed over too.
_CLUTTER = ("__MACOSX", "@eaDir", "$RECYCLE.BIN", "lost+found", "Thumbs.db", "desktop.ini")


def is_folder(path: Path) -> bool:
    """Whether this is a folder of inputs. A Zarr array is a directory, but one input."""
    return os.path.isdir(path) and not formats.is_zarr(path)


def files_by_stem(
    folder: Path,
    *,
    skip: Sequence[Path] = (),
    extensions: Collection[str] | None = formats.EXTENSIONS,
) -> dict[Path, list[Path]]:
    """The inputs in and below `folder`, by their relative path without the extension.

    `skip` are the output folders, which may lie inside. None for `extensions` allows any.
    """
    found: dict[Path, list[Path]] = {}
    for path in _walk(folder, {os.path.realpath(each) for each in skip}):
        extension = formats.extension(path)
        if extensions is None or extension in extensions:
            stem = path.name[: len(path.name) - len(extension)]
            found.setdefault(path.parent.relative_to(folder) / stem, []).append(path)
    return found


def _walk(folder: Path, barred: set[str]) -> Iterator[Path]:
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror})") from error
    # A link back to a folder above would never end.
    barred = barred | {os.path.realpath(folder)}
    for entry in entries:
        if entry.name.startswith(".") or entry.name in _CLUTTER:
            continue
        if not is_folder(entry):
            yield entry
        elif os.path.realpath(entry) not in barred:
            yield from _walk(entry, barred)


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
    folders = [is_folder(path) for path in paths]
    if not any(folders):
        return [paths]
    if not all(folders):
        odd = paths[folders.index(False)]
        cause = "is no folder" if odd.exists() else "does not exist"
        raise InputError(f"{odd} {cause}; give only files or only folders")
    listings = [files_by_stem(path) for path in paths]
    if not listings[0]:
        raise InputError(f"{paths[0]}: there are no images or arrays in this folder")
    pairs = []
    for stem, files in listings[0].items():
        with naming(files[0]):
            pairs.append(tuple(map(partner, [stem] * len(paths), paths, listings)))
    if left_out := sorted(listings[-1].keys() - listings[0].keys()):
        warn(f"{len(left_out)} files of {paths[-1]} have no partner, such as {left_out[0]}")
    return pairs
