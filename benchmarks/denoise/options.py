"""What each option gives.

Mean PSNR in dB, with the automatic weight, on the images of [the comparison with
scikit-image](#beside-scikit-image): every second one of `bsd68` and `cbsd68`, at noise 25/255.
"""

import warnings
from functools import partial

import imageio.v3 as iio
import numpy as np
from scipy.ndimage import median_filter
from skimage import data as pictures

import proxvision

from .._denoise import Pairs, confocal, load, middle, psnr, salt_and_pepper, with_noise
from .._harness import Page

OPTIONS = {
    "default": {},
    "`--config accurate`": {"config": "accurate"},
    "`--wiener none`: total variation alone, at its own best weight": {"wiener": "none"},
    "`--no-edge-aware`": {"edge_aware": False},
    "`--keep-slopes 0`": {"keep_slopes": 0},
    "`--color-axes separate`": {"color_axes": "separate"},
    "`--no-photon-noise`": {"photon_noise": False},
    "`--diagonals`": {"diagonals": True},
    "`--config paper`": {"config": "paper"},
}


def run(page: Page) -> None:
    warnings.simplefilter("ignore", proxvision.ProxvisionWarning)
    gray, color = load(page, "bsd68")[::2], load(page, "cbsd68")[::2]
    sets = with_noise(gray, 25), with_noise(color, 25), confocal(page)
    page.table(
        ["Options", "bsd68", "cbsd68", "confocal"],
        [
            [name, *(_score(partial(_ours, **options), each) for each in sets)]
            for name, options in OPTIONS.items()
        ],
    )

    page.text(
        "## Clean images\n\nPSNR in dB of the default's result against its input, capped at 50. "
        "The Berkeley pictures are all of both sets. The others are busy ones of scikit-image's, "
        "and the road surfaces of CrackForest (Shi et al.)."
    )
    whole = load(page, "bsd68") + load(page, "cbsd68")
    names = "grass", "gravel", "brick", "chelsea", "coffee", "immunohistochemistry"
    roads = sorted((page.data / "segment/thin/cracks/images").iterdir())
    clean = {
        "Berkeley": whole,
        "Berkeley, the middle 256 x 256": list(map(middle, whole)),
        ", ".join(names): [getattr(pictures, name)() / 255 for name in names],
        "Roads": [iio.imread(path) / 255 for path in roads],
    }
    page.table(
        ["Images", "Mean", "Worst"], [[name, *_changes(each)] for name, each in clean.items()]
    )

    shares = 0.05, 0.25, 0.5
    sets = [[(salt_and_pepper(each, share), each) for each in gray] for share in shares]
    methods = {
        "`--model l1`": partial(_ours, model="l1"),
        "`--model l1 --config paper`": partial(_ours, model="l1", config="paper"),
        "median, 3 x 3": partial(median_filter, size=3),
        "median, 5 x 5": partial(median_filter, size=5),
    }
    page.text("## Salt and pepper on bsd68")
    page.table(
        ["Method", *(f"{share:.0%}" for share in shares)],
        [[name, *(_score(method, each) for each in sets)] for name, method in methods.items()],
    )


def _changes(images: list[np.ndarray]) -> list[str]:
    scores = [min(psnr(_ours(each), each + 1e-6), 50) for each in images]
    return [f"{np.mean(scores):.1f}", f"{min(scores):.1f}"]


def _ours(image: np.ndarray, **options: object) -> np.ndarray:
    return proxvision.denoise(image, **options).image


def _score(method: partial, pairs: Pairs) -> str:
    return f"{np.mean([psnr(method(noisy), clean) for noisy, clean in pairs]):.2f}"
