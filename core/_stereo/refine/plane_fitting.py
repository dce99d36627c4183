"""The main planes of a disparity map."""

import math

import numpy as np

from ...pyx.stereo.plane_fitting import choose_cover, grow_planes
from ..views import Floats, Mask

_POINTS = 4096
_SEEDS_A_PLANE = 6
# A plane grows from its seed in steps, then is rated in a last one. Tolerances are in pixels of
# disparity, and radii in units of the points' spacing; the later radii come in four sizes.
_TOLERANCES = np.array([8, 4, 2, 1.2, 1, 0.8, 1], np.float32)
_FIXED_RADII = np.array([3.3, 4.3, 0, 0, 0, 0, 0])
_SIZED_RADII = np.array([0, 0, 3, 4.3, 4.3, 6.5, 6])
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


def fit_planes(disparity: Floats, valid: Mask, count: int, threads: int) -> Floats:
    """Up to `count` rows (a, b, c), whose planes a x + b y + c cover most of the valid pixels."""
    pixels = np.flatnonzero(valid)
    size = min(len(pixels), _POINTS) // 8 * 8
    if not size:
        return np.empty((0, 3), np.float32)
    # Multiples of the golden ratio spread evenly, and so do the first few, which are the seeds.
    pixels = pixels[(np.arange(size) * _GOLDEN_RATIO % 1 * len(pixels)).astype(np.intp)]
    rows, columns = np.divmod(pixels, valid.shape[1])
    points = np.array([columns, rows, disparity.flat[pixels]], np.float32)
    seeds = np.arange(min(size, _SEEDS_A_PLANE * count))

    radii = math.sqrt(valid.size / size) * (_FIXED_RADII + np.outer(2 ** (seeds % 4), _SIZED_RADII))
    planes = np.empty((len(seeds), 3), np.float32)
    support = np.empty((len(seeds), size), np.float32)
    grow_planes(points, seeds, radii.astype(np.float32), _TOLERANCES, planes, support, threads)
    chosen = np.empty(count, np.intp)
    choose_cover(support, chosen)
    return planes[list(dict.fromkeys(chosen.tolist()))]
