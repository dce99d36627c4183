"""Keep every instance, in as many pieces as it came in."""

import itertools

import numpy as np

from ..._common.arrays import Array
from ..._image.regions import Pieces
from ..inputs.unary_input import NO_LABEL

# A piece with less than this share of its instance's area may go.
_MINOR = 0.1
# A piece that keeps less than this share of its pixels, in one part, gets them all back.
_KEPT = 0.3


def whole_instances(found: Array, given: Pieces, background: int | None) -> Array:
    """`found` labels, mended where one of the `given` pieces was lost or split.

    Each piece keeps the part that overlaps it most. Small stray parts go to their neighbours, and
    a piece that lost much is put back as it was.
    """
    objects = (given.labels != NO_LABEL) & (given.labels != background)
    totals = np.bincount(given.labels + 1, given.areas)
    major = objects & (given.areas >= _MINOR * totals[given.labels + 1])
    before = given.labels.astype(found.dtype)[given.numbers]
    restored = np.zeros(len(major), bool)
    while True:
        parts = Pieces.of(found)
        piece, part, overlap = _overlaps(given, parts, (found == before) & objects[given.numbers])
        main = np.diff(piece, append=-1) != 0
        kept, elsewhere = (np.bincount(piece[k], overlap[k], len(major)) for k in (main, ~main))
        harmed = major & ~restored & ((kept < _KEPT * given.areas) | (elsewhere > _MINOR * kept))
        if not harmed.any():
            break
        restored |= harmed
        found = np.where(restored[given.numbers], before, found)
    stray = parts.labels != background
    stray[part[main]] = False
    return _absorbed(found, stray[parts.numbers]) if stray.any() else found


def _overlaps(given: Pieces, parts: Pieces, agree: Array) -> tuple[Array, Array, Array]:
    """Each piece and part that share pixels, and how many: by piece, and then by that count."""
    keys = given.numbers[agree].astype(np.int64) * len(parts.labels) + parts.numbers[agree]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    pairs, which = np.unique(keys[starts], return_inverse=True)
    overlap = np.bincount(which, np.diff(starts, append=len(keys)), len(pairs))
    piece, part = np.divmod(pairs, len(parts.labels))
    order = np.lexsort((overlap, piece))
    return piece[order], part[order], overlap[order]


def _absorbed(labels: Array, stray: Array) -> Array:
    """Stray pixels take a settled neighbour's label, from the outside in."""
    labels, waiting = labels.copy(), np.array(np.nonzero(stray))
    last = np.array(labels.shape)[:, None] - 1
    while waiting.size:
        settled = np.zeros(waiting.shape[1], bool)
        for axis, step in itertools.product(range(labels.ndim), (-1, 1)):
            there = waiting.copy()
            there[axis] = (there[axis] + step).clip(0, last[axis])
            ready = ~settled & ~stray[tuple(there)]
            labels[tuple(waiting[:, ready])] = labels[tuple(there[:, ready])]
            settled |= ready
        if not settled.any():
            break
        stray[tuple(waiting[:, settled])] = False
        waiting = waiting[:, ~settled]
    return labels
