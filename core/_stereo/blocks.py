"""Matching whole blocks of pixels, which shows cheaply which disparities occur where.

A block keeps the fine texture and the whole disparities that a reduced image would lose.
"""

from dataclasses import dataclass

import numpy as np

from .._common.arrays import Array
from ..pyx.stereo.cost_volume import BLOCK as BLOCK
from ..pyx.stereo.cost_volume import fill_block_costs
from .layout import SLICE, whole_tiles
from .message_passing import Sweeps
from .model import Descriptors, Solution
from .shortlist import every_label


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
        bands = sum(padded[i :: self.height] for i in range(self.height))
        return sum(bands[:, i::BLOCK] for i in range(BLOCK)) // (self.height * BLOCK)

    def match(self, pair: Descriptors, disparities: range) -> Solution:
        (height, width), shape = pair.shape, self.counts(pair.shape)
        padded = shape[0], whole_tiles(shape[1])
        weights = np.full(padded, self.across, np.uint8), np.full(padded, self.down, np.uint8)
        wanted = every_label(shape, len(disparities))
        sweeps = Sweeps(wanted, weights, shape[1], self.truncation, pair.threads, once=True)
        volume = sweeps.costs.reshape(*wanted.shape, SLICE)
        sizes = height, width, self.height, self.sampled
        fill_block_costs(pair.left, pair.right, *sizes, disparities.start, volume, pair.threads)
        sweeps.iterate()
        return Solution(sweeps.refined + disparities.start, sweeps.margins, np.nan, False)
