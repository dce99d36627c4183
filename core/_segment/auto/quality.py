"""Measure a unary's outlines: how wide the regions and the doubt are, and if they lie on edges."""

import math
from dataclasses import dataclass

import numpy as np

from ..._common.arrays import Array
from ..._image.resample import Placement
from ..._image.sampling import sample
from ...pyx.threads.pool import parallel_map
from ..inputs.outlines import edge_strength, edge_support
from ..inputs.picture import Picture
from ..inputs.unary_input import NO_LABEL, LabelMap, ScoreMap
from ..model.prior import GridCosts, best_probabilities
from ..model.propagation import WorkingGrid, logs_on
from ..parameters import SegmentParameters

# Outlines are compared with the image from this many cells of the working grid away.
_BESIDE = 3


@dataclass(frozen=True)
class Widths:
    """In pixels: the mean width of the regions beside the largest, and of the band of doubt."""

    regions: float
    doubt: float


def widths(picture: Picture, unary: ScoreMap | LabelMap) -> Widths:
    """Each is an area over the length of the outlines. Specks and void do not count."""
    pieces = unary.pieces
    solid = ~unary.specks & (pieces.labels != NO_LABEL)
    sides = picture.cell_sides(unary.grid)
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


@dataclass(frozen=True)
class Fidelity:
    """How well outlines follow the image, at the scale on which they would be moved.

    `support` is their `edge_support`. `reached` is the strength of the edges on them, as a share of
    that after two votes along paths: near 1, the image has no better edges to offer.
    """

    support: float
    reached: float


def fidelity(
    picture: Picture,
    unary: ScoreMap,
    cells: Placement,
    coarseness: float,
    chosen: SegmentParameters,
) -> Fidelity:
    assert chosen.color_std
    threads = chosen.threads
    grid = WorkingGrid.of(picture, coarseness, chosen.color_std, threads)
    small = grid.seen
    costs = GridCosts(unary, threads)
    channels = costs.probabilities(costs.winners)
    logs = np.stack(
        parallel_map(lambda p: logs_on(p, small, picture, cells), channels, threads=threads)
    )
    best = _best(logs)
    if best.min() == best.max():
        return Fidelity(math.inf, 1)
    shares = np.exp(np.subtract(logs, logs.max(axis=0), out=logs), out=logs)
    for _ in range(2):
        shares /= shares.sum(axis=0)
        parallel_map(grid.paths.smooth, shares, threads=threads)
        np.square(shares, out=shares)
        shares += np.float32(1e-8)
    voted = _best(shares)
    better = edge_strength(small, voted) if voted.min() < voted.max() else 0
    reached = edge_strength(small, best) / better if better else 1
    return Fidelity(edge_support(small, best, _BESIDE), reached)


def _best(channels: Array) -> Array:
    """The argmax over the first axis, at which NumPy is slow."""
    tops, best = channels[0].copy(), np.zeros(channels.shape[1:], np.int16)
    for label in range(1, len(channels)):
        np.maximum(best, (channels[label] > tops) * np.int16(label), out=best)
        np.maximum(tops, channels[label], out=tops)
    return best
