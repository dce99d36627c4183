"""What a solver has found so far."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._common.result import Monitor
from .layout import Labels, Planes
from .model import DenseCRF


@dataclass(frozen=True, eq=False)
class Iterate:
    """Scores, their rounding and its energy. Both are in terms of the unary's labels `labels`."""

    scores: Planes
    labelling: Labels
    energy: float
    labels: NDArray[np.intp]

    @classmethod
    def of(cls, crf: DenseCRF, scores: Planes) -> Self:
        labelling = crf.rounded(scores)
        return cls(scores, labelling, crf.energy(labelling), crf.labels)

    def among(self, labels: NDArray[np.intp]) -> Self:
        """In terms of a subset of its labels that holds every label it uses."""
        if len(labels) == len(self.labels):
            return self
        rows = np.searchsorted(self.labels, labels)
        renumbered = np.zeros(len(self.labels), np.uint16)
        renumbered[rows] = np.arange(len(rows))
        scores = self.scores[rows]
        scores /= np.maximum(scores.sum(axis=0), 1e-30)
        return type(self)(scores, renumbered[self.labelling], self.energy, labels)


class Search:
    """Keeps the best rounded iterate, because the solvers' iterates are not monotone.

    `converged` says that the last step changed no label. `uncertain` lists the pixels that a
    solver kept free, if it fixed the others.
    """

    def __init__(self, monitor: Monitor, start: Iterate) -> None:
        self.monitor = monitor
        self.best = self.latest = start
        self.converged = False
        self.lower_bound = -math.inf
        self.uncertain: NDArray[np.intp] | None = None

    def advance(self, crf: DenseCRF, scores: Planes) -> None:
        """Round a step's scores into `latest`."""
        labelling, last = crf.rounded(scores), self.latest
        self.converged = last.labels is crf.labels and np.array_equal(last.labelling, labelling)
        energy = last.energy if self.converged else crf.energy(labelling)
        self.latest = Iterate(scores, labelling, energy, crf.labels)

    def offer(self, crf: DenseCRF, scores: Planes) -> None:
        """One iteration has ended with these scores, which will not change."""
        self.advance(crf, scores)
        self.keep(self.latest)
        self.monitor.step(self.best.energy)

    def keep(self, iterate: Iterate) -> None:
        if iterate.energy <= self.best.energy:
            self.best = iterate
