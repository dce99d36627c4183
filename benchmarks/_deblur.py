"""Blurred pictures, and scikit-image at its best, for the deblurring benchmarks."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve
from skimage import restoration

from ._denoise import load
from ._harness import Page

Score = Callable[[np.ndarray], float]


class Case(NamedTuple):
    image: np.ndarray
    psf: np.ndarray
    truth: np.ndarray


def gaussian(*stds: float) -> np.ndarray:
    grid = np.ix_(*(np.arange(-int(4 * std + 0.5), int(4 * std + 0.5) + 1) for std in stds))
    values = np.exp(-sum((at / std) ** 2 for at, std in zip(grid, stds, strict=True)) / 2)
    return values / values.sum()


def blurred(sharp: np.ndarray, psf: np.ndarray, noise: float = 0.0, seed: int = 0) -> Case:
    """The valid part of the convolution. A last axis that the PSF lacks is channels."""
    kernel = psf[..., None] if sharp.ndim > psf.ndim else psf
    image = fftconvolve(sharp.astype(float), kernel, "valid", axes=range(psf.ndim))
    seen = (
        slice(side // 2, side // 2 + n) for side, n in zip(psf.shape, image.shape, strict=False)
    )
    return Case(np.random.default_rng(seed).normal(image, noise), psf, sharp[tuple(seen)])


def blurs(page: Page, held_out: bool = True) -> dict[str, list[np.ndarray]]:
    shakes = [np.load(path) for path in sorted((page.data / "deblur").iterdir())]
    return {"Gaussian": [gaussian(1.6, 1.6)], "Shake": shakes[held_out::2]}


def cases(
    page: Page, psfs: list[np.ndarray], noise: float, held_out: bool = True, name: str = "bsd68"
) -> Iterator[Case]:
    """256 x 256 from the middle of every second picture. The PSFs take turns."""
    for index, picture in enumerate(load(page, name)[held_out::2]):
        psf = psfs[index % len(psfs)]
        side = 255 + len(psf)
        top, left = ((length - side) // 2 for length in picture.shape[:2])
        yield blurred(picture[top : top + side, left : left + side], psf, noise, index)


def _padded(
    image: np.ndarray, psf: np.ndarray, reach: float
) -> tuple[np.ndarray, tuple[slice, ...]]:
    widths = [int(reach * side) for side in psf.shape]
    inner = tuple(slice(each, -each) for each in widths)
    return np.pad(image, [(each, each) for each in widths], "edge").astype(np.float32), inner


def best_wiener(image: np.ndarray, psf: np.ndarray, score: Score, reach: float) -> float:
    """On the image with `reach` times the PSF's size of edge padding."""
    padded, inner = _padded(image, psf, reach)
    return max(
        score(restoration.wiener(padded, psf, each, clip=False)[inner])
        for each in np.geomspace(1e-5, 10, 25)
    )


def best_richardson_lucy(image: np.ndarray, psf: np.ndarray, score: Score, reach: float) -> float:
    """At the best count up to 200. scikit-image cannot resume, so its update is repeated here."""
    padded, inner = _padded(image.clip(0), psf, reach)
    kernel, estimate, scores = psf.astype(np.float32), np.full_like(padded, padded.mean()), []
    while len(scores) < min(200, 10 + 1.3 * np.argmax(scores or 0)):
        ratio = padded / (fftconvolve(estimate, kernel, "same").clip(0) + 1e-9)
        estimate *= fftconvolve(ratio, np.flip(kernel), "same")
        scores.append(score(estimate[inner]))
    return max(scores)
