"""Tell maps with one id an object from those with one id a class."""

import numpy as np

from ..._common.arrays import Array, median
from ..._image.regions import Pieces, bounds, counts
from .unary_input import NO_LABEL, LabelMap, ScoreMap

# With fewer objects, labels that reach everywhere cost little.
_FEWEST = 5
# At least this share of the ids have nine tenths of their area in one piece.
_WHOLE = 0.8
# No image shows more classes than this.
MOST_CLASSES = 64
# An object fills about this much of its box, or more. A level of a ramp, or a void's band, is less.
_FILLED = 0.3


def are_instances(unary: ScoreMap | LabelMap, *, stacked: bool) -> bool:
    """`stacked` says that the scores were independent masks."""
    if unary.kind == "scribbles" or len(unary.ids) <= _FEWEST:
        return False
    if isinstance(unary, ScoreMap) and not stacked:
        return False
    return _are_many_and_whole(unary.pieces)


def is_instance_map(indices: Array) -> bool:
    return _are_many_and_whole(Pieces.of(indices))


def _are_many_and_whole(pieces: Pieces) -> bool:
    whole = _whole(pieces)
    return len(whole) > MOST_CLASSES or (len(whole) > _FEWEST and whole.mean() >= _WHOLE)


def are_objects(ranks: Array, count: int) -> bool:
    """Whether the values 0 to `count` - 1 mostly make one compact region each."""
    if _whole(Pieces.of(ranks)).mean() < _WHOLE:
        return False
    areas, sides = counts(ranks, count), np.diff(bounds(ranks, count))[..., 0]
    across = np.sort(sides, axis=1)
    slender = median(across[:, -1] / across[:, -2]) > 4
    return median(areas) >= 3 and median(areas / sides.prod(axis=1)) > _FILLED and not slender


def is_object(mask: Array) -> bool:
    (ends,) = bounds(mask.astype(np.int32) - 1, 1)
    pieces = Pieces.of(mask[tuple(slice(*each) for each in ends)])
    areas = pieces.areas[pieces.labels == 1]
    return bool(areas.max() > max(0.9 * areas.sum(), _FILLED * pieces.numbers.size))


def _whole(pieces: Pieces) -> Array:
    """For each label that is there, whether nearly all of it is in one piece."""
    real = pieces.labels != NO_LABEL
    totals = np.bincount(pieces.labels[real], pieces.areas[real])
    largest = np.zeros(len(totals), np.int64)
    np.maximum.at(largest, pieces.labels[real], pieces.areas[real])
    return (largest >= 0.9 * totals)[totals > 0]
