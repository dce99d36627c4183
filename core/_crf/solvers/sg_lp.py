"""SG-LP_ℓ, the projected subgradient descent of Desmaison et al. that PROX-LP replaces."""

from ..parameters import SolverParameters
from ..state import SolverState
from .conditional_gradient import ConditionalGradient
from .icm import icm
from .start import start


def sg_lp(state: SolverState, settings: SolverParameters) -> None:
    assert settings.iterations is not None
    start(state, settings, settings.label_threshold)
    crf, scores = state.crf, state.scores
    oracle = ConditionalGradient(crf, settings)
    descent, trial = crf.new_channels(), crf.new_channels()

    def energy_after(step: float) -> float:
        return crf.energy(crf.rounded(crf.project(scores, descent, step, out=trial)))

    for k in range(settings.iterations):
        oracle(scores, out=descent)
        # The shortest step moves an average pixel by at most about one, and then ever less.
        shortest = 1 / max(crf.pairwise.mean_degree(), 1) / (k + 1) ** 0.5
        step = min((shortest * 2**doubling for doubling in range(6)), key=energy_after)
        crf.project(scores, descent, step, out=scores)
        state.end_iteration()
    icm(state, settings.polish)
