"""Any number of instances as a few labels: those that lie apart can share one.

This is a greedy colouring of the graph of neighbours. Each piece may claim only the cells near it,
so a pixel and its shared label name one piece again.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._common.arrays import Array, Shape
from ..._image.regions import Pieces, bounds, box_of, dilated
from ..._image.resample import Placement, nearest
from ..inputs.picture import Picture
from ..inputs.unary_input import NO_LABEL, LabelMap, ScoreMap
from .prior import GridCosts

# A piece may grow by this share of the coarseness.
_REACH = 0.75


@dataclass(frozen=True, eq=False)
class Coloring:
    """`unary` has the shared labels, the background's first.

    For each of them, `owners` holds at each cell the index of the instance that may claim it, or
    `NO_LABEL`.
    """

    unary: ScoreMap | LabelMap
    owners: list[Array]

    @classmethod
    def of(cls, picture: Picture, unary: ScoreMap | LabelMap, coarseness: float) -> Self:
        background = background_of(unary)
        pieces = unary.pieces
        if background is None and NO_LABEL in pieces.labels:
            pieces = Pieces.of(_without_void(unary.best()))
        sides = picture.cell_sides(unary.grid)
        radii = [math.ceil(_REACH * coarseness / side) for side in sides]
        colors = _colors(pieces, background, [2 * each for each in radii])
        indices = colors[pieces.numbers]
        narrow = np.int16 if len(unary.ids) < (1 << 15) - 1 else np.int32
        labels = pieces.labels.astype(narrow)[pieces.numbers]
        owners: list[Array] = [
            np.broadcast_to(narrow(background), unary.grid)
            if color == 0 and background is not None
            else dilated(np.where(indices == color, labels, NO_LABEL), radii)
            for color in range(max(colors.max() + 1, 1))
        ]
        ids = np.arange(len(owners))
        if isinstance(unary, LabelMap):
            return cls(replace(unary, ids=ids, indices=indices), owners)
        every = GridCosts(unary, 1).probabilities(np.arange(len(unary.ids)))
        shares = [np.take_along_axis(every, each[None], 0)[0] * (each >= 0) for each in owners]
        shared = replace(unary, kind="probabilities", ids=ids, scores=np.stack(shares), scale=1.0)
        return cls(shared, owners)

    def forbidden(self, color: int, shape: Shape, cells: Placement) -> Array:
        return nearest(self.owners[color] == NO_LABEL, shape, cells)

    def instances(self, colors: Array, cells: Placement) -> Array:
        """From shared labels on the image's grid to indices of the unary's ids."""
        found = np.empty(colors.shape, self.owners[0].dtype)
        for color, owners in enumerate(self.owners):
            np.copyto(found, nearest(owners, colors.shape, cells), where=colors == color)
        return found

    def shared(self, instances: Array, colors: Array, cells: Placement) -> Array:
        """The reverse. `colors` stay where they are right, and where no label stands for the id."""
        wrong = self.instances(colors, cells) != instances
        if wrong.any():
            colors = colors.copy()
            for color, owners in enumerate(self.owners):
                colors[wrong & (nearest(owners, colors.shape, cells) == instances)] = color
        return colors


def background_of(unary: ScoreMap | LabelMap) -> int | None:
    """The index of the id 0, which is no object."""
    return int(zeros[0]) if len(zeros := np.flatnonzero(unary.ids == 0)) else None


def _colors(pieces: Pieces, background: int | None, margins: list[int]) -> Array:
    """For each piece, the lowest label that no earlier one within the margins has."""
    colors = np.full(len(pieces.labels), NO_LABEL, np.int16)
    objects = (pieces.labels != NO_LABEL) & (pieces.labels != background)
    boxes, first = bounds(pieces.numbers, len(colors)), int(background is not None)
    for piece in np.flatnonzero(objects).tolist():
        taken = np.bincount(colors[pieces.numbers[box_of(boxes[piece], margins)]].ravel() + 1)
        colors[piece] = first + np.append(taken[1 + first :], 0).argmin()
    colors[pieces.labels == background] = 0
    return colors


def _without_void(indices: Array) -> Array:
    radius = 1
    while (void := indices == NO_LABEL).any():
        indices = np.where(void, dilated(indices, [radius] * indices.ndim), indices)
        radius += radius // 2 + 1
    return indices
