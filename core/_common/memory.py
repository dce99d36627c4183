"""The memory that this process may really use."""

import math
import os
import re
import sys
from pathlib import Path

from .errors import InputError
from .threads import cgroup_folders

_PROC = Path("/proc")
_MEMORY_FILES = ("max", "current"), ("limit_in_bytes", "usage_in_bytes")
_FILE_LISTS = "active_file", "inactive_file"
# Version 1 writes no limit as a number just below 2**63.
_NO_LIMIT = 1 << 62
# Smaller needs are granted without reading the system's files.
TRIFLING_BYTES = 1 << 24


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
        # The kernel cuts a program's name after 15 bytes, even within a character.
        return path.read_text("ascii", errors="replace")
    except OSError:
        return ""


def _figures(path: Path) -> dict[str, int]:
    """The `Name: 123 kB` or `name 123` lines of one of the kernel's files, in bytes."""
    rows = re.findall(r"^(\w+):?[ \t]+(\d+)( kB)?$", _text(path), re.MULTILINE)
    return {name: int(count) * (1024 if unit else 1) for name, count, unit in rows}


def _number(path: Path, default: float) -> float:
    return int(text) if (text := _text(path).strip()).isdigit() else default


def _cgroup_room(own: int, free_swap: int) -> float:
    """What this process's control group and all its ancestors have left, in version 2 or 1."""
    memory = swap = both = math.inf
    for folder in cgroup_folders("memory"):
        limits = ("max", "limit_in_bytes", "swap.max")
        if all(_number(folder / f"memory.{name}", math.inf) >= _NO_LIMIT for name in limits):
            continue
        stat = _figures(folder / "memory.stat")
        # The kernel drops cached files before it kills. Shared memory is not on these lists.
        cached = stat.get("slab_reclaimable", 0) + sum(
            stat.get(f"total_{name}", stat.get(name, 0)) for name in _FILE_LISTS
        )
        for limit, usage in _MEMORY_FILES:
            memory = min(memory, _left(folder, limit, usage, cached, own))
        swap = min(swap, _left(folder, "swap.max", "swap.current"))
        both = min(both, _left(folder, "memsw.limit_in_bytes", "memsw.usage_in_bytes", cached, own))
    return min(memory + min(swap, free_swap), both)


def _left(folder: Path, limit: str, usage: str, cached: int = 0, own: int = 0) -> float:
    held = _number(folder / f"memory.{usage}", own + cached) - cached
    return max(_number(folder / f"memory.{limit}", math.inf) - max(held, 0), 0)


def available_memory() -> float:
    """Bytes that this process can still allocate: the tightest of all that bounds it."""
    if sys.platform == "win32":
        return math.inf
    import resource

    used = _figures(_PROC / "self/status")
    machine = _figures(_PROC / "meminfo")
    swap = machine.get("SwapFree", 0)
    room = [_cgroup_room(used.get("VmRSS", 0), swap)]
    if "MemAvailable" in machine:
        room.append(machine["MemAvailable"] + swap)
    else:
        room.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for kind, figure in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            room.append(limit - used.get(figure, 0))
    return max(min(room), 0)


def require_memory(nbytes: float, what: str, remedy: str, *, pixels: int | None = None) -> None:
    """Refuse work that cannot fit. With `pixels`, the message says how many of them would."""
    if nbytes <= TRIFLING_BYTES or nbytes <= (room := available_memory()):
        return
    fits = f", enough for about {pixels * room / nbytes / 1e6:,.1f} megapixels" if pixels else ""
    raise MemoryRefusal(
        f"{what} needs about {format_bytes(nbytes)} of memory, and this process may use "
        f"{format_bytes(room)}{fits}. {remedy}"
    )
