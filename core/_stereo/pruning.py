"""Which disparities are worth trying in each tile: those of a rougher map, in it or next to it."""

import numpy as np

from .._common.arrays import Shape
from ..pyx.stereo import disparity_filters, grid_messages
from .blocks import Blocks
from .layout import BLOCK, TILE, tile_counts
from .model import Descriptors, Solution
from .refine.consistency import projected
from .views import Floats, Mask

# The prior is weak: a false match only costs time, but a thin object that is lost stays lost.
_GUIDE = Blocks(height=4, sampled=2, across=2, down=1, truncation=10)


def by_blocks(pair: Descriptors, disparities: range) -> Mask:
    rough = _GUIDE.match(pair, disparities).disparity
    return _near(rough, (_GUIDE.height, BLOCK), pair.shape, disparities)


def by_other_view(other: Solution, disparities: range, threads: int) -> Mask:
    """For the mirrored right view, from every other row and column of the left view's map."""
    rough = projected(other.disparity[::2].copy(), other.margin[::2].copy(), threads)
    disparity_filters.fill_from_background(rough, np.isfinite(rough).view(np.uint8), threads)
    return _near(rough[:, ::-2], (2, 2), other.margin.shape, disparities)


def _near(rough: Floats, spacing: tuple[int, int], shape: Shape, disparities: range) -> Mask:
    """The two whole disparities on each side of each of the rough map's."""
    labels = (rough - disparities.start).clip(0, len(disparities) - 1)
    below = np.zeros((*tile_counts(shape), len(disparities)), np.bool_)
    grid_messages.want_nearby(labels, TILE // spacing[0], TILE // spacing[1], below.view(np.uint8))
    wanted = below.copy()
    wanted[..., :-1] |= below[..., 1:]
    wanted[..., 1:] |= below[..., :-1]
    wanted[..., 2:] |= below[..., :-2]
    return wanted
