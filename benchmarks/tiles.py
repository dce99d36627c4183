"""Tiled runs against untiled ones.

Both choose their own parameters. Tiles are far smaller than by default, so that there are more
seams; the overlap is the default.

Denoising is of scikit-image's pictures, mirrored to 1024 x 1024, in tiles of 256. They are floats,
so that rounding plays no part; noise and differences are in 8-bit levels. The last case is too
large to be its own mosaic.

Segmentation is of four pictures of a data set joined into one of 640 x 960, in tiles of 400. The
coarse label map is the truth at 1/16, a stand-in for a network's output.
"""

from pathlib import Path

import numpy as np
import skimage.data
from numpy.typing import NDArray

import proxvision
from proxvision._files import read_image, read_scores

from ._harness import Page

# Picture, side, noise and preset.
DENOISED = [
    *(
        (name, 1024, noise, config)
        for name in ("camera", "astronaut")
        for noise, config in ((10, "default"), (25, "default"), (50, "default"), (25, "paper"))
    ),
    ("camera", 3072, 25, "default"),
]


def run(page: Page) -> None:
    rows = []
    for name, side, noise, config in DENOISED:
        clean = getattr(skimage.data, name)()
        padding = [(0, side - length) for length in clean.shape[:2]] + [(0, 0)] * (clean.ndim - 2)
        clean = np.pad(clean, padding, "symmetric")
        noisy = np.random.default_rng(0).normal(clean, noise).astype(np.float32)
        tiled = proxvision.denoise_tiled(noisy, tile_size=256, config=config).array.compute()
        apart = np.abs(tiled - proxvision.denoise(noisy, config=config).image)
        figures = f"{apart.mean():.4f}", f"{(apart > 1).mean():.4%}", f"{apart.max():.2f}"
        rows.append([f"{name}, {side}", noise, f"`{config}`", *figures])
    page.table(["Image", "Noise", "Preset", "Mean difference", "Above one level", "Largest"], rows)

    photo, truth = _joined(page.data / "segment/voc", "truth")
    cases = {
        "VOC, coarse label map": (photo, truth[8::16, 8::16]),
        "SOD, Amulet's output": _joined(page.data / "segment/sod", "amulet"),
    }
    rows = []
    for name, inputs in cases.items():
        tiled = proxvision.segment_tiled(*inputs, tile_size=400).array.compute()
        rows.append([name, f"{(tiled != proxvision.segment(*inputs).labels).mean():.3%}"])
    page.table(["Unary", "Labels that differ"], rows)


def _joined(folder: Path, unaries: str) -> tuple[NDArray[np.uint8], ...]:
    pairs = []
    for path in sorted((folder / "images").iterdir()):
        image = read_image(path).pixels[:320, :480]
        unary = read_scores(next((folder / unaries).glob(f"{path.stem}.*"))).values[:320, :480]
        if image.shape == (320, 480, 3) and unary.shape == (320, 480):
            pairs.append((image, unary))
    return tuple(
        np.vstack([np.hstack(each[:2]), np.hstack(each[2:4])]) for each in zip(*pairs, strict=True)
    )
