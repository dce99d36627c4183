"""The result of `segment`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._common.result import json_ready
from .._crf.result import CRFResult


@dataclass(frozen=True, kw_only=True, eq=False)
class SegmentResult(CRFResult):
    """A label map, and how it came about.

    Attributes
    ----------
    labels : array of the image's spatial shape
        Channel numbers if the unary was scores, else the unary's own ids.
    probabilities : float32 array, labels last
        The soft solution. An LP solver's scores are not calibrated marginals.
    classes : array
        The label that each channel of `probabilities` stands for, in rising order.
    palette : (n, 3) uint8 array or None
        The colour of each label: the unary's own, if it had colours.
    uncertain : bool array
        Where the solver was unsure of the label.
    unary : mapping
        How the unary was read.
    parameters, energy, lower_bound, iterations, converged, history, seconds
        As in the report, which `report()` returns.
    """

    classes: NDArray[Any] = field(repr=False)
    palette: NDArray[np.uint8] | None = field(repr=False)
    unary: Mapping[str, Any]

    def report(self) -> dict[str, Any]:
        return super().report() | {"unary": json_ready(self.unary)}
