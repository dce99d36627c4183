"""Large images.

The input is scikit-image's `camera`, repeated, as 16 bits: with Gaussian noise 25/255, or for `l1`
with 25% salt and pepper. Each run has a process of its own. Memory is the rise in its peak
resident size, the result included, counted in float32 copies of the image.
"""

import math

import numpy as np
from skimage.data import camera

import proxvision

from .._denoise import gaussian, salt_and_pepper
from .._harness import Page, in_fresh_process

SQUARES = [(side, side) for side in (1024, 3200, 7072)]
RUNS = {
    "default": ({}, SQUARES),
    "accurate": ({"config": "accurate"}, SQUARES[:2]),
    "paper, weight 0.1": ({"config": "paper", "weight": 0.1}, SQUARES[1:]),
    "paper l1, weight 0.55, gap 1e-3": (
        {"config": "paper", "model": "l1", "weight": 0.55, "tolerance": 1e-3},
        SQUARES[1:],
    ),
    "l1": ({"model": "l1"}, SQUARES[1:2]),
    "default, colour": ({}, [(2048, 2048, 3)]),
    "default, volume": ({}, [(64, 400, 400)]),
}


def run(page: Page) -> None:
    rows = []
    _, idle = in_fresh_process(_seconds, (64, 64), {})
    for name, (options, shapes) in RUNS.items():
        for shape in shapes:
            seconds, peak = in_fresh_process(_seconds, shape, options)
            samples = math.prod(shape)
            copies = ((peak - idle) * 2**20 - 2 * samples) / (4 * samples)
            size = " x ".join(map(str, shape))
            rows.append(
                [name, size, f"{seconds:.2f}", f"{seconds / samples * 1e9:.0f}", f"{copies:.1f}"]
            )
    page.table(["Run", "Size", "Seconds", "ns a sample", "Copies"], rows)


def _seconds(shape: tuple[int, ...], options: dict) -> float:
    clean = camera() / 255
    image = np.empty(shape, np.uint16)
    planes = np.moveaxis(image, 2, 0) if shape[2:] == (3,) else image.reshape(-1, *shape[-2:])
    for seed, plane in enumerate(planes):
        noisy = (
            salt_and_pepper(clean) if options.get("model") == "l1" else gaussian(clean, 25, seed)
        )
        tile = np.rint(noisy * 255 * 64 + 20000).astype(np.uint16)
        plane[...] = tile[np.ix_(*(np.arange(size) % len(tile) for size in plane.shape))]
    return proxvision.denoise(image, **options).seconds
