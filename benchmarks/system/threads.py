"""Threads.

Each figure is the time with no options over the time with one thread; the two take turns, and the
figure is the median of those ratios. The pictures are 512 × 512: the middle of a VOC image with a
network's logits or a mask at stride 16, and scikit-image's with noise of 25 grey levels. The pair
is Motorcycle.

*Alone* is one Python call on an idle machine. *Best possible* is what this machine allows: the time
of a one-thread copy on every core, over that of one and the number of cores. It rises where virtual
cores share a real one. *Shared* runs that many processes at once, each repeating the call, or each
a whole command.
"""

import multiprocessing
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image

import proxvision
from proxvision._common.arrays import Array
from proxvision._common.threads import available_cpus

from .._commands import seconds, with_noise
from .._harness import Page

_SIDE = 512
_PROGRAMS = {"segment": "densecrf", "denoise": "tvdp", "stereo": "tvdp"}


@cache
def jobs(data: Path) -> dict[str, tuple[Array, ...]]:
    """The arguments of each job, whose name starts with that of its call."""
    folder = data / "segment/voc"
    path = min((folder / "images").iterdir())

    def middle(plane: Array, side: int) -> Array:
        height, width = plane.shape[:2]
        margins = np.maximum([width - height, height - width], 0) / 2
        box = (*margins, *([width, height] - margins))
        return np.array(Image.fromarray(plane).resize((side, side), Image.BILINEAR, box))

    image = middle(np.array(Image.open(path).convert("RGB")), _SIDE)
    (scores,) = np.load(folder / "scores" / f"{path.stem}.npz").values()
    logits = np.stack([middle(plane, _SIDE // 16) for plane in scores.astype(np.float32)])
    return {
        "segment, logits": (image, logits),
        "segment, a mask": (image, logits.argmax(axis=0) > 0),
        "denoise, grey": (with_noise(skimage.data.camera()),),
        "denoise, colour": (with_noise(skimage.data.astronaut()),),
        "stereo": skimage.data.stereo_motorcycle()[:2],
    }


def call_seconds(data: Path, job: str, repeats: int, threads: int | None) -> float:
    call, arguments = getattr(proxvision, job.partition(",")[0]), jobs(data)[job]
    start = time.perf_counter()
    for _ in range(repeats):
        call(*arguments, threads=threads)
    return (time.perf_counter() - start) / repeats


def ratio(first: Callable[[], float], second: Callable[[], float], turns: int) -> float:
    first(), second()
    return statistics.median(first() / second() for _ in range(turns))


def measure(data: Path, job: str, cores: int) -> list[float]:
    one = partial(call_seconds, data, job, 1)
    one(1)
    repeats = max(1, round(0.3 / one(1)))
    several = partial(call_seconds, data, job, repeats)
    with ProcessPoolExecutor(2 * cores, multiprocessing.get_context("spawn")) as processes:

        def copies(count: int, threads: int | None) -> float:
            return statistics.fmean(processes.map(several, [threads] * count))

        def shared(count: int) -> float:
            return ratio(partial(copies, count, None), partial(copies, count, 1), 5)

        crowded = shared(2 * cores)
        return [
            ratio(partial(one, None), partial(one, 1), 21),
            ratio(partial(copies, cores, 1), partial(copies, 1, 1), 5) / cores,
            shared(cores),
            crowded,
        ]


def measure_commands(data: Path, job: str, cores: int) -> float:
    command = job.partition(",")[0]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(cores) as shell:
        inputs = [Path(folder, f"{index}.npy") for index in range(len(jobs(data)[job]))]
        for path, array in zip(inputs, jobs(data)[job], strict=True):
            np.save(path, array)

        def copies(*options: object) -> float:
            def copy(index: int) -> float:
                output = Path(folder, f"out-{index}.npy")
                return seconds(_PROGRAMS[command], command, *inputs, "-o", output, "-q", *options)

            return statistics.fmean(shell.map(copy, range(cores)))

        return ratio(copies, partial(copies, "--threads", 1), 7)


def run(page: Page) -> None:
    cores = available_cpus()
    rows = []
    for job in jobs(page.data):
        figures = [*measure(page.data, job, cores), measure_commands(page.data, job, cores)]
        rows.append([job, *(f"{each:.2f}" for each in figures)])
    shared = [f"{cores} calls", f"{2 * cores} calls", f"{cores} commands"]
    page.table(["Job", "Alone", "Best possible", *(f"Shared by {each}" for each in shared)], rows)
