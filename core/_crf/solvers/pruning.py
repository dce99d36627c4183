"""Section 6.1: leave out the labels and pixels that are settled."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from ...pyx import plane_ops
from ..layout import Planes, take_pixels
from ..model import DenseCRF
from ..parameters import SolverParameters
from ..search import Iterate, Search


def drop_labels(crf: DenseCRF, search: Search, threshold: float) -> DenseCRF:
    """Drop the labels that score under the threshold everywhere, from the search too."""
    used = search.latest.scores[:, : crf.pixel_count].max(axis=1) >= threshold
    for iterate in (search.latest, search.best):
        if not used.all():
            used[plane_ops.compact(iterate.labelling[: crf.pixel_count], len(used), 1)[0]] = True
    if used.all():
        return crf
    crf = crf.with_labels(np.flatnonzero(used))
    latest = search.latest.among(crf.labels)
    search.best = latest if search.best is search.latest else search.best.among(crf.labels)
    search.latest = latest
    return crf


def uncertain_pixels(scores: Planes, count: int, threshold: float, most: int) -> NDArray[np.intp]:
    """Of the first `count` pixels, the `most` whose best score is furthest under the threshold."""
    best = scores[:, :count].max(axis=0)
    pixels = np.flatnonzero(best < threshold)
    if len(pixels) > most:
        # Ties at the cut go to the earlier pixels, so that every platform picks the same.
        cut = np.partition(best[pixels], most)[most]
        chosen = best[pixels] < cut
        chosen[np.flatnonzero(best[pixels] == cut)[: most - chosen.sum()]] = True
        pixels = pixels[chosen]
    return pixels


@contextmanager
def uncertain_part(
    crf: DenseCRF, search: Search, settings: SolverParameters
) -> Iterator[tuple[DenseCRF, Search]]:
    """The uncertain pixels as a smaller dense CRF, whose best iterate is put back afterwards."""
    whole, count = search.latest, crf.pixel_count
    most = int(settings.max_uncertain * count)
    search.uncertain = uncertain_pixels(whole.scores, count, settings.pixel_threshold, most)
    # A lattice needs a pixel, and freeing a certain one does no harm.
    free = search.uncertain if len(search.uncertain) else np.zeros(1, np.intp)
    part = crf.with_pixels(free, whole.labelling, whole.energy)
    start = Iterate(
        take_pixels(whole.scores, free),
        np.resize(whole.labelling[free], part.costs.shape[1]),
        whole.energy,
        part.labels,
    )
    part_search = Search(search.monitor, start)
    yield part, part_search
    scores, labelling = whole.scores.copy(), whole.labelling.copy()
    scores[:, free] = part_search.best.scores[:, : len(free)]
    labelling[free] = part_search.best.labelling[: len(free)]
    search.latest = Iterate(scores, labelling, crf.energy(labelling), crf.labels)
    search.keep(search.latest)
    search.converged = part_search.converged
