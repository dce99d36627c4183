"""Tell the files of a running writer from those of a dead one.

The system drops a lock when its holder ends, however it ends, so none is ever stale.
"""

import errno
import os
import sys
from pathlib import Path


def try_lock(descriptor: int) -> bool:
    """False if another holds the file. Where the file system has no locks, nobody does."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def open_locked(path: Path, flags: int) -> int | None:
    """A descriptor for writing that holds the lock on `path`, or None if another has it."""
    flags |= os.O_WRONLY | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_BINARY", 0)
    while True:
        descriptor = os.open(path, flags, 0o666)
        locked = try_lock(descriptor)
        # Its last holder may have deleted the file between the opening and the locking.
        if locked and os.fstat(descriptor).st_nlink:
            return descriptor
        os.close(descriptor)
        if not locked:
            return None
