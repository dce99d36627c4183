"""Greedy descent on a rounded solution."""

import numpy as np

from ...pyx import plane_ops
from ..layout import one_hot
from ..model import DenseCRF
from ..search import Iterate, Search


def polish(crf: DenseCRF, search: Search, steps: int) -> None:
    """Move pixels to the label that is cheapest given the others, until none wants to move."""
    if steps == 0:
        return
    start = search.best
    best = labelling = start.labelling
    lowest = np.inf
    affinity = 1 - crf.compatibility.table(np.arange(len(crf.labels)))
    search.monitor.stage("polishing")
    for step in range(steps + 1):
        pull = one_hot(labelling, len(crf.labels))
        crf.attraction(pull, out=pull, symmetric=True)
        wanted, energy = plane_ops.best_responses(
            crf.costs, pull, crf.pairwise.diagonal, affinity, labelling, crf.threads
        )
        if energy < lowest:
            best, lowest = labelling, energy
        search.monitor.step()
        moving = np.flatnonzero((wanted != labelling)[: crf.pixel_count])
        search.converged = len(moving) == 0
        if search.converged:
            break
        # Two neighbours could swap labels for ever, so a changing quarter of them wait.
        hashes = (moving.astype(np.uint32) + np.uint32(step)) * np.uint32(
            pow(0x9E3779B1, step, 1 << 32)
        )
        moving = moving[hashes >> 30 != 0] if step and len(moving) > 1 else moving
        labelling = labelling.copy()
        labelling[moving] = wanted[moving]

    # A moved pixel's two scores trade places, so that the scores still round to the labelling.
    moved = np.flatnonzero(best != start.labelling)
    scores, old, new = start.scores.copy(), start.labelling[moved], best[moved]
    scores[new, moved] = np.nextafter(start.scores[old, moved], np.float32(1))
    scores[old, moved] = start.scores[new, moved]
    search.keep(Iterate(scores, best, crf.energy(best), crf.labels))
