"""Evenly spread patches of an image, on which the automatic choices are made."""

import math
from collections.abc import Sequence

from ..._common.arrays import Array
from ...pyx.denoise import samples
from ..normalized import NormalizedImage

_FEW = 512


def spread_patches(
    normalized: NormalizedImage,
    size: Sequence[int],
    count: int,
    *,
    period: int = 1,
    few: int = _FEW,
) -> Array:
    """Up to `count` patches as (channels, patch, *size), cut to fit a small image.

    They overlap only to make up a `few`. In the last two axes they start at multiples of `period`.
    """
    shape = normalized.shape[1:]
    size = [min(pair) for pair in zip(size, shape, strict=True)]
    room = [whole - part + 1 for whole, part in zip(shape, size, strict=True)]
    # Patches that overlap add little knowledge, but a small image has no other.
    count = min(count, math.prod(room), max(few, math.prod(shape) // math.prod(size)))
    return normalized.patches(size, samples.spread(room, count, period))


def blocks(normalized: NormalizedImage, side: int, count: int) -> Array:
    """Squares in the plane of the two longest axes, as (channels, block, rows, columns)."""
    shape = normalized.shape[1:]
    plane = sorted(range(len(shape)), key=lambda axis: min(shape[axis], 4 * side))[-2:]
    size = [side if axis in plane else 1 for axis in range(len(shape))]
    patches = spread_patches(normalized, size, count)
    return patches.reshape(*patches.shape[:2], -1, patches.shape[2 + max(plane)])


def plane_blocks(normalized: NormalizedImage, side: int, count: int, depth: int = 1) -> Array:
    """As `blocks`, in the last two axes. With a `depth`, that many neighbours follow each other."""
    size = [1, depth, side, side][1 - len(normalized.shape) :]
    patches = spread_patches(normalized, size, count, few=count // 2)
    return patches.reshape(len(patches), -1, side, side)
