"""What a solver has found so far."""

import math

import numpy as np
from numpy.typing import NDArray

from .._common.result import Monitor
from .._lattice.layout import Channels, Labels
from .model import DenseCRF


class SolverState:
    """The problem, the current scores, and the best labelling that any scores have rounded to.

    Solvers update `scores` in place. Their iterates are not monotone, so the answer is `best`.
    `converged` says that the last step changed no label. `uncertain` lists the pixels that a solver
    kept free, if it fixed the others. `open_ended` says that the user set no number of iterations.
    """

    def __init__(
        self, crf: DenseCRF, scores: Channels, best: Labels, energy: float, monitor: Monitor
    ) -> None:
        self.crf = crf
        self.scores = scores
        self.best, self.best_energy = best, energy
        self.latest, self.latest_energy = best, energy
        self.monitor = monitor
        self.converged = False
        self.open_ended = False
        self.lower_bound = -math.inf
        self.uncertain: NDArray[np.intp] | None = None

    def round(self) -> None:
        """Round the scores into `latest`."""
        labeling = self.crf.rounded(self.scores)
        self.converged = np.array_equal(labeling, self.latest)
        if not self.converged:
            self.latest, self.latest_energy = labeling, self.crf.energy(labeling)

    def offer(self, labeling: Labels, energy: float) -> None:
        if energy <= self.best_energy:
            self.best, self.best_energy = labeling, energy

    def end_iteration(self) -> None:
        self.round()
        self.offer(self.latest, self.latest_energy)
        self.monitor.step(self.best_energy)

    def keep_labels(self, kept: NDArray[np.intp]) -> None:
        """Go on with only those channels, among which are all that `best` and `latest` use."""
        numbers = np.zeros(len(self.scores), np.uint16)
        numbers[kept] = np.arange(len(kept))
        self.best, self.latest = numbers.take(self.best), numbers.take(self.latest)
        self.scores = self.scores[kept]
        self.scores += (1 - self.scores.sum(axis=0)) / len(kept)
        self.crf = self.crf.with_labels(kept)

    def soft_solution(self) -> Channels:
        """The scores, with two of a pixel's swapped where need be, so that they round to `best`."""
        scores, rounded = self.scores, self.crf.rounded(self.scores)
        pixels = np.flatnonzero(rounded != self.best)
        top, chosen = (rounded[pixels], pixels), (self.best[pixels], pixels)
        scores[chosen], scores[top] = np.nextafter(scores[top], np.float32(1)), scores[chosen]
        return scores
