"""Find where single pixels matter, by solving on large blocks and splitting those in doubt."""

import math
from collections.abc import Callable

import numpy as np

from ..._common.arrays import Array, Shape
from ..._crf.minimize import marginals
from ..._image.regions import dilated
from ..._image.resample import Placement
from ..inputs.outlines import outline
from ..inputs.picture import Picture
from ..parameters import SegmentParameters
from .kernels import build_kernels
from .prior import as_unary
from .sites import Blocks

# Each round makes blocks this many times narrower. Those this narrow are split into pixels.
_NARROWING = 4
# A block stays whole if so many steps of mean field give its label this probability.
_STEPS, _SETTLED = 5, 0.9
# With more of the pixels in doubt than this, blocks cost more than they save.
_MOSTLY = 0.6


def adaptive_blocks(
    picture: Picture,
    costs_at: Callable[[Blocks], Array],
    detail_under: Callable[[float], Array],
    cells: Placement,
    chosen: SegmentParameters,
) -> Blocks | None:
    """Pixels along the outlines and wherever the label is in doubt, and blocks elsewhere.

    `detail_under` marks the unary's cells whose detail blocks of some width would miss. The answer
    is None if most pixels are in doubt.
    """
    assert chosen.block_size
    width = 1 << chosen.block_size.bit_length() - 1
    blocks = Blocks.even(picture, chosen.threads, _sides(picture, width))
    while True:
        unary, kernels = as_unary(costs_at(blocks), "energies"), build_kernels(blocks, chosen)
        labels, sureness = marginals(unary, kernels, blocks.masses, _STEPS, chosen.threads)
        numbers = blocks.painted(np.arange(len(labels), dtype=np.int32))
        doubtful = sureness < _SETTLED
        marked = outline(labels.take(numbers)) | blocks.touched(detail_under(width), cells)
        doubtful[numbers[marked]] = True
        if width <= _NARROWING:
            break
        # The outlines may move once the blocks are smaller.
        doubtful[numbers[dilated(doubtful.take(numbers), [1] * numbers.ndim)]] = True
        width = max(width // _NARROWING, _NARROWING)
        blocks = blocks.split(doubtful, _sides(picture, width))
    if blocks.masses[doubtful].sum(dtype=np.float64) > _MOSTLY * math.prod(picture.shape):
        return None
    return blocks.split(doubtful, _sides(picture, 1))


def _sides(picture: Picture, width: int) -> Shape:
    """In each axis's pixels, as powers of two."""
    return tuple(1 << max(0, round(math.log2(each))) for each in picture.pixels(width))
