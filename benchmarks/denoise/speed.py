"""Speed beside scikit-image.

Our whole call, with the measuring of the noise, over the time of `denoise_tv_chambolle` with its
defaults. The input is float32, which suits scikit-image best. It stops sooner the less noise there
is. The pictures are every second one of `bsd68` and `cbsd68`, whole (481 x 321) or their middles,
with Gaussian noise. The calls take turns on each picture, and its median times are summed.
"""

import warnings
from functools import partial
from itertools import product

import numpy as np
from skimage.restoration import denoise_tv_chambolle

import proxvision

from .._denoise import Pairs, load, middle, with_noise
from .._harness import Page, race

SIDES = (64, 128, 256, None)


def run(page: Page) -> None:
    warnings.simplefilter("ignore", proxvision.ProxvisionWarning)
    sets = {"grey": load(page, "bsd68")[::2], "colour": load(page, "cbsd68")[::2]}
    rows = []
    for (kind, images), side, levels in product(sets.items(), SIDES, (10, 25)):
        parts = [middle(each, side) for each in images] if side else images
        theirs, ours, truncated = _seconds(with_noise(parts, levels))
        times = f"{1e3 * theirs:.2f}", f"{1e3 * ours:.2f}"
        ratios = f"{ours / theirs:.2f}", f"{truncated / theirs:.1f}"
        rows.append([kind, f"{side} x {side}" if side else "whole", levels, *times, *ratios])
    page.table(
        ["Pictures", "Size", "Noise", "Its ms", "Our ms", "Ours over its", "`--model truncated`"],
        rows,
    )


def _seconds(pairs: Pairs) -> np.ndarray:
    times = []
    for noisy, _ in pairs:
        axis = -1 if noisy.ndim == 3 else None
        calls = {
            "theirs": partial(denoise_tv_chambolle, noisy, channel_axis=axis),
            "ours": partial(proxvision.denoise, noisy),
            "truncated": partial(proxvision.denoise, noisy, model="truncated"),
        }
        times.append(list(race(calls, repeats=3).values()))
    return np.mean(times, axis=0)
