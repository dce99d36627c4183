"""Per-pixel scores, converted to costs only for the labels that a solver needs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._common.errors import InputError
from .._lattice.layout import Channels, Order, padded_size
from ..pyx.crf import unary_costs

MAX_LABELS = 4096
_FAULTS = {
    "nan": "the scores hold NaN; replace it, with -inf if the label is forbidden",
    "forbidden": "the scores forbid every label at some pixel; leave each pixel a finite score",
}


@dataclass(frozen=True, eq=False)
class Unary:
    """`scores` is float32 (pixels, labels), with any strides.

    The cost of "probabilities" is -log max(p, floor); of "logits", -log softmax; "energies" are
    costs already.
    """

    scores: NDArray[np.float32]
    kind: str
    floor: float = 1e-8

    def __post_init__(self) -> None:
        if not 1 <= self.label_count <= MAX_LABELS:
            raise InputError(f"there are {self.label_count} labels; 1 to {MAX_LABELS} are allowed")
        if len(self.scores) == 0:
            raise InputError("there are no pixels")
        object.__setattr__(self, "scores", np.require(self.scores, np.float32, ["ALIGNED"]))

    @property
    def label_count(self) -> int:
        return self.scores.shape[1]

    def contenders(self, order: Order, lanes: int, threads: int) -> NDArray[np.intp]:
        """The labels that win some pixel, and enough runners-up to make a multiple of `lanes`."""
        kind = unary_costs.KINDS.index(self.kind)
        margins, fault = unary_costs.margins(self.scores, order, kind, threads)
        _raise_for(fault)
        winners = np.count_nonzero(margins == 0)
        return np.sort(np.argsort(margins, kind="stable")[: -(-winners // lanes) * lanes])

    def costs(
        self, labels: NDArray[np.intp], order: Order, threads: int
    ) -> tuple[Channels, NDArray[np.float32] | None]:
        """The channels of those labels, and each pixel's least cost among any other labels."""
        size = padded_size(len(order))
        rows = np.full(self.label_count, -1, np.int32)
        rows[labels] = np.arange(len(labels))
        costs = np.empty((len(labels), size), np.float32)
        others = np.empty(size, np.float32) if len(labels) < self.label_count else None
        kind = unary_costs.KINDS.index(self.kind)
        _raise_for(
            unary_costs.convert(self.scores, order, kind, self.floor, rows, costs, others, threads)
        )
        costs[:, len(order) :] = 0
        if others is not None:
            others[len(order) :] = 0
        return costs, others


def _raise_for(fault: int) -> None:
    if cause := unary_costs.FAULTS[fault]:
        raise InputError(_FAULTS[cause])
