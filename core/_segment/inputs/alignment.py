"""Where on the image the cells of a smaller unary lie.

Tools disagree by up to half a cell, which is as far as the outlines of such a unary are to move.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..._common.arrays import Array, Shape
from ..._image.resample import Placement
from ..._image.sampling import at
from ..parameters import ALIGNMENTS
from .outlines import outline
from .picture import Picture
from .unary_input import NO_LABEL, LabelMap, ScoreMap

# Below this stride, a labeller's own offset of a pixel looks like another alignment.
_LEAST_STRIDE = 5.5
_FEWEST_CELLS, _MOST_CELLS = 16, 2048
# In standard errors: how much better than the usual alignment another must fit.
_CLEAR = 3.0
# Colours closer than this share of the image's contrast count as about the same.
_SAME = 0.03


def placement(alignment: str | None, grid: Shape, shape: Shape) -> Placement:
    """For each axis, the pixel that the first cell stands for, and the pixels from cell to cell."""
    axes = list(zip(grid, shape, strict=True))
    if alignment == "corners":
        return [(0, side / cells) for cells, side in axes]
    if alignment == "stride":
        return [(0, _whole_stride(cells, side)) for cells, side in axes]
    if alignment == "ends":
        return [(0, max(side - 1, 1) / max(cells - 1, 1)) for cells, side in axes]
    return None


def centered(grid: Shape, shape: Shape) -> list[tuple[float, float]]:
    """The placement of cells that divide the image evenly."""
    return [((side / cells - 1) / 2, side / cells) for cells, side in zip(grid, shape, strict=True)]


def cells_of(unary: ScoreMap | LabelMap, alignment: str | None, shape: Shape) -> Placement:
    """The placement of this unary. Only centres and corners make sense in a padded grid."""
    if unary.cells is None:
        return placement(alignment, unary.grid, shape)
    cornered = alignment in ("corners", "stride")
    return [(first - cornered * (step - 1) / 2, step) for first, step in unary.cells]


def _whole_stride(cells: int, side: int) -> float:
    """The roundest s for which ``[::s]`` leaves that many cells."""
    least, most = -(-side // cells), (side - 1) // (cells - 1) if cells > 1 else side
    return max(range(least, most + 1), key=lambda stride: stride & -stride, default=side / cells)


def find_alignment(picture: Picture, unary: ScoreMap | LabelMap) -> str:
    """Centres aligned, unless the image's colours clearly speak for another way."""
    usual, *others = ALIGNMENTS
    stride = max(np.divide(picture.shape, unary.grid))
    if stride < _LEAST_STRIDE or unary.kind == "scribbles" or unary.cells or not picture.contrast:
        return usual
    border = Border(unary.best())
    if border.count < _FEWEST_CELLS:
        return usual
    grid, shape = unary.grid, picture.shape
    fits = {
        name: border.fit(picture, placement(name, grid, shape) or centered(grid, shape))
        for name in ALIGNMENTS
    }
    best = max(others, key=lambda name: fits[name].mean())
    gains = fits[best] - fits[usual]
    return best if gains.mean() > _CLEAR * gains.std() / math.sqrt(border.count) else usual


class Border:
    """Cells on the labels' outlines that have neighbours both of their own label and of another."""

    def __init__(self, labels: Array) -> None:
        cells = np.argwhere(outline(labels) & (labels != NO_LABEL))
        cells = cells[:: len(cells) // _MOST_CELLS + 1].T
        steps = [each for each in itertools.product((-1, 0, 1), repeat=labels.ndim) if any(each)]
        # (axes, neighbours, cells)
        around = cells[:, None] + np.transpose(steps)[..., None]
        theirs = np.pad(labels, 1, constant_values=NO_LABEL)[tuple(around + 1)]
        same = theirs == labels[tuple(cells)]
        other = ~same & (theirs != NO_LABEL)
        kept = same.any(axis=0) & other.any(axis=0)
        self.count = int(kept.sum())
        self._cells, self._around = cells[:, kept], around[..., kept]
        same, other = same[:, kept], other[:, kept]
        self._shares = other / other.sum(axis=0) - same / same.sum(axis=0)

    def fit(self, picture: Picture, lines: Sequence[tuple[float, float]]) -> Array:
        """For each cell, how much more its colour differs from other labels' than from its own."""

        def colors(cells: Array) -> Array:
            pixels = tuple(
                np.rint(first + step * each.ravel()).clip(0, side - 1).astype(np.intp)
                for each, (first, step), side in zip(cells, lines, picture.shape, strict=True)
            )
            return at(picture.colors, pixels).astype(np.float64).reshape(-1, *cells.shape[1:])

        apart = np.linalg.norm(colors(self._around) - colors(self._cells)[:, None], axis=0)
        return (self._shares * np.log(apart + _SAME * picture.contrast)).sum(axis=0)
