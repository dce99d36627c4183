"""Start-up and batches.

Whole processes are timed, from their start to their end. The batch is `tvdp denoise` with no
options, on PNG crops of scikit-image's `camera` with noise of 25 levels. Peak memory is summed over
the command and its workers.
"""

import os
import resource
import signal
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import skimage.data

from proxvision._files import write_image

from .._commands import launch, seconds, watch, with_noise
from .._harness import Page


def run(page: Page) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _start_up(page, folder)
        _scaling(page, folder)
        _memory(page, folder)


def _start_up(page: Page, folder: Path) -> None:
    scene = with_noise(skimage.data.astronaut()[100:132, 200:236])
    left, right, mask, out = (folder / f"{name}.png" for name in ("left", "right", "mask", "out"))
    write_image(left, scene[:, :32])
    write_image(right, scene[:, 4:])
    write_image(mask, (scene[:, :32, 0] > 150) * np.uint8(255))
    lines = {
        "densecrf segment": (left, mask, "-o", out),
        "tvdp denoise": (left, "-o", out),
        "tvdp stereo": (left, right, "-o", out.with_suffix(".pfm"), "-q"),
    }
    # The file is sparse, so it takes no room.
    np.lib.format.open_memmap(folder / "huge.npy", "w+", np.uint8, (30_000, 30_000))

    def median(*words: object, **options: object) -> str:
        return f"{statistics.median(seconds(*words, **options) for _ in range(3)):.2f} s"

    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))

    refused = {"status": 1, "stderr": subprocess.DEVNULL, "preexec_fn": cap}
    rows = []
    for command, arguments in lines.items():
        huge = [folder / "huge.npy"] * arguments.index("-o") + ["-o", folder / "out.npy"]
        words = command.split()
        times = (
            median(*words, "--help"),
            median(*words, *arguments),
            median(*words, *huge, **refused),
        )
        rows.append([f"`{command}`", *times])
    page.table(["Command", "`--help`", "A 32 x 32 PNG", "Refusing 900 megapixels in 2 GiB"], rows)
    page.text(f"Python takes {median('python', '-c', 'import numpy')} to start and import NumPy.")


def _write_batch(folder: Path, count: int, side: int) -> None:
    folder.mkdir()
    # Writing every file would take longer than the batch.
    for number in range(count):
        path = folder / f"{number}.png"
        if number < 10:
            write_image(path, with_noise(skimage.data.camera()[:side, :side], number))
        else:
            path.hardlink_to(folder / f"{number % 10}.png")


def _scaling(page: Page, folder: Path) -> None:
    count, cores = 160, sorted(os.sched_getaffinity(0))[:2]
    _write_batch(folder / "large", count, 512)
    line = ("tvdp", "denoise", folder / "large", "-o")
    one, two = (
        seconds(*line, folder / "done", preexec_fn=lambda: os.sched_setaffinity(0, cores[:used]))  # noqa: B023
        for used in (1, 2)
    )
    with launch(*line, folder / "stopped", stderr=subprocess.DEVNULL) as process:
        while not any((folder / "stopped").glob("[0-9]*.png")):
            time.sleep(0.01)
        start = time.perf_counter()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        stop = time.perf_counter() - start
    page.table(
        [f"{count} files of 512 x 512", "One core", "Two cores", "Ratio", "Ctrl-C to exit"],
        [["", f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}", f"{stop:.2f} s"]],
    )


def _memory(page: Page, folder: Path) -> None:
    _write_batch(folder / "many", 1000, 64)
    output = folder / "many-done"
    output.mkdir()
    report = folder / "report.jsonl"
    with launch("tvdp", "denoise", folder / "many", "-o", output, "--report", report) as process:
        samples = watch(process, lambda: len(os.listdir(output)))
    marks = (100, 500, 1000)
    peaks = [max(peak for done, peak in samples if done <= mark) for mark in marks]
    page.table(
        ["Files of 64 x 64 done", *marks], [["Peak memory", *(f"{p:.0f} MiB" for p in peaks)]]
    )
