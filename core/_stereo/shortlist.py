"""The labels that each tile of a cost volume holds."""

import numpy as np

from .._common.arrays import Shape
from ..pyx.stereo.grid_messages import number_slices
from .layout import tile_counts
from .views import Mask


def every_label(shape: Shape, labels: int) -> Mask:
    """What the tiles of an image want in a full search: tile rows x tile columns x labels."""
    return np.ones((*tile_counts(shape), labels), np.bool_)


class Shortlist:
    """Where the slices lie in a volume with the `wanted` labels, of which each tile has some.

    `slots` has the slice of each tile and label, or -1. `starts` has each tile's first slice, and
    then their number. For each slice, `labels` has its label, and `skips` how many the tile lacks
    between that and the one before. No tile has more than `most`.
    """

    def __init__(self, wanted: Mask) -> None:
        rows, columns, count = wanted.shape
        slices = np.count_nonzero(wanted)
        self.slots = np.empty(wanted.shape, np.int32)
        self.starts = np.empty(rows * columns + 1, np.int32)
        self.labels, self.skips = np.empty(slices, np.int32), np.empty(slices, np.uint8)
        by_tile = wanted.view(np.uint8).reshape(-1, count), self.slots.reshape(-1, count)
        self.most = number_slices(*by_tile, self.starts, self.labels, self.skips)
