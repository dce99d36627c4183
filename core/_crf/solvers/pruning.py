"""Section 6.1: leave out the labels and pixels that are settled."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._lattice.layout import take_pixels
from ...pyx.crf import channel_ops, label_ops
from ..state import SolverState

# With more of the pixels free than this, cutting the lattice down costs more than it saves.
_WORTH_A_PART = 0.6


def drop_labels(state: SolverState, threshold: float) -> None:
    """Drop the labels that score under the threshold everywhere, unless a labelling uses them."""
    count = state.crf.pixel_count
    used = channel_ops.maxima(state.scores, count, state.crf.threads) >= threshold
    if not used.all():
        for labeling in (state.best, state.latest):
            used[label_ops.compact(labeling[:count], len(used), 1)[0]] = True
    if not used.all():
        state.keep_labels(np.flatnonzero(used))


def uncertain_pixels(state: SolverState, threshold: float, most: int) -> NDArray[np.intp]:
    """The pixels whose label scores under the threshold; of too many, those that score least."""
    crf = state.crf
    support = label_ops.pick(state.scores, state.best, crf.threads)[: crf.pixel_count]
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
def undecided_part(state: SolverState) -> Iterator[SolverState]:
    """Before any step: the subproblem without the pixels whose label their unary alone decides.

    Where the runner-up costs more than all of a pixel's links together, every minimum agrees with
    the unary. So this loses nothing, and a bound on the part is a bound on the whole.
    """
    crf = state.crf
    reach = label_ops.pick(crf.costs, state.best, crf.threads)
    reach += crf.pairwise.degree(symmetric=True) - crf.pairwise.diagonal
    contested = label_ops.contested(crf.costs, state.best, reach, crf.threads)
    if crf.dropped_costs is not None:
        contested |= crf.dropped_costs < reach
    free = np.flatnonzero(contested[: crf.pixel_count])
    if len(free) > _WORTH_A_PART * crf.pixel_count:
        yield state
        return
    del reach, contested
    with _part(state, free) as part:
        yield part
    state.lower_bound = part.lower_bound
    if part.uncertain is not None:
        state.uncertain = free[part.uncertain] if len(free) else free


@contextmanager
def uncertain_part(state: SolverState, threshold: float, most: int) -> Iterator[SolverState]:
    """The subproblem on the uncertain pixels alone."""
    state.uncertain = uncertain_pixels(state, threshold, most)
    with _part(state, state.uncertain) as part:
        yield part


@contextmanager
def _part(state: SolverState, free: NDArray[np.intp]) -> Iterator[SolverState]:
    """The subproblem with the other pixels held at `best`, whose outcome is put back afterwards."""
    # A lattice needs a pixel, and freeing one more does no harm.
    free = free if len(free) else np.zeros(1, np.intp)
    scores = take_pixels(state.scores, free)
    labeling = np.resize(state.best[free], scores.shape[1])
    crf = state.crf.with_pixels(free, state.best)
    crf = replace(crf, offset=state.best_energy - crf.energy(labeling))
    part = SolverState(crf, scores, labeling, state.best_energy, state.monitor)
    del crf, scores
    yield part
    rows = np.searchsorted(state.crf.labels, part.crf.labels)
    state.scores[:, free] = 0
    for row, channel in zip(rows, part.scores, strict=True):
        state.scores[row, free] = channel[: len(free)]
    labeling = state.best.copy()
    labeling[free] = rows[part.best[: len(free)]]
    if not np.array_equal(labeling, state.best):
        state.offer(labeling, state.crf.energy(labeling))
    state.converged = part.converged
