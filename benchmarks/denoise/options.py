"""What each option gives.

Mean PSNR in dB, with the automatic weight, on the images of [the comparison with
scikit-image](#beside-scikit-image): every second one of `bsd68` and `cbsd68`, at noise 25/255.
"""

from functools import partial

import numpy as np
from scipy.ndimage import median_filter

import proxvision

from .._denoise import Pairs, confocal, load, psnr, salt_and_pepper, with_noise
from .._harness import Page

OPTIONS = {
    "default": {},
    "`--no-edge-aware`": {"edge_aware": False},
    "`--keep-slopes 0`": {"keep_slopes": 0},
    "`--color-axes separate`": {"color_axes": "separate"},
    "`--no-photon-noise`": {"photon_noise": False},
    "`--diagonals`": {"diagonals": True},
    "`--config paper`": {"config": "paper"},
}


def run(page: Page) -> None:
    gray, color = load(page, "bsd68")[::2], load(page, "cbsd68")[::2]
    sets = with_noise(gray, 25), with_noise(color, 25), confocal(page)
    page.table(
        ["Options", "bsd68", "cbsd68", "confocal"],
        [
            [name, *(_score(partial(_ours, **options), each) for each in sets)]
            for name, options in OPTIONS.items()
        ],
    )

    changes = [psnr(_ours(each), each + 1e-6) for each in gray + color]
    page.text(
        f"## Clean images\n\nAgainst its input, the default's result has a median PSNR of "
        f"{np.median(changes):.1f} dB, and at worst {min(changes):.1f} dB."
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


def _ours(image: np.ndarray, **options: object) -> np.ndarray:
    return proxvision.denoise(image, **options).image


def _score(method: partial, pairs: Pairs) -> str:
    return f"{np.mean([psnr(method(noisy), clean) for noisy, clean in pairs]):.2f}"
