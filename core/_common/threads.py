"""How many threads to use."""

import contextlib
import math
import os
from functools import cache
from pathlib import Path

_CGROUP = Path("/sys/fs/cgroup")


def cgroup_folders(controller: str) -> list[Path]:
    """This process's cgroup folders for a controller, and their parents, whose limits bind too."""
    try:
        lines = map(os.fsdecode, Path("/proc/self/cgroup").read_bytes().splitlines())
    except OSError:
        return []
    folders = []
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            root = _CGROUP / controller if controllers else _CGROUP
            relative = Path(group.lstrip("/"))
            folders += [root / each for each in (relative, *relative.parents)]
    return folders


@cache
def _cgroup_cpus() -> float:
    limit = math.inf
    for folder in cgroup_folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            # No limit is a missing file, the word "max" or a negative quota.
            with contextlib.suppress(OSError, ValueError):
                words = " ".join((folder / name).read_text() for name in names).split()
                quota, period = map(int, words)
                if quota > 0:
                    limit = min(limit, quota / period)
    return limit


def available_cpus() -> int:
    """The CPUs this process may use, given its affinity, cgroup limit and OMP_NUM_THREADS."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cpus = math.ceil(min(cpus, _cgroup_cpus()))
    requested = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if requested.isdecimal() and int(requested) > 0:
        cpus = min(cpus, int(requested))
    return cpus


def thread_count(requested: int | None = None) -> int:
    """The number to hand to a kernel."""
    from ..pyx.threads.pool import THREADED

    if not THREADED:
        return 1
    # Each thread has scratch of its own, and far more than the CPUs gain nothing.
    return available_cpus() if requested is None else min(requested, max(16, os.cpu_count() or 1))
