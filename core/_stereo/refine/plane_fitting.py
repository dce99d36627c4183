"""The main planes of a disparity map."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..._common.arrays import Array, Shape
from ...pyx.stereo.plane_fitting import choose_cover, grow_planes
from ..views import Floats, Mask

_POINTS = 4096
_SEEDS_A_PLANE, _LEAST_SEEDS = 6, 288
# A plane grows from its seed in steps, then is rated in a last one. Tolerances are in pixels of
# disparity, and radii in units of the points' spacing; the later radii come in four sizes.
_TOLERANCES = np.array([8, 4, 2, 1.2, 1, 0.8, 1], np.float32)
_FIXED_RADII = np.array([3.3, 4.3, 0, 0, 0, 0, 0])
_SIZED_RADII = np.array([0, 0, 3, 4.3, 4.3, 6.5, 6])
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
_PLASTIC_STEPS = np.array([0.5698402910, 0.7548776662])


def fit_planes(
    disparity: Floats, valid: Mask, count: int, threads: int, *, steady: bool = True
) -> Floats:
    """Up to `count` rows (a, b, c), whose planes a x + b y + c cover most of the valid pixels."""
    pixels, ranks, spacing = (_at_fixed_places if steady else _among_valid)(valid)
    size = len(pixels) // 8 * 8
    wanted = max((_SEEDS_A_PLANE + 1) * count, _LEAST_SEEDS) if steady else _SEEDS_A_PLANE * count
    seeds = np.flatnonzero(ranks[:size] < wanted)
    if not len(seeds):
        return np.empty((0, 3), np.float32)
    rows, columns = np.divmod(pixels[:size], valid.shape[1])
    points = np.array([columns, rows, disparity[rows, columns]], np.float32)

    radii = spacing * (_FIXED_RADII + np.outer(2 ** (ranks[seeds] % 4), _SIZED_RADII))
    planes = np.empty((len(seeds), 3), np.float32)
    support = np.empty((len(seeds), size), np.float32)
    grow_planes(points, seeds, radii.astype(np.float32), _TOLERANCES, planes, support, threads)
    chosen = np.empty(count, np.intp)
    choose_cover(support, chosen)
    return planes[list(dict.fromkeys(chosen.tolist()))]


def spread(steps: ArrayLike) -> Array:
    """These terms of a sequence of (y, x) that covers the unit square evenly from its start on."""
    return np.multiply.outer(steps, _PLASTIC_STEPS) % 1


def _at_fixed_places(valid: Mask) -> tuple[Array, Array, float]:
    """Pixels, their ranks as seeds, and their spacing. Similar masks give similar samples."""
    pixels, ranks = _places(valid.shape)
    kept = valid.ravel()[pixels]
    return pixels[kept], ranks[kept], math.sqrt(valid.size / _POINTS)


@lru_cache(maxsize=8)
def _places(shape: Shape) -> tuple[Array, Array]:
    """Row by row, so that a small plane need only look at a few."""
    rows, columns = (spread(np.arange(_POINTS * 5 // 4)) * shape).astype(np.intp).T
    pixels = rows * shape[1] + columns
    ranks = np.argsort(pixels, kind="stable")
    return pixels[ranks], ranks


def _among_valid(valid: Mask) -> tuple[Array, Array, float]:
    """The same, by counting along the valid pixels: one more of those moves every sample."""
    pixels = np.flatnonzero(valid)
    ranks = np.arange(min(len(pixels), _POINTS) // 8 * 8)
    pixels = pixels[(ranks * _GOLDEN_RATIO % 1 * len(pixels)).astype(np.intp)]
    return pixels, ranks, math.sqrt(valid.size / max(len(ranks), 1))
