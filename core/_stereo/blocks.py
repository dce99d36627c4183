"""Matching whole blocks of pixels, which shows cheaply which disparities occur where.

A block keeps the fine texture and the whole disparities that a reduced image would lose.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._common.arrays import Array
from ..pyx.stereo import grid_messages
from ..pyx.stereo.cost_volume import BLOCK as BLOCK
from ..pyx.stereo.cost_volume import fill_block_costs
from .layout import SLICE, TILE, tile_counts, whole_tiles
from .message_passing import Sweeps
from .model import Descriptors, Solution
from .shortlist import every_label
from .views import Mask


@dataclass(frozen=True)
class Blocks:
    """Blocks `BLOCK` pixels wide, of whose rows some are `sampled`, and the prior between them."""

    height: int
    sampled: int
    weight: int
    truncation: float

    def counts(self, shape: tuple[int, int]) -> tuple[int, int]:
        return -(-shape[0] // self.height), -(-shape[1] // BLOCK)

    def means(self, values: Array) -> Array:
        """Each block's mean, rounded down. Zeros lie beyond the image."""
        rows, columns = self.counts(values.shape)
        padded = np.zeros((rows * self.height, columns * BLOCK), values.dtype)
        padded[: values.shape[0], : values.shape[1]] = values
        bands = sum(padded[i :: self.height] for i in range(self.height))
        return sum(bands[:, i::BLOCK] for i in range(BLOCK)) // (self.height * BLOCK)

    def match(self, pair: Descriptors, disparities: range) -> Solution:
        (height, width), shape = pair.shape, self.counts(pair.shape)
        weights = np.full((shape[0], whole_tiles(shape[1])), self.weight, np.uint8)
        wanted = every_label(shape, len(disparities))
        sweeps = Sweeps(wanted, (weights, weights), shape[1], self.truncation, pair.threads, once=True)
        volume = sweeps.costs.reshape(*wanted.shape, SLICE)
        sizes = height, width, self.height, self.sampled
        fill_block_costs(pair.left, pair.right, *sizes, disparities.start, volume, pair.threads)
        sweeps.iterate()
        return Solution(sweeps.refined + disparities.start, sweeps.margins, np.nan, False)


_GUIDE = Blocks(height=8, sampled=2, weight=2, truncation=10)


def likely_disparities(pair: Descriptors, disparities: range, *, halved: bool = False) -> Mask:
    """For each tile, those near the disparity of any block in it or next to it."""
    blocks = replace(_GUIDE, height=_GUIDE.height // 2) if halved else _GUIDE
    labels = blocks.match(pair, disparities).disparity - disparities.start
    below = np.zeros((*tile_counts(pair.shape), len(disparities)), np.bool_)
    grid_messages.want_nearby(labels, TILE // blocks.height, TILE // BLOCK, below.view(np.uint8))
    # The two whole disparities on each side of a block's.
    wanted = below.copy()
    wanted[..., :-1] |= below[..., 1:]
    wanted[..., 1:] |= below[..., :-1]
    wanted[..., 2:] |= below[..., :-2]
    return wanted
