"""Section 6.1: leave out the labels and pixels that are settled."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._lattice.layout import take_pixels
from ...pyx.crf import label_ops
from ..search import Search

# With more of the pixels free than this, cutting the lattice down costs more than it saves.
_WORTH_A_PART = 0.6


def drop_labels(search: Search, threshold: float) -> None:
    """Drop the labels that score under the threshold everywhere, unless a labelling uses them."""
    count = search.crf.pixel_count
    used = search.scores[:, :count].max(axis=1) >= threshold
    if not used.all():
        for labelling in (search.best, search.latest):
            used[label_ops.compact(labelling[:count], len(used), 1)[0]] = True
    if not used.all():
        search.keep_labels(np.flatnonzero(used))


def uncertain_pixels(search: Search, threshold: float, most: int) -> NDArray[np.intp]:
    """The pixels whose label scores under the threshold; of too many, those that score least."""
    crf = search.crf
    support = label_ops.pick(search.scores, search.best, crf.threads)[: crf.pixel_count]
    pixels = np.flatnonzero(support < threshold)
    if len(pixels) <= most:
        return pixels
    # Ties at the cut go to the earlier pixels, so that every platform picks the same.
    support = support[pixels]
    cut = np.partition(support, most)[most]
    chosen = support < cut
    chosen[np.flatnonzero(support == cut)[: most - chosen.sum()]] = True
    return pixels[chosen]


@contextmanager
def undecided_part(search: Search) -> Iterator[Search]:
    """Before any step: a search without the pixels whose label their unary alone decides.

    Where the runner-up costs more than all of a pixel's links together, every minimum agrees with
    the unary. So this loses nothing, and a bound on the part is a bound on the whole.
    """
    crf = search.crf
    reach = label_ops.pick(crf.costs, search.best, crf.threads)
    reach += crf.pairwise.degree(symmetric=True) - crf.pairwise.diagonal
    contested = label_ops.contested(crf.costs, search.best, reach, crf.threads)
    if crf.dropped_costs is not None:
        contested |= crf.dropped_costs < reach
    free = np.flatnonzero(contested[: crf.pixel_count])
    if len(free) > _WORTH_A_PART * crf.pixel_count:
        yield search
        return
    del reach, contested
    with _part(search, free) as part:
        yield part
    search.lower_bound = part.lower_bound
    if part.uncertain is not None:
        search.uncertain = free[part.uncertain] if len(free) else free


@contextmanager
def uncertain_part(search: Search, threshold: float, most: int) -> Iterator[Search]:
    """A search over the uncertain pixels alone."""
    search.uncertain = uncertain_pixels(search, threshold, most)
    with _part(search, search.uncertain) as part:
        yield part


@contextmanager
def _part(search: Search, free: NDArray[np.intp]) -> Iterator[Search]:
    """A search with the other pixels held at `best`, whose outcome is put back afterwards."""
    # A lattice needs a pixel, and freeing one more does no harm.
    free = free if len(free) else np.zeros(1, np.intp)
    scores = take_pixels(search.scores, free)
    labelling = np.resize(search.best[free], scores.shape[1])
    crf = search.crf.with_pixels(free, search.best)
    crf = replace(crf, offset=search.best_energy - crf.energy(labelling))
    part = Search(crf, scores, labelling, search.best_energy, search.monitor)
    del crf, scores
    yield part
    rows = np.searchsorted(search.crf.labels, part.crf.labels)
    search.scores[:, free] = 0
    for row, plane in zip(rows, part.scores, strict=True):
        search.scores[row, free] = plane[: len(free)]
    labelling = search.best.copy()
    labelling[free] = rows[part.best[: len(free)]]
    if not np.array_equal(labelling, search.best):
        search.offer(labelling, search.crf.energy(labelling))
    search.converged = part.converged
