"""What a worker sends back: a value or an error, and the warnings on the way."""

import errno
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._common.errors import InputError, ParameterError, ProxvisionWarning
from .._common.memory import MemoryRefusal

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class Outcome:
    """`crowded` marks a failure that other work on the same machine may have caused."""

    value: Any = None
    error: str | None = None
    traceback: str = ""
    warnings: tuple[str, ...] = ()
    crowded: bool = False


def describe(error: Exception) -> str:
    """One line for the user."""
    if isinstance(error, InputError | ParameterError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; use a smaller input or a larger machine"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        # Files are named where they are written, which leaves the standard streams.
        return f"standard output cannot be written ({error.strerror}). Check the free space."
    if isinstance(error, OSError) and error.errno and error.strerror:
        return f"the system refused an operation ({error.strerror}; -v shows where)"
    return f"unexpected {type(error).__name__}: {error} (-v shows where)"


def attempt(function: Callable[[Any], Any], item: Any) -> Outcome:
    """Call `function`. Not for use from several threads, which would share their warnings."""
    import traceback

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ProxvisionWarning)
        try:
            fields = {"value": function(item)}
        except Exception as error:
            fields = {
                "error": describe(error),
                "traceback": traceback.format_exc(),
                "crowded": isinstance(error, MemoryError | MemoryRefusal),
            }
    return Outcome(warnings=tuple(str(each.message) for each in caught), **fields)
