"""The memory that this process may really use."""

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from .errors import InputError
from .threads import cgroup_folders

_PROC = Path("/proc")


class MemoryRefusal(InputError):
    """The work does not fit in the memory that is free now."""


def format_bytes(count: float) -> str:
    for unit in ("KiB", "MiB", "GiB"):
        count /= 1024
        if count < 1024:
            return f"{count:.1f} {unit}"
    return f"{count / 1024:,.1f} TiB"


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _kernel_figures(path: Path) -> dict[str, int]:
    """The `Name: 123 kB` lines of a file under /proc, in bytes."""
    rows = (line.split() for line in _text(path).splitlines() if line.endswith(" kB"))
    return {row[0].rstrip(":"): 1024 * int(row[1]) for row in rows}


def _cgroup_limits() -> Iterator[int]:
    """The memory limits of this process's control group and of all its ancestors."""
    for folder in cgroup_folders("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            if (limit := _text(folder / name).strip()).isdigit():
                yield int(limit)


def available_memory() -> float:
    """Bytes that this process can still allocate: the tightest of all that bounds it."""
    if sys.platform == "win32":
        return math.inf
    import resource

    used = _kernel_figures(_PROC / "self/status")
    machine = _kernel_figures(_PROC / "meminfo")
    if "MemAvailable" in machine:
        room = [machine["MemAvailable"] + machine.get("SwapFree", 0)]
    else:
        room = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    room += [limit - used.get("VmRSS", 0) for limit in _cgroup_limits()]
    for kind, figure in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            room.append(limit - used.get(figure, 0))
    return max(min(room), 0)


def require_memory(nbytes: float, what: str, remedy: str, *, pixels: int | None = None) -> None:
    """Refuse work that cannot fit. With `pixels`, the message says how many of them would."""
    room = available_memory()
    if nbytes <= room:
        return
    fits = f", enough for about {pixels * room / nbytes / 1e6:,.1f} megapixels" if pixels else ""
    raise MemoryRefusal(
        f"{what} needs about {format_bytes(nbytes)} of memory, and this process may use "
        f"{format_bytes(room)}{fits}. {remedy}"
    )
