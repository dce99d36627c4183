"""SG-LP_ℓ, the projected subgradient descent of Desmaison et al. that PROX-LP replaces."""

import numpy as np

from ..model import DenseCRF
from ..parameters import SolverParameters
from ..search import Search
from .polish import polish
from .pruning import drop_labels
from .subgradient import PairwisePull


def sg_lp(crf: DenseCRF, settings: SolverParameters, search: Search) -> None:
    assert settings.iterations is not None
    crf = drop_labels(crf, search, settings.label_threshold)
    scores = search.latest.scores
    subgradient = PairwisePull(crf, settings)
    # A step of this size moves a pixel with the average degree by at most about one.
    scale = 1 / max(float(crf.pairwise.degree()[: crf.pixel_count].mean()), 1)
    for k in range(settings.iterations):
        pull = subgradient(scores, out=crf.new_planes())
        trials = (
            crf.project(scores, pull, np.full(pull.shape[1], step, np.float32), crf.new_planes())
            for step in scale / (k + 1) ** 0.5 * 2.0 ** np.arange(6)
        )
        # The line search goes by the rounded energy; a tie goes to the shorter step.
        scores = min(trials, key=lambda trial: crf.energy(crf.rounded(trial)))
        search.offer(crf, scores)
    polish(crf, search, settings.polish)
