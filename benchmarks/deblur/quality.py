"""Beside scikit-image.

PSNR in dB, on the valid part of a true convolution: 256 x 256 from the middle of the grey Berkeley
pictures, with Gaussian noise. The blur is a Gaussian of deviation 1.6, or one of Levin's measured
camera shakes. Our constants were chosen on every second picture and shake; the rows are for the
others, unless they say so. Our call has no options.

The peer is the better of `wiener` and `richardson_lucy`, with the balance or the count that is
best for each picture against the truth. Its input is padded with its edge values: by the PSF's
radius, which is what a convolution needs, or by the best for each picture of that, one and three
times the PSF's size. The last columns are our gains over those two.
"""

from functools import partial

import numpy as np

import proxvision

from .._deblur import Case, best_richardson_lucy, best_wiener, blurs, cases
from .._denoise import psnr
from .._harness import Page

ROWS = [(0.01, True), (0.002, True), (0.05, True), (0.01, False)]


def run(page: Page) -> None:
    rows = []
    for noise, held_out in ROWS:
        for name, psfs in blurs(page, held_out).items():
            scores = np.mean([_scores(each) for each in cases(page, psfs, noise, held_out)], axis=0)
            gains = (f"{scores[-1] - each:+.2f}" for each in scores[1:3])
            label = name if held_out else f"{name}, the half that chose"
            rows.append([label, f"{noise:.1%}", *(f"{each:.2f}" for each in scores), *gains])
    peers = ["Peer, padded by the radius", "Peer, best padding"]
    ours = ["Our TV stage", "Ours", "Gain", "Gain over the best"]
    page.table(["Blur", "Noise", "Input", *peers, *ours], rows)


def _scores(case: Case) -> list[float]:
    image, psf, truth = case
    score = partial(psnr, clean=truth)
    peer = [
        max(method(image, psf, score, reach) for method in (best_wiener, best_richardson_lucy))
        for reach in (0.5, 1, 3)
    ]
    found = proxvision.deblur(image, psf)
    first = proxvision.deblur(image, psf, **{**found.parameters, "wiener": "none"})
    return [score(image), peer[0], max(peer), score(first.image), score(found.image)]
