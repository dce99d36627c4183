"""Greedy descent on the best labelling."""

import numpy as np

from ..._lattice.layout import one_hot
from ...pyx.crf import label_ops
from ..search import Search


def polish(search: Search, steps: int) -> None:
    """Move pixels to the label that is cheapest given the others, until none wants to move."""
    if steps == 0:
        return
    crf = search.crf
    best = labelling = search.best
    lowest = np.inf
    affinity = 1 - crf.compatibility.table(np.arange(len(crf.labels)))
    search.monitor.stage("polishing")
    for step in range(steps + 1):
        pull = one_hot(labelling, len(crf.labels))
        crf.attraction(pull, out=pull, symmetric=True)
        # This energy lacks a constant, so it only ranks the polish's own labellings.
        wanted, energy = label_ops.best_responses(
            crf.costs, pull, crf.pairwise.diagonal, affinity, labelling, crf.threads
        )
        if energy < lowest:
            best, lowest = labelling, energy
        search.monitor.step()
        moving = np.flatnonzero((wanted != labelling)[: crf.pixel_count])
        search.converged = len(moving) == 0
        if search.converged:
            break
        if step and len(moving) > 1:
            # Two neighbours could swap labels for ever, so a changing quarter of the pixels wait.
            hashes = moving.astype(np.uint32) * np.uint32(pow(0x9E3779B1, step, 1 << 32))
            moving = moving[hashes >> 30 != step % 4]
        labelling = labelling.copy()
        labelling[moving] = wanted[moving]
    if best is not search.best:
        search.offer(best, crf.energy(best))
