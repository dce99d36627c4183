"""Matching whole blocks of pixels, which shows cheaply which disparities occur where.

A block keeps the fine texture and the whole disparities that a reduced image would lose.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import starmap

import numpy as np

from .._common.arrays import Array
from ..pyx.stereo.cost_volume import fill_block_costs
from .layout import BLOCK, SLICE, whole_tiles
from .message_passing import Sweeps, strips
from .model import Descriptors, Solution
from .shortlist import every_label
from .views import Bytes, Floats, Mask


@dataclass(frozen=True)
class Blocks:
    """Blocks `BLOCK` pixels wide, of whose rows some are `sampled`, and the prior between them.

    The weights `across` and `down` are on twice the scale of a pixel's costs.
    """

    height: int
    sampled: int
    across: int
    down: int
    truncation: float

    def counts(self, shape: tuple[int, int]) -> tuple[int, int]:
        return -(-shape[0] // self.height), -(-shape[1] // BLOCK)

    def means(self, values: Array) -> Array:
        """Each block's mean, rounded down. Zeros lie beyond the image."""
        rows, columns = self.counts(values.shape)
        padded = np.zeros((rows * self.height, columns * BLOCK), values.dtype)
        padded[: values.shape[0], : values.shape[1]] = values
        bands = reduce(np.add, (padded[i :: self.height] for i in range(self.height)))
        return reduce(np.add, (bands[:, i::BLOCK] for i in range(BLOCK))) // (self.height * BLOCK)

    def match(self, pair: Descriptors, disparities: range) -> Solution:
        height, width = self.counts(pair.shape)
        views = pair.left, pair.right, *pair.shape, self.height, self.sampled

        def solve(rows: slice, tiles: Mask, inner: slice) -> tuple[Floats, Bytes]:
            edges = rows.stop - rows.start, whole_tiles(width)
            weights = np.full(edges, self.across, np.uint8), np.full(edges, self.down, np.uint8)
            sweeps = Sweeps(tiles, weights, width, self.truncation, pair.threads, once=True)
            volume = sweeps.costs.reshape(*tiles.shape, SLICE)
            fill_block_costs(*views, disparities.start, rows.start, volume, pair.threads)
            sweeps.iterate()
            return sweeps.refined[inner], sweeps.margins[inner]

        parts = starmap(solve, strips(every_label((height, width), len(disparities)), height))
        labels, margins = map(np.vstack, zip(*parts, strict=True))
        return Solution(labels + disparities.start, margins, np.nan, False)
