"""Find the detail in a unary that smoothing would erase: lines, and small objects on edges."""

import math

import numpy as np

from ..._common.arrays import Array
from ..._image.regions import Pieces, dilated, thickness
from ..._image.resample import Placement, nearest
from ..._image.sampling import at
from ..inputs.outlines import edge_support
from ..inputs.picture import Picture
from ..inputs.unary_input import NO_LABEL, LabelMap, ScoreMap
from .prior import best_probabilities

# A line is at most this many pixels wide, or this share of the coarseness.
_WIDEST, _WIDEST_SHARE = 10, 0.75
# It is at least so many cells long, and so many times as long as wide.
_SHORTEST, _SLENDER = 8, 4
# A network's slivers between two other classes have a lower mean probability than this.
_CONFIDENT = 0.65
# With more of the cells in specks or short scraps than this, they join into lines by chance.
_CROWDED = 0.03
# Small pieces whose outlines have this edge support are objects.
_ON_EDGES = 1.1


def detail_zone(
    picture: Picture, unary: ScoreMap | LabelMap, cells: Placement, coarseness: float
) -> Array:
    """The unary's cells on and around real detail, without the specks."""
    pieces = unary.pieces
    specks = unary.specks[pieces.numbers]
    if specks.any() and _on_edges(picture, specks, cells):
        kept, specks = specks, np.zeros_like(specks)
    else:
        kept = np.zeros_like(specks)
    if unary.hard and coarseness <= 1:
        return np.asarray(~specks & (unary.best() != NO_LABEL))
    sides = picture.cell_sides(unary.grid)
    kept |= lines(picture, unary, coarseness) & ~specks
    if kept.any():
        kept = dilated(kept, np.ceil(min(coarseness / 2, _WIDEST / 2) / sides).astype(int).tolist())
    return np.asarray(kept & ~specks)


def _on_edges(picture: Picture, mask: Array, cells: Placement) -> bool:
    stride = picture.stride(mask.shape)
    if stride > _WIDEST / 2:
        return False
    # A few specks may lie on edges by chance.
    needed = _ON_EDGES + 0.5 / math.sqrt(np.count_nonzero(mask))
    return (
        edge_support(picture, nearest(mask, picture.shape, cells), 2 * math.ceil(stride)) > needed
    )


def lines(picture: Picture, unary: ScoreMap | LabelMap, coarseness: float) -> Array:
    """The cells of thin parts that are too long to be chance."""
    sides = picture.cell_sides(unary.grid)
    widest = max(_WIDEST, _WIDEST_SHARE * coarseness)
    crowded = unary.pieces.areas[unary.specks].sum() > _CROWDED * unary.pieces.numbers.size
    if sides.min() > widest or crowded:
        return np.zeros(unary.grid, bool)
    best = unary.best()
    widths = thickness(best, sides.tolist())
    thin = (widths <= widest) & (best != NO_LABEL)
    where = np.nonzero(thin)
    if not len(where[0]):
        return thin
    numbers = Pieces.of(np.where(thin, best, NO_LABEL)).numbers[where]
    areas = np.maximum(np.bincount(numbers), 1)
    widths = np.maximum(np.bincount(numbers, widths[where]) / areas / sides.min(), 1)
    lengths = areas * (sides / sides.min()).prod() / widths ** (thin.ndim - 1)
    real = lengths >= np.maximum(_SHORTEST, _SLENDER * widths)
    if areas[~real].sum() > max(_CROWDED * thin.size, 4 * areas[real].sum()):
        return np.zeros(unary.grid, bool)
    if not unary.hard and len(unary.ids) > 2 and real.any():
        assert isinstance(unary, ScoreMap)
        sureness = best_probabilities(unary, at(unary.scores, where))
        real &= np.bincount(numbers, sureness) >= _CONFIDENT * areas
    thin[where] = real[numbers]
    return thin
