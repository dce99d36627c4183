"""Tiled beside untiled.

Both choose their own parameters. Tiles are far smaller than by default, so that there are more
seams; the overlap is the default.

Denoising is of scikit-image's pictures, mirrored to 1024 x 1024, in tiles of 256 (128 in the
volume). They are floats, so that rounding plays no part. Noise is 25 unless stated; it and the
differences are in 8-bit levels. The 3072 x 3072 image is too large to be its own mosaic.

Segmentation is of four pictures of a data set joined into one of 640 x 960, in tiles of 400. The
coarse label map is the truth at 1/16, a stand-in for a network's output.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import skimage.data
from numpy.typing import NDArray

import proxvision
from proxvision._files import read_image, read_scores

from .._denoise import gaussian, salt_and_pepper
from .._harness import Page


def _mirrored(name: str, side: int = 1024) -> NDArray[np.uint8]:
    clean = getattr(skimage.data, name)()
    padding = [(0, side - length) for length in clean.shape[:2]] + [(0, 0)] * (clean.ndim - 2)
    return np.pad(clean, padding, "symmetric")


def _noisy_images() -> Iterator[tuple[str, NDArray[np.floating], dict[str, Any]]]:
    """On the scale of 0 to 1, each with its options."""
    for name in "camera", "astronaut":
        for noise in 10, 25, 50:
            yield f"{name}, noise {noise}", gaussian(_mirrored(name) / 255, noise), {}
        yield f"{name}, `paper`", gaussian(_mirrored(name) / 255, 25), {"config": "paper"}
    yield "camera, 3072 x 3072", gaussian(_mirrored("camera", 3072) / 255, 25), {}
    clean = _mirrored("camera") / 255
    volume = np.stack([clean[100:356, shift : shift + 256] for shift in np.arange(128) // 3])
    yield "camera drifting, 128 x 256 x 256", gaussian(volume, 25), {}
    yield "camera, salt and pepper, `l1`", salt_and_pepper(clean), {"model": "l1"}


def run(page: Page) -> None:
    rows = []
    for name, noisy, options in _noisy_images():
        size = min(len(noisy), 256)
        tiled = proxvision.denoise_tiled(noisy, tile_size=size, **options).array.compute()
        apart = 255 * np.abs(tiled - proxvision.denoise(noisy, **options).image)
        rows.append(
            [name, f"{apart.mean():.4f}", f"{(apart > 1).mean():.4%}", f"{apart.max():.2f}"]
        )
    page.table(["Image", "Mean difference", "Above one level", "Largest"], rows)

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
