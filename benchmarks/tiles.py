"""Tiled runs against untiled ones.

Both choose their own parameters. Tiles are far smaller than by default, so that there are more
seams; the overlap is the default.

Denoising is of scikit-image's `camera` and `astronaut` (512 x 512) with noise of 25 levels, in
tiles of 256. Differences are in 8-bit levels.

Segmentation is of four pictures of a data set joined into one of 640 x 960, in tiles of 400. The
coarse label map is the truth at 1/16, a stand-in for a network's output.
"""

from pathlib import Path

import numpy as np
import skimage.data
from numpy.typing import NDArray

import proxvision
from proxvision._files import read_image, read_scores

from ._commands import with_noise
from ._harness import Page

SETTINGS = {
    "default": {},
    "`paper`": {"config": "paper"},
    "`paper`, tolerance 1e-6": {"config": "paper", "tolerance": 1e-6},
}


def run(page: Page) -> None:
    rows = []
    for name in "camera", "astronaut":
        noisy = with_noise(getattr(skimage.data, name)())
        for setting, options in SETTINGS.items():
            tiled = proxvision.denoise_tiled(noisy, tile_size=256, **options).array.compute()
            difference = np.abs(tiled.astype(int) - proxvision.denoise(noisy, **options).image)
            figures = f"{difference.mean():.3f}", f"{(difference > 1).mean():.3%}", difference.max()
            rows.append([name, setting, *figures])
    page.table(["Image", "Options", "Mean difference", "Above one level", "Largest"], rows)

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
