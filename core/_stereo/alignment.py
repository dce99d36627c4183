"""The vertical offset that rectification left between two views.

A third of a pixel is common, and it ruins matches on edges that are nearly horizontal. Patches
are tracked down the image pyramid, and a quadratic in x and y is fitted to their vertical shifts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..pyx.stereo import row_alignment
from .views import Floats, Mask, View

Doubles = NDArray[np.float64]

_PATCHES = 700
_LEAST_PATCHES = 40
# Smaller offsets than this, in pixels, do less harm than resampling.
_NEGLIGIBLE = 0.05
# A match is confirmed if its patch is this precise, and moves less than this in y and x.
_PRECISE, _DRIFT = 2.5, (0.5, 1.5)
# Where patches cover little of the image, the higher terms must not run wild.
_RIDGE = np.array([1e-6, 0.03, 0.03, 0.1, 0.1, 0.1])


def _basis(v: Doubles, u: Doubles) -> Doubles:
    return np.stack([np.ones_like(u), u, v, u * v, u * u, v * v], axis=-1)


@dataclass(frozen=True)
class Offset:
    """y_right - y_left in pixels, as a quadratic in the right view's coordinates from -1 to 1."""

    coefficients: Doubles

    def on_grid(self, v: Doubles, u: Doubles) -> Doubles:
        one, by_u, by_v, by_uv, by_uu, by_vv = self.coefficients
        v = v[:, None]
        return (one + by_v * v + by_vv * v * v) + (by_u + by_uv * v + by_uu * u) * u

    @cached_property
    def size(self) -> float:
        """The mean size over the image."""
        grid = np.linspace(-0.9, 0.9, 10)
        return float(np.abs(self.on_grid(grid, grid)).mean())

    def removed_from(self, view: View, threads: int, scale: int = 1) -> View:
        """The right view, or its reduction by `scale`, with its rows in line with the left's."""
        if self.size < _NEGLIGIBLE * scale:
            return view
        height, width = view.shape
        run = row_alignment.RUN
        u = np.minimum(np.arange(0, width, run) + run / 2, width) * 2 / width - 1
        shifts = (self.on_grid(np.linspace(-1, 1, height), u) / scale).astype(np.float32)

        def move(image: Floats) -> Floats:
            moved = np.empty_like(image)
            row_alignment.shift_rows(image, shifts, moved, threads)
            return moved

        # The colours only weigh edges, for which they are near enough as they are.
        missing = None if view.missing is None else move(view.missing.astype(np.float32)) > 0.2
        return replace(view, gray=move(view.gray), missing=missing)


def measure_offset(
    pyramid: Sequence[tuple[View, View]], disparity: Floats, valid: Mask, threads: int
) -> Offset | None:
    """From the disparities of the pyramid's last level. None if too few patches agree."""
    pixels = np.flatnonzero(valid)
    if len(pixels) < _LEAST_PATCHES:
        return None
    pixels = pixels[np.linspace(0, len(pixels) - 1, min(_PATCHES, len(pixels))).astype(np.intp)]
    centers = np.stack(np.unravel_index(pixels, valid.shape), axis=1)
    shifts = np.zeros(centers.shape, np.float32)
    shifts[:, 1] = -disparity.flat[pixels]
    precisions = np.empty(len(centers), np.float32)
    offset = None
    for level, (left, right) in reversed(list(enumerate(pyramid))):
        row_alignment.track_patches(left.gray, right.gray, centers, shifts, precisions, threads)
        v, u = ((centers + shifts * [0, 1]) * 2 / left.shape - 1).T
        basis = _basis(v, u)
        coefficients = _robust_fit(basis, shifts[:, 0], precisions)
        if coefficients is None:
            break
        offset = Offset(coefficients * 2**level)
        shifts[:, 0] = basis @ coefficients
        shifts *= 2
        centers *= 2
    return offset


def confirmed(
    left: View,
    right: View,
    centers: NDArray[np.intp],
    disparities: Floats,
    offset: Offset | None,
    scale: int,
) -> Mask:
    """Whether the patches around these (y, x) match well, in views reduced by `scale`."""
    guesses = np.zeros(centers.shape, np.float32)
    guesses[:, 1] = -disparities
    if offset:
        v, u = ((centers + guesses) * 2 / left.shape - 1).T
        guesses[:, 0] = _basis(v, u) @ offset.coefficients / scale
    shifts, precisions = guesses.copy(), np.zeros(len(centers), np.float32)
    if len(centers):
        row_alignment.track_patches(left.gray, right.gray, centers, shifts, precisions, 1)
    return (precisions > _PRECISE) & np.all(np.abs(shifts - guesses) < _DRIFT, axis=1)


def _robust_fit(basis: Doubles, shifts: Floats, precisions: Floats) -> Doubles | None:
    tracked = np.flatnonzero(precisions > 0)
    if len(tracked) < _LEAST_PATCHES:
        return None
    basis, shifts, precisions = basis.take(tracked, 0), shifts[tracked], precisions[tracked]
    # No patch may count for much more than a typical good one.
    trust = np.minimum(precisions / np.sort(precisions)[len(precisions) * 3 // 4], 1)
    residuals = shifts - np.sort(shifts)[len(shifts) // 2]
    coefficients = np.empty(len(_RIDGE))
    for scale in (2, 0.6, 0.2, 0.15):
        weights = np.asarray(trust / (1 + (residuals / scale) ** 2) ** 2, np.float64)
        residuals = np.empty(len(shifts))
        row_alignment.fit_step(basis, shifts, weights, _RIDGE, coefficients, residuals)
    agreeing = trust[np.abs(residuals) < 0.4].sum()
    return coefficients if agreeing > 0.6 * trust.sum() else None
