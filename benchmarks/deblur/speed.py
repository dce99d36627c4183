"""Speed and size.

The input is scikit-image's `camera`, mirrored to the size, blurred, and with 1% noise; in the
volume it drifts from slice to slice. Our time includes measuring the noise and choosing the weight.
The peer is `richardson_lucy` at its default 50 iterations, on the same array without padding. It
uses one thread, and is quicker on float32, so both types are shown.

In the second table each size has a process of its own, and one thread. Memory is the rise in its
peak resident size, making the input included, counted in float32 copies of the image.
"""

import math
from functools import partial

import numpy as np
from skimage import restoration
from skimage.data import camera

import proxvision

from .._deblur import blurred, blurs, gaussian
from .._harness import Page, in_fresh_process, race

SHAPES = [(512, 512), (1024, 1024), (1620, 1620), (5120, 5120), (64, 256, 256)]


def run(page: Page) -> None:
    rows = []
    for name, (psf, *_) in blurs(page).items():
        for dtype in ("float64", "float32"):
            image = _input((512, 512), psf).astype(dtype)
            seconds = race(
                {
                    "peer": partial(restoration.richardson_lucy, image, psf),
                    "one": partial(proxvision.deblur, image, psf, threads=1),
                    "all": partial(proxvision.deblur, image, psf),
                }
            )
            ratios = (f"{seconds[each] / seconds['peer']:.2f}" for each in ("one", "all"))
            rows.append([name, dtype, *(f"{each:.3f}" for each in seconds.values()), *ratios])
    times = ["Peer, s", "Ours on one thread, s", "Ours on all, s"]
    page.table(["512 x 512", "Type", *times, "Ratio on one", "Ratio on all"], rows)

    rows, (_, idle), costs = [], in_fresh_process(_timed, (64, 64)), []
    for shape in SHAPES:
        (seconds, sweeps), peak = in_fresh_process(_timed, shape)
        count = math.prod(shape)
        costs.append(seconds / (count * math.log2(count)))
        copies = (peak - idle) * 2**20 / (4 * count)
        cells = [f"{seconds:.2f}", sweeps, f"{costs[-1] / costs[0]:.2f}", f"{copies:.0f}"]
        rows.append([" x ".join(map(str, shape)), *cells])
    page.table(["Size", "Seconds", "Sweeps", "Time over n log n, the first as 1", "Copies"], rows)

    psf = gaussian(1.6, 1.6, 1.6)
    volume = _input(SHAPES[-1], psf)
    peer = partial(restoration.richardson_lucy, volume, psf)
    seconds = race({"peer": peer, "ours": partial(proxvision.deblur, volume, psf, threads=1)}, 1)
    ratio = seconds["ours"] / seconds["peer"]
    page.text(f"On the volume in float32, our time on one thread is {ratio:.2f} of the peer's.")


def _input(shape: tuple[int, ...], psf: np.ndarray) -> np.ndarray:
    full = np.add(shape, psf.shape) - 1
    sharp = np.pad(camera() / 255, (0, max(*full, 512) - 512 + 128), "symmetric")
    views = [sharp[at : at + full[-2], at : at + full[-1]] for at in range(math.prod(full[:-2]))]
    return blurred(np.reshape(views, full), psf, 0.01).image.astype(np.float32)


def _timed(shape: tuple[int, ...]) -> tuple[float, int]:
    psf = gaussian(*[1.6] * len(shape))
    image = _input(shape, psf)
    runs = (proxvision.deblur(image, psf, threads=1) for _ in range(1 if image.size > 4e6 else 3))
    return min((each.seconds, each.sweeps) for each in runs)
