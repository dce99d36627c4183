"""Run the installed commands as whole processes, and watch their time and memory (Linux)."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray


@contextmanager
def launch(*words: object, **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    program = Path(sys.executable).with_name(str(words[0]))
    # An installed package has its bytecode, which a checkout must be allowed to write.
    settings = {
        name: each for name, each in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"
    }
    options = {"stdout": subprocess.DEVNULL, "env": settings} | options
    with subprocess.Popen([program, *map(str, words[1:])], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def seconds(*words: object, status: int = 0, **options: Any) -> float:
    start = time.perf_counter()
    with launch(*words, **options) as process:
        assert process.wait() == status, words
    return time.perf_counter() - start


def watch(
    process: subprocess.Popen[bytes], progress: Callable[[], float]
) -> Sequence[tuple[float, float]]:
    """Until it ends: the progress, and the peak MiB so far, summed over it and its workers."""
    samples, parent = [], psutil.Process(process.pid)
    while process.poll() is None:
        with suppress(psutil.Error, OSError, IndexError):
            statuses = [
                Path(f"/proc/{each.pid}/status").read_text()
                for each in (parent, *parent.children())
            ]
            peak = sum(int(status.partition("VmHWM:")[2].split()[0]) for status in statuses)
            samples.append((progress(), peak / 1024))
        time.sleep(0.1)
    assert process.returncode == 0
    return samples


def with_noise(clean: NDArray[np.uint8], seed: int = 0) -> NDArray[np.uint8]:
    noise = 25 * np.random.default_rng(seed).standard_normal(clean.shape, np.float32)
    return np.rint(clean + noise).clip(0, 255).astype(np.uint8)
