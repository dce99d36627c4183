"""Matching whole blocks of pixels, which shows cheaply which disparities occur where.

A block keeps the fine texture and the whole disparities that a reduced image would lose.
"""

from dataclasses import dataclass

import numpy as np

from ..pyx.stereo import grid_messages
from ..pyx.stereo.cost_volume import BLOCK, fill_block_costs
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

    def match(self, pair: Descriptors, disparities: range) -> Solution:
        height, width = pair.shape
        shape = -(-height // self.height), -(-width // BLOCK)
        weights = np.full((shape[0], whole_tiles(shape[1])), self.weight, np.uint8)
        wanted = every_label(shape, len(disparities))
        sweeps = Sweeps(wanted, (weights, weights), shape[1], self.truncation, pair.threads)
        volume = sweeps.costs.reshape(*wanted.shape, SLICE)
        sizes = height, width, self.height, self.sampled
        fill_block_costs(pair.left, pair.right, *sizes, disparities.start, volume, pair.threads)
        sweeps.iterate()
        return Solution(sweeps.refined + disparities.start, sweeps.margins, np.nan, False)


_GUIDE = Blocks(height=8, sampled=2, weight=4, truncation=10)
_RADIUS = 2


def likely_disparities(pair: Descriptors, disparities: range) -> Mask:
    """For each tile, those near the disparity of any block in it or next to it."""
    labels = _GUIDE.match(pair, disparities).disparity - disparities.start
    wanted = np.zeros((*tile_counts(pair.shape), len(disparities)), np.uint8)
    grid_messages.want_nearby(labels, TILE // _GUIDE.height, TILE // BLOCK, _RADIUS, wanted)
    return wanted.view(np.bool_)
