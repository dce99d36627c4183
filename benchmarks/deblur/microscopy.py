"""Photon counts.

PSNR in dB over the truth's range, with Poisson noise and no options. The PSF is a Gaussian of
deviation 1.6. The cells are the averaged confocal pictures, the volume is the synthetic nuclei with
a brightness each, and the spots are 100 Gaussians of deviation 0.6 on a background of 2 counts.
The peer is Richardson-Lucy on the padded image, at the count that is best against the truth.
"""

from collections.abc import Iterator

import numpy as np
import tifffile
from scipy import ndimage

import proxvision

from .._deblur import best_richardson_lucy, blurred, gaussian
from .._denoise import load, middle
from .._harness import Page


def run(page: Page) -> None:
    rows = []
    for name, specimens in _specimens(page):
        scores, models = zip(*map(_scores, specimens), strict=True)
        cells = (f"{each:.2f}" for each in np.mean(scores, axis=0))
        rows.append([name, *cells, ", ".join(sorted(set(models)))])
    header = ["Specimen", "Input", "Richardson-Lucy", "Ours", "`--strength 0.1`", "Model chosen"]
    page.table(header, rows)


def _specimens(page: Page) -> Iterator[tuple[str, list[np.ndarray]]]:
    random = np.random.default_rng(1)
    cells = [middle(each) for each in load(page, "confocal/clean")[1:]]
    for peak in (20, 200, 5000):
        yield f"Cells, {peak} counts at white", [peak * each for each in cells]
    ids = tifffile.imread(page.data / "segment/cells/volume-truth.tif")
    light = random.uniform(60, 200, ids.max() + 1)[ids] * (ids > 0)
    yield "Volume of nuclei", [ndimage.gaussian_filter(light, 0.5) + 4]
    for total in (300, 3000):
        spots = np.zeros((256, 256))
        spots[tuple(random.integers(0, 256, (2, 100)))] = random.uniform(0.3, 1, 100) * total
        yield f"Spots of up to {total} counts", [ndimage.gaussian_filter(spots, 0.6) + 2]


def _scores(specimen: np.ndarray) -> tuple[list[float], str]:
    light, psf, truth = blurred(specimen, gaussian(*[1.6] * specimen.ndim))
    counts = np.random.default_rng(0).poisson(light.clip(0)).astype(np.float32)

    def score(image: np.ndarray) -> float:
        return float(10 * np.log10(np.ptp(truth) ** 2 / np.mean((image - truth) ** 2)))

    found, weak = (proxvision.deblur(counts, psf, strength=each) for each in (1, 0.1))
    peer = best_richardson_lucy(counts, psf, score, 1)
    return [score(counts), peer, score(found.image), score(weak.image)], found.parameters["model"]
