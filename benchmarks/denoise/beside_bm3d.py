"""Beside BM3D.

BM3D (Dabov et al.; the package `bm3d`) is the strongest denoiser without training that we compare
with. It is told the true deviation of Gaussian noise, where we measure it. On camera noise it gets
the best of three deviations for each set, chosen against the truth. Figures are mean PSNR in dB of
the middle 256 x 256 pixels of every third file, clipped to [0, 1].

`bsd68` and `cbsd68` are from the Berkeley Segmentation Dataset (Martin et al.), with noise of
25/255 that is not clipped; our constants were chosen on them. `cc` (Nam et al.) and `polyu` (Hong
Kong Polytechnic University) have real camera noise, and a mean of frames as their truth.
"""

import sys
from collections.abc import Callable
from functools import partial
from importlib import metadata
from statistics import fmean

import numpy as np

import proxvision

from .._denoise import Pairs, load, psnr, with_noise
from .._harness import Page

_SIDE = 256
_CAMERA_NOISE = (10, 20, 35)


def run(page: Page) -> None:
    try:
        import bm3d
    except ImportError:
        # Its licence is for non-commercial use only, so `make bench` does not install it.
        print("denoise_bm3d needs `pip install bm3d`; its page stays as it is.", file=sys.stderr)
        sys.exit(0)

    def peer(noisy: np.ndarray, levels: float) -> np.ndarray:
        return (bm3d.bm3d_rgb if noisy.ndim == 3 else bm3d.bm3d)(noisy, levels / 255)

    sets = {name: (with_noise(_crops(page, name), 25), (25,)) for name in ("bsd68", "cbsd68")}
    for name in ("cc", "polyu"):
        pairs = zip(_crops(page, f"{name}/noisy"), _crops(page, f"{name}/clean"), strict=True)
        sets[name] = list(pairs), _CAMERA_NOISE
    rows = []
    for name, (pairs, deviations) in sets.items():
        before = _score(pairs, np.asarray)
        ours = _score(pairs, lambda noisy: proxvision.denoise(noisy).image)
        best, told = max((_score(pairs, partial(peer, levels=each)), each) for each in deviations)
        figures = (f"{each:.2f}" for each in (before, ours, best))
        rows.append([f"{name} ({len(pairs)})", *figures, f"{told}/255"])
    page.table(["Images", "Input", "Ours", f"bm3d {metadata.version('bm3d')}", "Told"], rows)


def _crops(page: Page, name: str) -> list[np.ndarray]:
    def middle(side: int) -> slice:
        return slice((side - _SIDE) // 2, (side + _SIDE) // 2)

    return [each[tuple(map(middle, each.shape[:2]))] for each in load(page, name)[::3]]


def _score(pairs: Pairs, method: Callable[[np.ndarray], np.ndarray]) -> float:
    return fmean(psnr(method(noisy), clean) for noisy, clean in pairs)
