"""Beside BM3D.

BM3D (Dabov et al.; the package `bm3d`) is the strongest denoiser without training that we compare
with. It is told the true deviation of Gaussian noise. On other noise it gets the best of three
deviations for each set, chosen against the truth. We get no options. Figures are mean PSNR in dB,
clipped to [0, 1], of the middle 256 x 256 pixels.

| Set | Noise | Truth |
|---|---|---|
| `cc` (Nam et al.), `polyu` (Hong Kong Polytechnic University) | Cameras' | A mean of frames |
| `oct` (Fang et al.), from its top 256 rows | Speckle | A mean of scans |
| `ct` (Mayo Clinic and AAPM), one whole slice, with -160 to 240 HU as 0 to 1 | A quarter dose | The routine dose |
| `jpeg` | `cbsd68`, saved at quality 20 | The picture |
| `bsd68`, `cbsd68` (Martin et al.) | Gaussian, 25/255, not clipped | The picture |

Our constants were fitted on the first, third, fifth file of each set and so on, and on the one CT
slice. "Other half" is our lead over BM3D on the rest. Its figures were seen during the work, so it
is no blind test. Times are of the whole call, with every core allowed to both.
"""  # noqa: E501

import io
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from PIL import Image
from scipy.io import loadmat

import proxvision

from .._denoise import Pairs, load, middle, psnr, with_noise
from .._harness import Page


def run(page: Page) -> None:
    try:
        import bm3d
    except ImportError:
        # Its licence is for non-commercial use only, so `make bench` does not install it.
        print("beside_bm3d needs `pip install bm3d`; its page stays as it is.", file=sys.stderr)
        sys.exit(0)

    def peer(noisy: np.ndarray, levels: float) -> np.ndarray:
        return (bm3d.bm3d_rgb if noisy.ndim == 3 else bm3d.bm3d)(noisy, levels / 255)

    def ours(noisy: np.ndarray, config: str) -> np.ndarray:
        return proxvision.denoise(noisy, config=config).image

    warnings.simplefilter("ignore", proxvision.ProxvisionWarning)
    scores, times = [], []
    for name, (pairs, deviations) in _sets(page).items():
        tried = {each: _measure(pairs, partial(peer, levels=each)) for each in deviations}
        told = max(tried, key=lambda each: tried[each][0].mean())
        best, its_seconds = tried[told]
        runs = [_measure(pairs, partial(ours, config=each)) for each in ("default", "accurate")]
        figures = [_measure(pairs, np.asarray)[0], *(found for found, _ in runs), best]
        leads = [f"{(found - best)[1::2].mean():+.2f}" for found, _ in runs if len(pairs) > 1]
        means = (f"{each.mean():.2f}" for each in figures)
        scores.append([f"{name} ({len(pairs)})", *means, f"{told}/255", ", ".join(leads)])
        times.append(
            [name, f"{its_seconds:.2f}", *(f"{each / its_seconds:.3f}" for _, each in runs)]
        )
    page.table(["Images", "Input", "`default`", "`accurate`", "BM3D", "Told", "Other half"], scores)
    page.table(["Images", "BM3D's seconds", "`default` over that", "`accurate` over that"], times)


def _sets(page: Page) -> dict[str, tuple[Pairs, tuple[int, ...]]]:
    """Each with the deviations that BM3D is given."""

    def real(name: str, rows: int | None = None) -> Pairs:
        both = (load(page, f"{name}/{each}") for each in ("noisy", "clean"))
        return [(middle(a[:rows]), middle(b[:rows])) for a, b in zip(*both, strict=True)]

    gray, color = ([middle(each) for each in load(page, name)] for name in ("bsd68", "cbsd68"))
    scans = loadmat(next((page.data / "denoise/ct").glob("*.mat")))
    quarter, routine = (
        np.float32(((scans[each] / 0.0192 - 1) * 1000 + 160) / 400)
        for each in ("quarter_dose", "routine_dose")
    )
    return {
        "cc": (real("cc"), (14, 20, 28)),
        "polyu": (real("polyu"), (10, 15, 20)),
        "oct": (real("oct", 256), (55, 70, 90)),
        "ct": ([(quarter, routine.clip(0, 1))], (50, 60, 70)),
        "jpeg": ([(_compressed(each), each) for each in color], (14, 18, 23)),
        "bsd68": (with_noise(gray, 25), (25,)),
        "cbsd68": (with_noise(color, 25), (25,)),
    }


def _compressed(image: np.ndarray) -> np.ndarray:
    stream = io.BytesIO()
    Image.fromarray(np.rint(image * 255).astype(np.uint8)).save(stream, "JPEG", quality=20)
    return np.array(Image.open(stream), np.float32) / 255


def _measure(pairs: Pairs, method: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, float]:
    """Each image's PSNR, and the mean seconds."""
    start = time.perf_counter()
    scores = [psnr(method(noisy), clean) for noisy, clean in pairs]
    return np.array(scores), (time.perf_counter() - start) / len(pairs)
