"""The result of minimising a dense CRF."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._common.result import Result
from .._lattice.layout import Channels, Order


class Scores(Protocol):
    """Whatever can give the soft solution, labels last, when that is asked for."""

    @property
    def dense(self) -> NDArray[np.float32]: ...


@dataclass(frozen=True, eq=False)
class SoftSolution:
    """The solver's scores as it holds them: only the `labels` it kept, with pixels in `order`."""

    scores: Channels
    labels: NDArray[np.intp]
    label_count: int
    order: Order
    shape: tuple[int, ...]

    @cached_property
    def dense(self) -> NDArray[np.float32]:
        dense = np.zeros((len(self.order), self.label_count), np.float32)
        for label, channel in zip(self.labels, self.scores, strict=True):
            dense[self.order, label] = channel[: len(self.order)]
        return dense.reshape(*self.shape, self.label_count)


@dataclass(frozen=True, kw_only=True, eq=False)
class CRFResult(Result):
    """What `dense_crf` returns.

    Attributes
    ----------
    labels : integer array of the pixels' shape
    probabilities : float32 array, labels last
        The soft solution. An LP solver's scores are not calibrated marginals.
    uncertain : bool array
        Where the solver was unsure of the label.
    parameters, energy, lower_bound, iterations, converged, history, seconds
        As in the report, which `report()` returns.
    """

    labels: NDArray[Any] = field(repr=False)
    uncertain: NDArray[np.bool_] = field(repr=False)
    _soft: Scores = field(repr=False)

    @property
    def probabilities(self) -> NDArray[np.float32]:
        """The soft solution, labels last. The LP's scores are not calibrated marginals."""
        return self._soft.dense
