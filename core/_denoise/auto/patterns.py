"""Recognise what repeats on a grid: the blocks of a JPEG, and a Bayer mosaic."""

import math
from functools import cache
from itertools import product

import numpy as np

from ..._common.arrays import Array, median
from ...pyx.denoise import block_spectra
from ..normalized import NormalizedImage
from ..wiener import SIDE, cosines
from .noise import ranked
from .sampling import spread_patches

# A multiple of both grids' periods.
PERIOD = 16
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_JPEG_PATCH, _JPEG_PATCHES = 40, 48
# Steps across the borders of blocks must be this much larger than those at any other place.
_BLOCKINESS = 1.08
_LATTICE_FIT = 0.6
_FEWEST_COEFFICIENTS = 12
_BAYER_PATCH, _BAYER_PATCHES = 16, 40
_BAYER_CONTRAST = 8.0
# Patches cover a small picture at most this often, unless they would be fewer than a few.
_COVER, _FEW_PATCHES = 2, 16


def _planes(normalized: NormalizedImage, side: int, count: int, period: int) -> Array:
    """Complete patches that start at multiples of `period`, as (channels, patch, rows, columns)."""
    size = [1] * (len(normalized.shape) - 3) + [side, side]
    few = max(_FEW_PATCHES, _COVER * math.prod(normalized.shape[1:]) // side**2)
    patches = spread_patches(normalized, size, count, period=period, few=few)
    patches = patches.reshape(*patches.shape[:2], *patches.shape[-2:])
    return patches if normalized.complete else patches[:, ~np.isnan(patches).any(axis=(0, 2, 3))]


def jpeg_step(normalized: NormalizedImage) -> float:
    """The step to which JPEG rounded the lowest cosines of the brightness, or else 0.

    The picture may have been cropped or turned since, but not resized.
    """
    if normalized.channels not in (1, 3) or min(normalized.shape[-2:]) < _JPEG_PATCH:
        return 0.0
    patches = _planes(normalized, _JPEG_PATCH, _JPEG_PATCHES, SIDE)
    luma = patches[0] if len(patches) == 1 else np.einsum("c,cpyx->pyx", _LUMA, patches)
    if not luma.size or (top := _grid_start(luma)) is None:
        return 0.0
    if (left := _grid_start(luma.transpose(0, 2, 1))) is None:
        return 0.0
    across = _JPEG_PATCH // SIDE - 1
    blocks = luma[:, top:, left:][:, : across * SIDE, : across * SIDE]
    blocks = blocks.reshape(-1, SIDE, across, SIDE)
    basis = cosines(SIDE)[:2]
    coefficients = np.einsum("pujx,vx->uvpj", np.einsum("pyjx,uy->pujx", blocks, basis), basis)
    sizes = np.abs(coefficients).reshape(4, -1)[1:]
    return median(np.array([_lattice_step(each) for each in sizes]))


def gray_level(blocks: Array) -> float:
    """What one level of the 8-bit picture is in these working values, however it was scaled."""
    gaps = np.diff(np.sort(blocks[~np.isnan(blocks)][:16384]))
    return max(float(gaps.min(where=gaps > 0, initial=2)), float(gaps.sum()) / 255)


def _grid_start(patches: Array) -> int | None:
    """The first row of a block, if the steps between rows single one out."""
    sizes = block_spectra.step_roots(np.ascontiguousarray(patches))
    second, first = sizes.argsort()[-2:]
    return int(first + 1) % SIDE if sizes[first] > _BLOCKINESS * sizes[second] else None


def _lattice_step(sizes: Array) -> float:
    """The largest step of which these sizes are near multiples, or else 0."""
    if not sizes.any():
        return 0.0
    steps = sizes.max() * 0.98 ** np.arange(256)
    multiples = sizes / steps[:, None]
    # Further out, a slight error in the step would put them off the lattice.
    near = (multiples > 0.25) & (multiples < 3.5)
    counts = near.sum(axis=1)
    fits = (near * np.cos(2 * np.pi * multiples.astype(np.float32))).sum(axis=1) / (
        counts + _FEWEST_COEFFICIENTS / 2
    )
    good = fits >= max(_LATTICE_FIT, 0.9 * fits.max())
    return float(steps[good.argmax()]) if good.any() else 0.0


def is_bayer(normalized: NormalizedImage) -> bool:
    """Whether the sites of every 2 x 2 pixels differ steadily, as those of a colour filter do."""
    if normalized.channels != 1 or len(normalized.shape) < 3:
        return False
    if min(normalized.shape[-2:]) < _BAYER_PATCH:
        return False
    patches = _planes(normalized, _BAYER_PATCH, _BAYER_PATCHES, 1)[0]
    if not len(patches):
        return False
    powers = np.einsum("pk,wk->wp", patches.reshape(len(patches), -1), _bayer_waves()) ** 2
    # Stripes along one axis alone are no mosaic.
    scores = np.maximum(powers[:2], np.minimum(powers[2:4], powers[4:]))
    scores.sort()
    return ranked(scores[0], 0.5) > _BAYER_CONTRAST * ranked(scores[1], 0.5) + 1e-8


@cache
def _bayer_waves() -> Array:
    """Flat patches in pairs, along the diagonal and each axis: at the highest frequency, and just
    beside it. Noise and texture have as much there, and a mosaic has not."""
    places = np.arange(_BAYER_PATCH)
    window = np.sin(np.pi * (places + 0.5) / _BAYER_PATCH) ** 2
    alternating = window * (-1) ** places
    waves = alternating, 2**0.5 * alternating * np.cos(4 * np.pi * (places + 0.5) / _BAYER_PATCH)
    pairs = [*zip(waves, waves, strict=True), *product([window], waves), *product(waves, [window])]
    return np.array([np.outer(*each).ravel() for each in pairs], np.float32)
