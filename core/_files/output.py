"""Output paths: checked before the work, and written so that they are whole or absent."""

import os
import re
import shutil
import stat
import sys
import threading
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .._common.errors import InputError, ParameterError
from . import formats
from .locks import open_locked

# Standard input or output, for tables and reports.
STANDARD_STREAM = Path("-")
# A temporary name keeps only so much of the output's, to stay within a file system's 255 bytes.
_NAME_KEPT = 48
_PARTIAL = re.compile(r"\.(.*)\.[0-9a-f]{12}\.partial", re.DOTALL)
_DESCRIPTOR = re.compile(r"/dev/std(out|err)|/(?:dev|proc/self)/fd/(\d+)")
_being_written: set[Path] = set()
# Held for the steps that the end of the process must not cut in two.
_step = threading.RLock()


def check_output(path: Path, *, folder: bool = False) -> None:
    """Refuse an output that cannot be written. Nothing is created."""
    target = Path(os.path.realpath(path))
    with writing(path):
        if is_stream(path) and not folder:
            return
        if target.is_block_device() or target.is_socket():
            raise ParameterError(f"{path}: this is a disk or a socket. Give the name of a file.")
        if _exists(target) and target.is_dir() != folder:
            found, wanted = ("file", "folder") if folder else ("folder", "file")
            raise ParameterError(f"{path}: this is a {found}. Give the name of a {wanted}.")
        above = (target, *target.parents) if folder else target.parents
        parent = next(level for level in above if _exists(level))
    if not parent.is_dir():
        raise InputError(f"{path}: {parent} is a file, not a folder. Choose another place.")
    if not os.access(parent, os.W_OK | os.X_OK):
        raise InputError(f"{path}: the folder {parent} is not writable. Choose another place.")


def check_distinct(outputs: Iterable[tuple[Path, object]], inputs: Iterable[Path]) -> None:
    """Refuse outputs, each given with what it comes from, that meet each other or an input."""
    sources = {_identity(path): path for path in inputs}
    taken: dict[object, object] = {}
    for path, origin in outputs:
        real = Path(os.path.realpath(path))
        places = (real, *real.parents) if formats.ZARR_PART.fullmatch(real.name) else (real,)
        for identity in map(_identity, places):
            if identity in sources:
                raise ParameterError(
                    f"{path}: the output would replace the input {sources[identity]}. "
                    "Choose another name."
                )
        # Each of several hard links is replaced on its own.
        identity = real if os.path.isfile(real) and real.stat().st_nlink > 1 else _identity(real)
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


def unfinished_folder(path: Path) -> Path:
    """Where an output that is a folder is made, and where a later run finds what there is of it."""
    return _hidden_beside(path, "partial")


def _hidden_beside(path: Path, ending: str) -> Path:
    target = Path(os.path.realpath(path))
    name = target.name
    if len(encoded := os.fsencode(name)) > 4 * _NAME_KEPT:
        name = f"{name[:_NAME_KEPT]}~{zlib.crc32(encoded):08x}"
    return target.with_name(f".{name}.{ending}")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn what the system refuses into one error that names the output."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). "
            "Check the free space and the permissions, or choose another place."
        ) from error


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a binary stream whose content gets the name `path` only once it is complete."""
    with writing(path):
        if is_stream(path):
            with open_stream(path) as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = partial_path(target)
        with _temporary(partial), open(partial, "wb", opener=_create) as stream:
            yield stream
            stream.flush()
            # Otherwise a power cut could leave the new name on an empty file.
            os.fsync(stream.fileno())
            with suppress(OSError):
                partial.chmod(stat.S_IMODE(target.stat().st_mode))
            # Elsewhere it stays open, and so locked, until it has its name.
            if sys.platform == "win32":
                stream.close()
            partial.replace(target)


def _create(partial: str, _: int) -> int:
    with _step:
        # Only `remove_partials` can hold a new file, and only for the moment of deleting it.
        while (descriptor := open_locked(Path(partial), os.O_CREAT)) is None:
            pass
    return descriptor


@contextmanager
def _temporary(path: Path) -> Iterator[None]:
    """Whatever has this name is deleted on the way out, be that orderly or by `abandon_writes`."""
    try:
        with _step:
            _being_written.add(path)
        yield
    finally:
        _delete(path)
        _being_written.discard(path)


def _delete(path: Path) -> None:
    if os.path.isdir(path):
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def replace_folder(new: Path, target: Path) -> None:
    """A folder cannot be renamed over another, so the old one steps aside first."""
    old = _hidden_beside(target, "replaced")
    _delete(old)
    with _step:
        try:
            if target.exists():
                target.rename(old)
            new.rename(target)
        finally:
            if old.exists() and not target.exists():
                old.rename(target)
    with _temporary(old):
        pass


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Refuse an output that another run is writing, and keep others from this one."""
    lock = _hidden_beside(path, "lock")
    with writing(path):
        lock.parent.mkdir(parents=True, exist_ok=True)
        descriptor = open_locked(lock, os.O_CREAT)
    if descriptor is None:
        raise InputError(
            f"{path}: another run is writing this. Wait for it to end, or choose another name."
        )
    try:
        with _temporary(lock):
            yield
    finally:
        os.close(descriptor)
        # Windows deletes no file that is open, be it in this run or in the next.
        if sys.platform == "win32":
            _delete(lock)


def abandon_writes() -> None:
    """Delete the unfinished outputs of this process, which is about to end without unwinding."""
    # Never released, so that no other thread begins a file after this.
    _step.acquire(timeout=5)
    for path in list(_being_written):
        _delete(path)


def remove_partials(outputs: Iterable[Path]) -> None:
    """Delete what killed writers left of these outputs. Running ones hold a lock on theirs."""
    names: dict[Path, set[str]] = {}
    for output in outputs:
        if formats.extension(output) == ".zarr":
            _delete_unless_held(_hidden_beside(output, "lock"))
        target = Path(os.path.realpath(output)) if os.path.islink(output) else output
        names.setdefault(target.parent, set()).add(target.name[:_NAME_KEPT])
    for folder, kept in names.items():
        with suppress(OSError):
            for entry in folder.iterdir():
                if (match := _PARTIAL.fullmatch(entry.name)) and match[1] in kept:
                    _delete_unless_held(entry)


def _delete_unless_held(partial: Path) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            partial.unlink()
        elif (descriptor := open_locked(partial, os.O_NONBLOCK)) is not None:
            _delete(partial)
            os.close(descriptor)


def _exists(path: Path) -> bool:
    """Unlike `Path.exists` from Python 3.14 on, this raises for a name that cannot be used."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def is_stream(path: Path) -> bool:
    """Whether to write straight to it. Renaming would replace a device or a pipe itself.

    So it would the log behind ``/dev/stdout >> log``.
    """
    if _DESCRIPTOR.fullmatch(os.path.abspath(path)):
        return True
    return os.path.exists(path) and (path.is_char_device() or path.is_fifo())


def open_stream(path: Path) -> BinaryIO:
    if match := _DESCRIPTOR.fullmatch(os.path.abspath(path)):
        # Opening it by name would cut a file behind it short.
        return open(os.dup(int(match[2] or {"out": 1, "err": 2}[match[1]])), "wb")
    return path.open("wb")
