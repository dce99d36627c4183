"""Parallel iterated conditional modes (ICM) on the best labelling: the parameter ``polish``."""

import numpy as np

from ..._lattice.layout import one_hot
from ...pyx.crf import label_ops
from ..state import SolverState


def icm(state: SolverState, steps: int | None) -> None:
    """Move pixels to the label that is cheapest given the others, until none wants to move."""
    assert steps is not None
    if steps == 0:
        return
    crf = state.crf
    best = labeling = state.best
    lowest = np.inf
    affinity = 1 - crf.compatibility.table(np.arange(len(crf.labels)))
    state.monitor.stage("iterated conditional modes")
    for step in range(steps + 1):
        messages = one_hot(labeling, len(crf.labels))
        crf.messages(messages, out=messages, symmetric=True)
        # This energy lacks a constant, so it only ranks these labellings among themselves.
        wanted, energy = label_ops.best_responses(
            crf.costs, messages, crf.pairwise.diagonal, affinity, labeling, crf.threads
        )
        if energy < lowest:
            best, lowest = labeling, energy
        state.monitor.step()
        moving = np.flatnonzero((wanted != labeling)[: crf.pixel_count])
        state.converged = len(moving) == 0
        if state.converged:
            break
        if step and len(moving) > 1:
            # Two neighbours could swap labels for ever, so a changing quarter of the pixels wait.
            hashes = moving.astype(np.uint32) * np.uint32(pow(0x9E3779B1, step, 1 << 32))
            moving = moving[hashes >> 30 != step % 4]
        labeling = labeling.copy()
        labeling[moving] = wanted[moving]
    if best is not state.best:
        state.offer(best, crf.energy(best))
