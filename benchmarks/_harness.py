"""Timing, peak memory, C helpers, and the Markdown that a benchmark writes."""

import ctypes
import multiprocessing
import os
import platform
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from proxvision._common.threads import available_cpus
from proxvision.pyx import builds_in_use

PEERS = {
    "pydensecrf": "pydensecrf2",
    "prox_tv": "prox-tv",
    "TVDCondat2013": "TVDCondat2013",
    "cv2": "opencv-python-headless",
    "skimage": "scikit-image",
    "ruptures": "ruptures",
    "bm3d": "bm3d",
    "torch": "torch",
}


def race(calls: Mapping[str, Callable[[], object]], repeats: int = 5) -> dict[str, float]:
    """Median seconds of each call. They take turns, so that a drifting machine is fair to all."""
    seconds: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(repeats):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(each) for name, each in seconds.items()}


@cache
def compiled(source: str, *flags: str) -> ctypes.CDLL:
    """A C file of this folder, built for this machine."""
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder, "library.so")
        command = [*shlex.split(os.environ.get("CC", "cc")), "-O3", "-march=native", *flags]
        files = [Path(__file__).with_name(source), "-o", built]
        subprocess.run([*command, "-shared", "-fPIC", *files, "-lm"], check=True)
        return ctypes.CDLL(str(built))


def _measured(function: Callable[..., Any], arguments: Sequence[Any]) -> tuple[Any, float]:
    value = function(*arguments)
    # Unlike getrusage, this figure does not inherit the parent's peak.
    status = Path("/proc/self/status").read_text()
    return value, int(status.partition("VmHWM:")[2].split()[0]) / 1024


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """A module-level function's value, and the peak MiB of the process that ran it (Linux)."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, function, arguments).result()


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return found[1] if found else platform.processor()


class Page:
    """Prints what it is given, and keeps it as Markdown. `data` is the evaluation data."""

    def __init__(self, name: str, introduction: str, data: Path, folder: Path) -> None:
        self.data = data
        self._name = name
        self._folder = folder
        self._blocks: list[str] = []
        title, _, rest = introduction.strip().partition("\n")
        self.text(f"# {title.rstrip('.')}\n{rest}")

    def text(self, markdown: str) -> None:
        self._blocks.append(markdown.strip())
        print(self._blocks[-1], end="\n\n", flush=True)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = [header, ["---"] * len(header), *rows]
        self.text("\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines))

    def figure(self, figure: Any, name: str, caption: str) -> None:
        """Save a Matplotlib figure beside the page."""
        file = f"{self._name.replace('.', '-')}-{name}.png"
        figure.savefig(self._folder / file, dpi=90, bbox_inches="tight")
        self.text(f"![{caption}]({file})")

    def finished(self) -> str:
        """All the Markdown, ending with the command, the hardware and the versions."""
        packages = ["proxvision", "numpy", *(PEERS[each] for each in PEERS if each in sys.modules)]
        versions = ", ".join(f"{each} {metadata.version(each)}" for each in packages)
        self.text(
            f'Made by `make bench BENCH="{self._name} --write"` on {_processor()} '
            f"({available_cpus()} cores; {builds_in_use()}), "
            f"Python {platform.python_version()}, {versions}."
        )
        return "\n\n".join(self._blocks)
