"""Measure a unary's outlines: how wide the regions and the doubt are, and if they lie on edges."""

import math
from dataclasses import dataclass

import numpy as np

from ..._image.resample import Placement, nearest
from ..._image.sampling import sample
from ..inputs.outlines import edge_support
from ..inputs.picture import Picture
from ..inputs.unary_input import NO_LABEL, LabelMap, ScoreMap
from ..model.prior import GridCosts, best_probabilities

# Outlines are compared with the image on a grid this much finer than the coarseness, from this many
# of its cells away.
_CELLS, _BESIDE = 8, 3


@dataclass(frozen=True)
class Widths:
    """In pixels: the mean width of the regions beside the largest, and of the band of doubt."""

    regions: float
    doubt: float


def widths(picture: Picture, unary: ScoreMap | LabelMap) -> Widths:
    """Each is an area over the length of the outlines. Specks and void do not count."""
    pieces = unary.pieces
    solid = ~unary.specks & (pieces.labels != NO_LABEL)
    sides = np.divide(picture.shape, unary.grid) * picture.spacing
    length = 0.0
    for axis, side in enumerate(sides):
        along = np.moveaxis(pieces.numbers, axis, 0)
        changes = along[1:] != along[:-1]
        length += np.count_nonzero(solid[along[1:][changes]] & solid[along[:-1][changes]]) / side
    if not length:
        return Widths(math.inf, math.inf)
    areas = np.bincount(pieces.labels[solid], pieces.areas[solid])
    doubt = 0.0
    if isinstance(unary, ScoreMap) and not unary.hard:
        doubt = 1 - float(best_probabilities(unary, sample(unary.scores, 1 << 14)).mean())
    return Widths(
        2 * (areas.sum() - areas.max()) / length, 2 * doubt * pieces.numbers.size / length
    )


def support_at(
    picture: Picture, unary: ScoreMap, cells: Placement, coarseness: float, threads: int
) -> float:
    """The edge support of the unary's outlines, at the scale on which they would be moved."""
    small = picture.reduced(coarseness / _CELLS, threads)
    if all(np.greater_equal(unary.grid, small.shape)):
        best = nearest(unary.best(), small.shape)
    else:
        costs = GridCosts(unary, threads)
        logs = np.log(costs.probabilities(costs.winners) + np.float32(1e-6))
        best = np.argmax([small.sampled(each, picture, cells) for each in logs], axis=0)
    return edge_support(small, best, _BESIDE)
