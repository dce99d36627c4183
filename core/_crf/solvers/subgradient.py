"""The pull of the LP's pairwise term: As in the paper, and minus a subgradient."""

import numpy as np

from ..._lattice.layout import Planes
from ..._lattice.ordered import ordered_filter
from ...pyx.crf import label_ops, plane_ops
from ..model import DenseCRF
from ..parameters import SolverParameters


class PairwisePull:
    """For Σ_{a<b} K_ab Σ_e length_e |Y_a^e - Y_b^e|, where Y^e sums the scores below tree edge e.

    Potts is the tree with one edge of length ½ to each label.
    """

    def __init__(self, crf: DenseCRF, settings: SolverParameters) -> None:
        assert settings.ordered_filter is not None
        self._crf = crf
        self._filter = ordered_filter(crf.pairwise, settings.ordered_filter, settings.bins)

    def __call__(self, scores: Planes, out: Planes, symmetric: bool = False) -> Planes:
        crf = self._crf
        members, lengths = crf.compatibility.members, crf.compatibility.lengths
        if members is not None and lengths is not None:
            if len(members) == 0:
                out[:] = 0
                return out
            below = np.empty((len(members), scores.shape[1]), np.float32)
            pulls = np.empty_like(below)
            plane_ops.mix(members, scores, below, crf.threads)
            self._filter(below, pulls, 1.0, symmetric)
            plane_ops.mix(np.ascontiguousarray(members.T * lengths), pulls, out, crf.threads)
        elif len(scores) == 2:
            self._filter(scores[1:], out[1:], 0.5, symmetric)
            np.negative(out[1], out=out[0])
        else:
            self._filter(scores, out, 0.5, symmetric)
        return out


def lower_bound(crf: DenseCRF, pull: Planes | None) -> float:
    """Σ_a min_i (φ - Aα)_ai, for a convex combination Aα of symmetric pulls and zero (None)."""
    others = crf.dropped_costs
    if others is not None and pull is not None and crf.compatibility.members is not None:
        # A dropped label shares the pull on the groups that it is in; allow it the most possible.
        others = np.subtract(others, crf.pairwise.degree(symmetric=True) / 2)
    return crf.offset + label_ops.least_sum(crf.costs, pull, others, crf.threads)
