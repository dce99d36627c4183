"""Choose weights by Stein's unbiased estimate of the squared error (SURE), on a few crops."""

import math
import random
from functools import cache

import numpy as np

from ..._common.arrays import Array
from ..dual_ascent import approximate
from ..model import Model
from ..normalized import NormalizedImage, to_opponent
from .sampling import spread_patches

_SAMPLE_PIXELS = (12288, 32768)  # an eighth of the image, within these limits
_FEWEST_PIXELS = 1 << 10
# Newton steps in each sweep. A mean over many pixels needs fewer than a picture does.
# Each rung of the ladder above the first adds a sweep.
_STEPS = (2, 1, 1, 2)
_PROBE = 0.2  # standard deviations
# Weights are tried on a ladder of this ratio. It reaches only a little way down, because noise
# that is not quite white is underestimated, and SURE then asks for too little. Poisson noise from
# a scanning detector is often such.
_RATIO = 1.3
_TOP_RUNG = 6
_LOWEST_RUNG = -1.2
_LOWEST_POISSON_RUNG = -0.4


def sample_crops(normalized: NormalizedImage, opponent: bool) -> Array | None:
    """Complete crops joined into one image, or None if there are too few."""
    axes = len(normalized.shape) - 1
    size = {1: [1024], 2: [32, 32], 3: [8, 16, 16], 4: [4, 4, 8, 16]}[axes]
    pixels = math.prod(normalized.shape[1:])
    wanted = min(max(pixels // 8, _SAMPLE_PIXELS[0]), _SAMPLE_PIXELS[1])
    if pixels <= wanted:
        size = list(normalized.shape[1:])
    crops = spread_patches(normalized, size, wanted // math.prod(size))
    crops = crops[:, ~np.isnan(crops).any(axis=(0, *range(2, crops.ndim)))]
    if crops[0].size < _FEWEST_PIXELS:
        return None
    sample = np.ascontiguousarray(crops.reshape(len(crops), -1, *crops.shape[3:]))
    if opponent:
        to_opponent(sample)
    return sample


def best_weights(sample: Array, model: Model, stds: Array, guess: Array, together: bool) -> Array:
    """The multiple of each channel's `guess` with the least SURE; one for all if `together`."""
    deviation = stds.astype(np.float32).reshape(-1, *[1] * (sample.ndim - 1))
    if (relative := model.relative_noise(sample)) is not None:
        deviation = deviation * relative
    # Importing NumPy's generators would take longer than denoising a small image.
    draws = np.frombuffer(random.Random(0).randbytes(sample.size), np.int8)
    probe = np.where(draws.reshape(sample.shape) < 0, -deviation, deviation)
    both = np.concatenate([sample, sample + _PROBE * probe], axis=1)

    @cache
    def sure(rung: int) -> Array:
        problem, shading = model.build(both.copy(), guess * _RATIO**rung)
        images = approximate(problem, _STEPS + _STEPS[-1:] * (rung - 1))
        image, shaken = np.split(images if shading is None else images + shading, 2, axis=1)
        terms = np.square(image - sample) + 2 / _PROBE * probe * (shaken - image)
        totals = terms.reshape(len(terms), -1).sum(axis=1, dtype=np.float64)
        return np.full_like(totals, totals.sum()) if together else totals

    lowest = _LOWEST_RUNG if relative is None else _LOWEST_POISSON_RUNG

    def best_rung(channel: int) -> float:
        rung = 0
        while rung < _TOP_RUNG and sure(rung + 1)[channel] < sure(rung)[channel]:
            rung += 1
        if rung == _TOP_RUNG:
            return rung
        below, here, above = (sure(rung + step)[channel] for step in (-1, 0, 1))
        bend = below - 2 * here + above
        return max(rung + (below - above) / (2 * bend), lowest) if bend > 0 else lowest

    return guess * _RATIO ** np.array([best_rung(each) for each in range(len(sample))])
