"""When the input is not as assumed.

The gain in PSNR over the input, in dB, with no options: the mean, the least of any picture, and in
brackets how many drew a warning. Pictures and shakes are the held-out ones of the last section, and
the noise is 1% unless it is stated. Camera noise is the difference between a noisy crop of the
cross-channel set and its mean of frames, added to that mean after blurring it.
"""

import io
import warnings
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from PIL import Image
from scipy import ndimage

import proxvision

from .._deblur import Case, blurred, blurs, cases, gaussian
from .._denoise import load, psnr
from .._harness import Page


def widened(case: Case, factor: float = 1.15) -> Case:
    side = 2 * int(factor * len(case.psf) / 2 + 1) + 1
    places = (np.indices((side, side)) - side // 2) / factor + len(case.psf) // 2
    psf = ndimage.map_coordinates(case.psf, places, order=3).clip(0)
    return case._replace(psf=psf / psf.sum())


def as_jpeg(case: Case) -> Case:
    levels = np.rint(255 * case.image.clip(0, 1)).astype(np.uint8)
    Image.fromarray(levels).save(file := io.BytesIO(), "jpeg", quality=75)
    return case._replace(image=np.array(Image.open(file)) / 255)


def sharp(case: Case) -> Case:
    return case._replace(image=np.random.default_rng(0).normal(case.truth, 0.01))


# The noise, and what is done to a case.
SPOILT: dict[str, tuple[float, Callable[[Case], Case]]] = {
    "As assumed": (0.01, lambda case: case),
    "PSF 15% too wide": (0.01, widened),
    "The same, 0.2% noise": (0.002, widened),
    "The same, 5% noise": (0.05, widened),
    "PSF twice too wide": (0.01, lambda case: widened(case, 2)),
    "PSF upside down": (0.01, lambda case: case._replace(psf=np.flip(case.psf))),
    "Not blurred at all": (0.01, sharp),
    "No noise": (0, lambda case: case),
    "JPEG, quality 75": (0.003, as_jpeg),
}


def run(page: Page) -> None:
    kinds = {**blurs(page), "Gaussian, 0.8": [gaussian(0.8, 0.8)]}
    rows = [
        [name, *(_gains(map(spoil, cases(page, psfs, noise))) for psfs in kinds.values())]
        for name, (noise, spoil) in SPOILT.items()
    ]
    for name, noise in {"Colour": 0.01, "Colour, 0.2% noise": 0.002}.items():
        rows.append([name, *(_gains(cases(page, x, noise, name="cbsd68")) for x in kinds.values())])
    rows.append(["Camera noise", *(_gains(_camera(page, psfs)) for psfs in kinds.values())])
    page.table(["Input", *kinds], rows)


def _camera(page: Page, psfs: list[np.ndarray]) -> Iterator[Case]:
    pairs = zip(load(page, "cc/noisy")[1::2], load(page, "cc/clean")[1::2], strict=True)
    for index, (noisy, clean) in enumerate(pairs):
        image, psf, truth = blurred(clean[:300, :300], psfs[index % len(psfs)])
        yield Case(image + blurred((noisy - clean)[:300, :300], psf).truth, psf, truth)


def _gains(inputs: Iterable[Case]) -> str:
    gains, warned = [], 0
    for image, psf, truth in inputs:
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            gains.append(psnr(proxvision.deblur(image, psf).image, truth) - psnr(image, truth))
        warned += bool(told)
    return f"{np.mean(gains):+.2f}, {min(gains):+.2f} ({warned} of {len(gains)})"
