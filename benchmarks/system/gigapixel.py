"""A gigapixel in 2 GiB.

`tvdp denoise`, with no options, turns a tiled TIFF of 32,768 x 32,768 8-bit pixels into Zarr. The
image repeats scikit-image's `camera`, with noise of 25 levels. Each process runs under an
address-space limit of 2 GiB, and the peak memory is summed over all of them. It takes minutes, and
2 GB of temporary disk space.
"""

import os
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import skimage.data
import tifffile
import zarr
from skimage.metrics import peak_signal_noise_ratio

import proxvision

from .._commands import launch, watch, with_noise
from .._harness import Page

SIDE = 32_768
CAP = 2**31


def run(page: Page) -> None:
    clean = skimage.data.camera()
    count = SIDE // len(clean)
    # A number of variants that is prime to the row length, so that neighbours differ.
    variants = [with_noise(clean, seed) for seed in range(37)]

    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))

    with tempfile.TemporaryDirectory() as name:
        source, output = Path(name, "noisy.tif"), Path(name, "clean.zarr")
        blocks = (variants[number % len(variants)] for number in range(count**2))
        tifffile.imwrite(source, blocks, shape=(SIDE, SIDE), dtype=np.uint8, tile=clean.shape)
        start, earlier = time.perf_counter(), sum(os.times()[2:4])
        with launch("tvdp", "denoise", source, "-o", output, preexec_fn=cap) as process:
            peak = max(peak for _, peak in watch(process, lambda: 0))
        elapsed = time.perf_counter() - start
        cpu = sum(os.times()[2:4]) - earlier
        last = zarr.open_array(output)[-len(clean) :, -len(clean) :]
    alone = proxvision.denoise(variants[(count**2 - 1) % len(variants)]).image
    psnrs = [f"{peak_signal_noise_ratio(clean, each):.2f} dB" for each in (last, alone)]
    page.table(
        [
            "Time",
            "CPU time",
            "Peak memory",
            "PSNR of the last 512 x 512",
            "The same, denoised alone",
        ],
        [[f"{elapsed:.0f} s", f"{cpu:.0f} s", f"{peak:.0f} MiB", *psnrs]],
    )
