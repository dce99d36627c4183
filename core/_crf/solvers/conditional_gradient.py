"""The conditional gradient As of eq. 12, and the lower bound that a dual iterate Aα gives.

As is also minus a subgradient of the LP's pairwise term.
"""

import numpy as np
from numpy.typing import NDArray

from ..._lattice.layout import Channels
from ..._lattice.ordered import ordered_filter
from ...pyx.crf import channel_ops, label_ops
from ..model import DenseCRF
from ..parameters import SolverParameters


class ConditionalGradient:
    """For Σ_{a<b} K_ab Σ_e length_e |Y_a^e - Y_b^e|, where Y^e sums the scores below tree edge e.

    Potts is the tree with one edge of length ½ to each label.
    """

    def __init__(self, crf: DenseCRF, settings: SolverParameters) -> None:
        assert settings.ordered_filter is not None
        self._crf = crf
        self._filter = ordered_filter(crf.pairwise, settings.ordered_filter, settings.bins)
        apart = crf.compatibility.members is None and len(crf.labels) > 2
        self._live = np.full(len(crf.labels), not apart)

    def live_labels(self, scores: Channels) -> slice | NDArray[np.intp]:
        """The channels that these or any earlier scores give a gradient other than zero.

        Under Potts each label is filtered on its own, and most never rise above the first bin.
        """
        if not self._live.all():
            highest = channel_ops.maxima(scores, self._crf.pixel_count, self._crf.threads)
            self._live |= highest > self._filter.floor
        return np.flatnonzero(self._live) if 0 < self._live.mean() < 1 else slice(None)

    def __call__(self, scores: Channels, out: Channels, symmetric: bool = False) -> Channels:
        """`scores` and `out` have all channels, or the live ones."""
        crf = self._crf
        members, lengths = crf.compatibility.members, crf.compatibility.lengths
        if members is not None and lengths is not None:
            if len(members) == 0:
                out[:] = 0
                return out
            below = np.empty((len(members), scores.shape[1]), np.float32)
            filtered = np.empty_like(below)
            channel_ops.mix(members, scores, below, crf.threads)
            self._filter(below, filtered, 1.0, symmetric)
            channel_ops.mix(np.ascontiguousarray(members.T * lengths), filtered, out, crf.threads)
        elif len(crf.labels) == 2:
            self._filter(scores[1:], out[1:], 0.5, symmetric)
            np.negative(out[1], out=out[0])
        else:
            self._filter(scores, out, 0.5, symmetric)
        return out


def lower_bound(crf: DenseCRF, dual: Channels | None) -> float:
    """Σ_a min_i (φ - Aα)_ai, for a convex combination Aα of zero (None) and symmetric As."""
    others = crf.dropped_costs
    if others is not None and dual is not None and crf.compatibility.members is not None:
        # A dropped label shares the dual of the groups that it is in; allow it the most possible.
        others = np.subtract(others, crf.pairwise.degree(symmetric=True) / 2)
    return crf.offset + label_ops.least_sum(crf.costs, dual, others, crf.threads)
