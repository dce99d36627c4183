"""Output paths: checked before the work, and written so that they are whole or absent."""

import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .._common.errors import InputError, ParameterError

# Standard input or output, for tables and reports.
STANDARD_STREAM = Path("-")
# A temporary name keeps only so much of the output's, to stay within a file system's 255 bytes.
_NAME_KEPT = 48
_PARTIAL = re.compile(r"\.(.*)\.[0-9a-f]{12}\.partial", re.DOTALL)
_being_written: set[Path] = set()


def check_output(path: Path, *, folder: bool = False) -> None:
    """Refuse an output that cannot be written. Nothing is created."""
    target = Path(os.path.realpath(path))
    try:
        if _is_device(path):
            return
        if _exists(target) and target.is_dir() != folder:
            found, wanted = ("file", "folder") if folder else ("folder", "file")
            raise ParameterError(f"{path}: this is a {found}. Give the name of a {wanted}.")
        above = (target, *target.parents) if folder else target.parents
        parent = next(level for level in above if _exists(level))
    except OSError as error:
        raise unwritable(path, error) from error
    if not parent.is_dir():
        raise InputError(f"{path}: {parent} is a file, not a folder. Choose another place.")
    if not os.access(parent, os.W_OK | os.X_OK):
        raise InputError(f"{path}: the folder {parent} is not writable. Choose another place.")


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


def partial_path(target: Path) -> Path:
    """A fresh hidden name beside `target`, under which it is written."""
    return target.with_name(f".{target.name[:_NAME_KEPT]}.{os.urandom(6).hex()}.partial")


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a binary stream whose content gets the name `path` only once it is complete."""
    try:
        if _is_device(path):
            # Renaming would replace the device or pipe itself.
            with path.open("wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = partial_path(target)
        _being_written.add(partial)
        try:
            with partial.open("xb") as stream:
                yield stream
                stream.flush()
                # Otherwise a power cut could leave the new name on an empty file.
                os.fsync(stream.fileno())
            with suppress(OSError):
                partial.chmod(stat.S_IMODE(target.stat().st_mode))
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
            _being_written.discard(partial)
    except OSError as error:
        raise unwritable(path, error) from error


def abandon_writes() -> None:
    """Delete the unfinished outputs of this process, which is about to end without unwinding."""
    for partial in list(_being_written):
        with suppress(OSError):
            partial.unlink()


def remove_partials(outputs: Iterable[Path]) -> None:
    """Delete what killed writers left of these outputs."""
    names: dict[Path, set[str]] = {}
    for output in outputs:
        names.setdefault(output.parent, set()).add(output.name[:_NAME_KEPT])
    for folder, kept in names.items():
        with suppress(OSError):
            for entry in folder.iterdir():
                if (match := _PARTIAL.fullmatch(entry.name)) and match[1] in kept:
                    entry.unlink(missing_ok=True)


def _exists(path: Path) -> bool:
    """Unlike `Path.exists` from Python 3.14 on, this raises for a name that cannot be used."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def _is_device(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()


def unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: cannot be written ({error.strerror or error}). "
        "Check the free space and the permissions, or choose another place."
    )
