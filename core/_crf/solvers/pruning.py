"""Section 6.1: leave out the labels and pixels that are settled."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...pyx import plane_ops
from ..layout import take_pixels
from ..parameters import SolverParameters
from ..search import Search


def drop_labels(search: Search, threshold: float) -> None:
    """Drop the labels that score under the threshold everywhere, unless `best` uses them."""
    count = search.crf.pixel_count
    used = search.scores[:, :count].max(axis=1) >= threshold
    if not used.all():
        used[plane_ops.compact(search.best[:count], len(used), 1)[0]] = True
    if not used.all():
        search.keep_labels(np.flatnonzero(used))


def uncertain_pixels(search: Search, threshold: float, share: float = 1.0) -> NDArray[np.intp]:
    """The pixels whose label scores under the threshold; of too many, those that score least."""
    crf = search.crf
    support = plane_ops.pick(search.scores, search.best, crf.threads)[: crf.pixel_count]
    pixels, most = np.flatnonzero(support < threshold), int(share * crf.pixel_count)
    if len(pixels) <= most:
        return pixels
    # Ties at the cut go to the earlier pixels, so that every platform picks the same.
    support = support[pixels]
    cut = np.partition(support, most)[most]
    chosen = support < cut
    chosen[np.flatnonzero(support == cut)[: most - chosen.sum()]] = True
    return pixels[chosen]


@contextmanager
def uncertain_part(search: Search, settings: SolverParameters) -> Iterator[Search]:
    """A search over the uncertain pixels alone, whose outcome is put back afterwards."""
    search.uncertain = uncertain_pixels(search, settings.pixel_threshold, settings.max_uncertain)
    # A lattice needs a pixel, and freeing a certain one does no harm.
    free = search.uncertain if len(search.uncertain) else np.zeros(1, np.intp)
    scores = take_pixels(search.scores, free)
    labelling = np.resize(search.best[free], scores.shape[1])
    crf = search.crf.with_pixels(free, search.best)
    crf = replace(crf, offset=search.best_energy - crf.energy(labelling))
    part = Search(crf, scores, labelling, search.best_energy, search.monitor)
    yield part
    search.scores[:, free] = part.scores[:, : len(free)]
    labelling = search.best.copy()
    labelling[free] = part.best[: len(free)]
    search.offer(labelling, search.crf.energy(labelling))
    search.converged = part.converged
