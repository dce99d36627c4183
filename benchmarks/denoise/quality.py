"""Beside scikit-image.

`bsd68` and `cbsd68` are samples of the Berkeley Segmentation Dataset (Martin et al.), with Gaussian
noise added and not clipped. `confocal` is real noise from the Fluorescence Microscopy Denoising set
(Zhang et al.), whose truth is an average of many frames. Figures are mean PSNR in dB, of results
clipped to [0, 1]. The default's constants were chosen on these images, or half of them; `others` is
six of scikit-image's sample pictures.

"Tuned" is `denoise_tv_chambolle` with the best weight for each image, found against the truth by
a bracketing search and a parabola.
"""

import warnings
from functools import cache

import numpy as np
from skimage import data as pictures
from skimage.restoration import denoise_tv_chambolle

import proxvision

from .._denoise import Pairs, confocal, load, psnr, with_noise
from .._harness import Page


def run(page: Page) -> None:
    warnings.simplefilter("ignore", proxvision.ProxvisionWarning)
    gray = load(page, "bsd68")
    names = "coins", "gravel", "page", "text", "clock", "microaneurysms"
    others = [getattr(pictures, name)()[:300, :300].astype(np.float32) / 255 for name in names]
    sets = {f"bsd68, noise {levels}": with_noise(gray, levels) for levels in (10, 25, 50)}
    sets["cbsd68, noise 25"] = with_noise(load(page, "cbsd68"), 25)
    sets["others, noise 25"] = with_noise(others, 25)
    sets["confocal"] = confocal(page)
    page.table(
        ["Images", "Ours", "scikit-image, tuned", "Ours ahead on", "scikit-image, default"],
        [[name, *_compare(pairs)] for name, pairs in sets.items()],
    )


def _scikit_image(noisy: np.ndarray, weight: float = 0.1) -> np.ndarray:
    return denoise_tv_chambolle(noisy, weight, channel_axis=-1 if noisy.ndim == 3 else None)


def _tuned(noisy: np.ndarray, clean: np.ndarray) -> float:
    std = float(np.std(noisy - clean))
    guess = 0.75 * std * (std / 0.1) ** 0.3
    score = cache(lambda rung: psnr(_scikit_image(noisy, guess * 1.3**rung), clean))
    rung = 0
    while (best := max((rung, rung - 1, rung + 1), key=score)) != rung:
        rung = best
    below, here, above = (score(rung + step) for step in (-1, 0, 1))
    return here + (above - below) ** 2 / (8 * (2 * here - below - above))


def _compare(pairs: Pairs) -> list[str]:
    rows = [
        [
            psnr(proxvision.denoise(noisy).image, clean),
            _tuned(noisy, clean),
            psnr(_scikit_image(noisy), clean),
        ]
        for noisy, clean in pairs
    ]
    ours, tuned, default = np.mean(rows, axis=0)
    ahead = f"{sum(row[0] >= row[1] for row in rows)} of {len(rows)}"
    return [f"{ours:.2f}", f"{tuned:.2f}", ahead, f"{default:.2f}"]
