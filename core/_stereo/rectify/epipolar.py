"""Fit the warps that bring common points onto the same rows.

With the left point at (x, y) and the right at (u, v), from the middle and in half widths,

    y + e x = (a u + b v + c) / (1 + g u + h v).

a, b and c are the right camera's roll, zoom and pitch. g and h are its keystone, and e is the slope
of the baseline in the left view. Those three are zero unless the points clearly need them: a flat
scene cannot tell e from a.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._common.arrays import Array, median

_LEAST_POINTS = 15
_LEAST_SHARE = 0.4
_TRIALS = 400
# In half widths: how far a point may be from its row, and still count for a first guess.
_TOLERANCE = 0.004
# The columns of a, b and c, and then with g and h, with e, and with all.
_MODELS = ([0, 1, 2], [0, 1, 2, 3, 4], [0, 1, 2, 5], [0, 1, 2, 3, 4, 5])
# A fuller model must cut the error to this share, and by this many pixels.
_BETTER, _WORTHWHILE = 0.75, 0.1
# The steepest baseline and roll, as slopes, and the most zoom.
_STEEPEST, _MOST_ZOOM = 0.3, 1.3


@dataclass(frozen=True)
class Warps:
    """Homographies from each view's pixels to the rectified ones; `left` is None for no change.

    `offset` is how far the points' rows were out of line before, on average.
    """

    left: Array | None
    right: Array
    shape: tuple[int, int]
    offset: float


def fit_warps(left: Array, right: Array, shape: tuple[int, int]) -> Warps | None:
    """From the (x, y) of common points. None if too few of them agree."""
    if len(left) < _LEAST_POINTS:
        return None
    middle, unit = (np.array(shape[::-1]) - 1) / 2, max(shape) / 2
    (x, y), (u, v) = ((left - middle) / unit).T, ((right - middle) / unit).T
    basis = np.stack([u, v, np.ones_like(u), -u * y, -v * y, -x], axis=1)
    tolerance = max(_TOLERANCE, 1 / unit)

    best, least = np.zeros(6), math.inf
    for columns in _MODELS:
        terms = np.zeros(6)
        terms[columns] = _robust_fit(basis[:, columns], y, tolerance)
        error = float(np.minimum(np.abs(y - basis @ terms), 2 * tolerance).mean())
        if error < min(_BETTER * least, least - _WORTHWHILE / unit) and _is_plausible(terms):
            best, least = terms, error
    agreeing = np.abs(y - basis @ best) < tolerance
    if least == math.inf or agreeing.sum() < max(_LEAST_POINTS, _LEAST_SHARE * len(y)):
        return None
    return Warps(*_warps(best, middle, unit, shape), float(np.abs(y - v)[agreeing].mean() * unit))


def _is_plausible(terms: Array) -> bool:
    a, b, _, g, h, e = terms.tolist()
    return max(map(abs, (a, g, h, e))) < _STEEPEST and 1 / _MOST_ZOOM < b < _MOST_ZOOM


def _robust_fit(basis: Array, target: Array, tolerance: float) -> Array:
    """The best of exact fits to a few points (RANSAC), then reweighted least squares."""
    count, terms = basis.shape
    picks = np.random.default_rng(0).integers(count, size=(_TRIALS, terms))
    # A slight pull to zero keeps every system regular, even for points in one line.
    ridge = 1e-10 * np.eye(terms)
    rows = basis[picks].swapaxes(1, 2)
    guesses = np.linalg.solve(rows @ basis[picks] + ridge, rows @ target[picks, None])[..., 0]
    errors = np.abs(np.einsum("gt,pt->gp", guesses, basis) - target)
    fit = guesses[np.minimum(errors, tolerance).sum(axis=1).argmin()]
    scale = 2 * tolerance
    for _ in range(8):
        residuals = np.abs(target - basis @ fit)
        weighted = basis.T / (1 + (residuals / scale) ** 2) ** 2
        fit = np.linalg.solve(weighted @ basis + ridge, weighted @ target)
        scale = min(max(4 * median(residuals), tolerance / 4), scale)
    return fit


def _warps(
    terms: Array, middle: Array, unit: float, shape: tuple[int, int]
) -> tuple[Array | None, Array, tuple[int, int]]:
    """Each view is turned and zoomed as a whole, so that disparities change only by a plane."""
    a, b, c, g, h, e = terms.tolist()
    length = math.hypot(1, e)
    left = np.array([[1, -e, 0], [e, 1, 0], [0, 0, length]]) / length
    right = np.array([[b, -a, 0], [a, b, c], [g * length, h * length, length]]) / length
    # A turned left view needs more room, so that none of its pixels is lost.
    width, height = np.ceil(np.abs(left[:2, :2]) @ shape[::-1]).astype(int).tolist()
    to_units = np.array([[1, 0, -middle[0]], [0, 1, -middle[1]], [0, 0, unit]]) / unit
    to_pixels = np.array([[unit, 0, (width - 1) / 2], [0, unit, (height - 1) / 2], [0, 0, 1]])
    left, right = (to_pixels @ each @ to_units for each in (left, right))
    return left if e else None, right, (height, width)
