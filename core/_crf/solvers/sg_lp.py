"""SG-LP_ℓ, the projected subgradient descent of Desmaison et al. that PROX-LP replaces."""

from ..parameters import SolverParameters
from ..search import Search
from .polish import polish
from .start import start
from .subgradient import PairwisePull


def sg_lp(search: Search, settings: SolverParameters) -> None:
    assert settings.iterations is not None
    start(search, settings, settings.label_threshold)
    crf, scores = search.crf, search.scores
    subgradient = PairwisePull(crf, settings)
    pull, trial = crf.new_planes(), crf.new_planes()

    def energy_after(step: float) -> float:
        return crf.energy(crf.rounded(crf.project(scores, pull, step, out=trial)))

    for k in range(settings.iterations):
        subgradient(scores, out=pull)
        # The shortest step moves an average pixel by at most about one, and then ever less.
        shortest = 1 / max(crf.pairwise.mean_degree(), 1) / (k + 1) ** 0.5
        step = min((shortest * 2**doubling for doubling in range(6)), key=energy_after)
        crf.project(scores, pull, step, out=scores)
        search.end_iteration()
    polish(search, settings.polish)
