"""Notice that an input has changed, without reading it."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from . import formats
from .reading import reading


class Stamp(NamedTuple):
    """`written` changes when the files are written to.

    `touched` also does when one is swapped for a copy that has its date, but then for a mere chmod
    too. `latest` is the time of the last of all these, in nanoseconds.
    """

    written: str
    touched: str
    latest: int


def stamp(paths: Iterable[Path]) -> Stamp:
    written, touched, latest = hashlib.sha256(), hashlib.sha256(), 0
    for path in paths:
        with reading(path):
            for file in _files(path):
                status = os.stat(file)
                facts = os.fsencode(file) + b"\0%d %d\0" % (status.st_size, status.st_mtime_ns)
                written.update(facts)
                touched.update(facts + b"%d\0" % status.st_ctime_ns)
                latest = max(latest, status.st_mtime_ns, status.st_ctime_ns)
    return Stamp(written.hexdigest(), touched.hexdigest(), latest)


def _files(path: Path) -> Iterator[Path]:
    """A folder keeps its date when a chunk or a slice is rewritten, so each of those counts."""
    real = Path(os.path.realpath(path))
    if formats.is_zarr(real):
        yield from formats.module("zarr").stored_files(real)
    else:
        yield from (Path(os.path.realpath(each)) for each in formats.files_of(path))
