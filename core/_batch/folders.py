"""Find the inputs in a folder, and name the outputs."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from .._common.errors import InputError, ParameterError
from .._files import formats

# What archivers and file servers leave beside the data. Hidden names are passed over too.
_CLUTTER = ("__MACOSX", "@eaDir", "$RECYCLE.BIN", "lost+found", "Thumbs.db", "desktop.ini")


def is_folder(path: Path) -> bool:
    """Whether this is a folder of inputs. A Zarr array is a directory, but one input."""
    return os.path.isdir(path) and not formats.is_zarr(path)


def files_by_stem(
    folder: Path, *, skip: Sequence[Path] = (), any_extension: bool = False
) -> dict[Path, list[Path]]:
    """The inputs in and below `folder`, by their relative path without the extension.

    `skip` are the output folders, which may lie inside.
    """
    found: dict[Path, list[Path]] = {}
    for path in _walk(folder, {os.path.realpath(each) for each in skip}):
        extension = formats.extension(path)
        if any_extension or extension in formats.EXTENSIONS:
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


def check_distinct(outputs: Iterable[tuple[Path, object]], inputs: Iterable[Path]) -> None:
    """Refuse outputs, each given with what it comes from, that meet each other or an input."""
    sources = {_identity(path): path for path in inputs}
    taken: dict[object, object] = {}
    for path, origin in outputs:
        identity = _identity(path)
        if identity in sources:
            raise ParameterError(
                f"{path}: the output would replace the input {sources[identity]}. "
                "Choose another name."
            )
        if identity in taken:
            raise ParameterError(
                f"{path}: both {taken[identity]} and {origin} would be written there. "
                "Rename one of them."
            )
        taken[identity] = origin


def _identity(path: Path) -> object:
    """Equal for two paths to one file, through any links, whether or not it exists yet."""
    # Resolved first, as writing does: absent/../input cannot be opened, but would be replaced.
    real = os.path.realpath(path)
    try:
        status = os.stat(real)
    except OSError:
        return real.casefold() if sys.platform in ("darwin", "win32") else real
    return status.st_dev, status.st_ino


def partner(stem: Path, folder: Path, files: Mapping[Path, Sequence[Path]]) -> Path:
    """The one file of `folder` with this stem."""
    candidates = files.get(stem, ())
    if not candidates:
        raise InputError(f"it has no partner {folder / stem}.*; add that file, or remove this one")
    if len(candidates) > 1:
        names = " and ".join(map(str, candidates))
        raise InputError(f"it could be paired with {names}; keep only one of them there")
    return candidates[0]
