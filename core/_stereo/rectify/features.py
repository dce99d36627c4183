"""Points that two views have in common, wherever they lie.

Corners of reduced copies are paired by the correlation of their patches, and then tracked down the
pyramid to a fraction of a pixel. Patches are not turned, which allows a roll of about 10 degrees.
"""

import math

import numpy as np

from ..._common.arrays import Array
from ...pyx.stereo.row_alignment import track_patches
from ..views import Floats, View

_MOST_PIXELS = 120_000
_CORNERS = 1200
_RADIUS = 5
_LEAST_CORRELATION = 0.7
# The best partner's distance must be under this share of the next one's.
_RATIO = 0.8
# Patches are whole numbers of this length, so their products are exact in any order of summing.
_LENGTH = 1024


def common_points(left: View, right: View, threads: int) -> tuple[Array, Array]:
    """The (x, y) of each point in the left view, and in the right. Some are wrong."""
    pyramid = [(left, right)]
    while math.prod(pyramid[-1][0].shape) > _MOST_PIXELS and min(pyramid[-1][0].shape) > 64:
        pyramid.append((pyramid[-1][0].halved(), pyramid[-1][1].halved()))
    centers, partners = _paired_corners(*pyramid[-1])
    shifts = (partners - centers).astype(np.float32)
    for level, (one, other) in reversed(list(enumerate(pyramid))):
        if not len(centers):
            break
        precisions = np.empty(len(centers), np.float32)
        track_patches(one.gray, other.gray, centers, shifts, precisions, threads)
        # In a large view, a small patch may hold only noise. It keeps the coarser shift.
        kept = (precisions > 0) | (level < len(pyramid) - 2)
        centers, shifts = (each[kept] * (2 if level else 1) for each in (centers, shifts))
    return centers[:, ::-1].astype(float), (centers + shifts)[:, ::-1]


def _paired_corners(left: View, right: View) -> tuple[Array, Array]:
    """Those that are each other's best partner, and clearly so, as (y, x)."""
    (centers, patches), (partners, others) = _corners(left), _corners(right)
    if min(len(centers), len(partners)) < 2:
        return centers[:0], partners[:0]
    distances = 1 - patches @ others.T / _LENGTH**2
    rows, best = np.arange(len(centers)), distances.argmin(axis=1)
    least = distances[rows, best]
    mutual = distances.min(axis=0)[best] == least
    distances[rows, best] = 2
    clear = (least < _RATIO**2 * distances.min(axis=1)) & (least < 1 - _LEAST_CORRELATION)
    return centers[mutual & clear], partners[best[mutual & clear]]


def _corners(view: View) -> tuple[Array, Floats]:
    """The (y, x) of the strongest corner in each cell of a grid, and their patches."""
    (height, width), reach = view.shape, _RADIUS + 2
    cell = max(round(math.sqrt(height * width / _CORNERS / 2)), 4)
    rows, columns = (max(side - 2 * reach, 0) // cell for side in (height, width))
    if not rows or not columns:
        return np.empty((0, 2), np.intp), np.empty((0, 0), np.float32)
    gray = _blurred(np.asarray((view.gray - view.black) * view.gain, np.float32))
    down, across = np.array(np.gradient(gray))
    xx, yy, xy = (_blurred(_blurred(each)) for each in (across**2, down**2, across * down))
    # The lesser eigenvalue of the structure tensor, as Shi and Tomasi take it.
    strength = xx + yy - np.sqrt((xx - yy) ** 2 + 4 * xy**2)
    strength *= strength >= _neighbors_maximum(strength)

    cells = strength[reach : reach + rows * cell, reach : reach + columns * cell]
    cells = cells.reshape(rows, cell, columns, cell).swapaxes(1, 2).reshape(rows * columns, -1)
    peaks = cells.max(axis=1)
    chosen = np.argsort(-peaks, kind="stable")[: min(_CORNERS, np.count_nonzero(peaks > 0.05))]
    (row, column), (y, x) = np.divmod(chosen, columns), np.divmod(cells[chosen].argmax(1), cell)
    centers = np.stack([row * cell + y, column * cell + x], axis=1) + reach

    def patches_of(image: Array) -> Array:
        windows = np.lib.stride_tricks.sliding_window_view(image, (2 * _RADIUS + 1,) * 2)
        return windows[*(centers - _RADIUS).T].reshape(len(centers), (2 * _RADIUS + 1) ** 2)

    if view.missing is not None:
        centers = centers[~patches_of(view.missing).any(axis=1)]
    patches = patches_of(gray)
    patches -= patches.mean(axis=1, keepdims=True)
    patches *= _LENGTH / np.sqrt((patches**2).sum(axis=1, keepdims=True) + np.float32(1e-6))
    return centers, np.rint(patches)


def _blurred(image: Floats) -> Floats:
    padded = np.pad(image, 1, "edge")
    rows = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    return (rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:]) / np.float32(16)


def _neighbors_maximum(image: Floats) -> Floats:
    padded = np.pad(image, 1, "edge")
    rows = np.maximum(np.maximum(padded[:-2], padded[1:-1]), padded[2:])
    return np.maximum(np.maximum(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:])
