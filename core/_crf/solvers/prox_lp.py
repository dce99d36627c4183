"""PROX-LP, Algorithm 1 of Ajanthan et al., and its two accelerated variants."""

import numpy as np

from ..._lattice.layout import require_channels
from ...pyx.crf import channel_ops
from ..parameters import SolverParameters
from ..state import SolverState
from .conditional_gradient import ConditionalGradient, lower_bound
from .icm import icm
from .pruning import uncertain_part, undecided_part
from .start import start


def proximal_steps(
    state: SolverState, settings: SolverParameters, steps: int, bound: bool, may_stop: bool = False
) -> None:
    """Minimise the LP plus |y - anchor|² / 2λ, approximately and in the dual, `steps` times.

    With `may_stop`, it ends once two steps together have brought under 1% of the descent.
    """
    assert settings.proximal_step is not None
    crf, step_size = state.crf, settings.proximal_step
    require_channels((3.5 + (steps > 1)) * len(crf.labels), crf.pixel_count)
    oracle = ConditionalGradient(crf, settings)
    anchor = state.scores  # y^k
    dual = np.zeros(anchor.shape, np.float32)  # Aα
    gradients, primal = crf.new_channels(), crf.new_channels()  # As, ỹ
    energies = [state.best_energy]
    for k in range(steps):
        last = k == steps - 1
        for _ in range(settings.frank_wolfe_steps):
            # The best β and γ, and the primal point that they give, are one projection.
            crf.project(anchor, dual, step_size, out=primal)
            live = oracle.live_labels(primal)
            point, moved = primal[live], dual[live]
            # α is feasible only for a symmetric K, so the step that gives the bound pays for that.
            vertex = oracle(point, out=gradients[: len(point)], symmetric=bound and last)
            slope, square = channel_ops.line_sums(
                moved, vertex, point, crf.pairwise.masses, crf.threads
            )
            share = min(max(-slope / (step_size * square), 0), 1) if square else 0  # δ, eq. 13
            channel_ops.blend(moved, vertex, share, moved, crf.threads)
            dual[live] = moved
        crf.project(anchor, dual, step_size, out=primal)
        if settings.momentum and not last:
            anchor = anchor if k else crf.new_channels()
            channel_ops.blend(primal, state.scores, -(k + 1) / (k + 4), anchor, crf.threads)
        np.copyto(state.scores, primal)
        state.end_iteration()
        if bound and last:
            state.lower_bound = max(state.lower_bound, lower_bound(crf, dual))
        dual[live] = 0
        energies.append(state.best_energy)
        if may_stop and k and energies[-3] - energies[-1] < 0.01 * (energies[0] - energies[-1]):
            return


def prox_lp(state: SolverState, settings: SolverParameters, label_threshold: float = 0) -> None:
    assert settings.iterations is not None
    start(state, settings, label_threshold)
    proximal_steps(state, settings, settings.iterations, bound=True)
    icm(state, settings.polish)


def prox_lp_l(state: SolverState, settings: SolverParameters) -> None:
    """PROX-LP on the labels that the start uses."""
    prox_lp(state, settings, settings.label_threshold)


def prox_lp_acc(state: SolverState, settings: SolverParameters) -> None:
    """A few steps of PROX-LP_ℓ, then the rest on the pixels that are still uncertain."""
    assert settings.iterations is not None
    full_steps = min(settings.full_iterations, settings.iterations)
    most = int(settings.max_uncertain * state.crf.pairwise.mass)
    with undecided_part(state) as undecided:
        start(undecided, settings, settings.label_threshold)
        proximal_steps(undecided, settings, full_steps, bound=True)
        with uncertain_part(undecided, settings.pixel_threshold, most) as uncertain:
            steps = settings.iterations - full_steps
            proximal_steps(uncertain, settings, steps, bound=False, may_stop=state.open_ended)
            icm(uncertain, settings.polish)
