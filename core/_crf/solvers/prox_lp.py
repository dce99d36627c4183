"""PROX-LP, Algorithm 1 of Ajanthan et al., and its two accelerated variants."""

import numpy as np

from ..._lattice.layout import require_planes
from ...pyx.crf import plane_ops
from ..parameters import SolverParameters
from ..search import Search
from .polish import polish
from .pruning import uncertain_part, undecided_part
from .start import start
from .subgradient import PairwisePull, lower_bound


def proximal_steps(
    search: Search, settings: SolverParameters, steps: int, bound: bool, may_stop: bool = False
) -> None:
    """Minimise the LP plus |y - anchor|² / 2λ, approximately and in the dual, `steps` times.

    With `may_stop`, it ends once two steps together have brought under 1% of the descent.
    """
    assert settings.proximal_step is not None
    crf, step_size = search.crf, settings.proximal_step
    require_planes((3.5 + (steps > 1)) * len(crf.labels), crf.pixel_count)
    conditional_gradient = PairwisePull(crf, settings)
    anchor = search.scores  # y^k
    pull, vertex, primal = (crf.new_planes() for _ in range(3))  # Aα, As, ỹ
    energies = [search.best_energy]
    for k in range(steps):
        last = k == steps - 1
        pull[:] = 0
        for _ in range(settings.frank_wolfe_steps):
            # The best β and γ, and the primal point that they give, are one projection.
            crf.project(anchor, pull, step_size, out=primal)
            # α is feasible only for a symmetric K, so the step that gives the bound pays for that.
            conditional_gradient(primal, out=vertex, symmetric=bound and last)
            slope, square = plane_ops.line_sums(pull, vertex, primal, crf.threads)
            share = min(max(-slope / (step_size * square), 0), 1) if square else 0  # δ, eq. 13
            plane_ops.blend(pull, vertex, share, pull, crf.threads)
        crf.project(anchor, pull, step_size, out=primal)
        if settings.momentum and not last:
            anchor = anchor if k else crf.new_planes()
            plane_ops.blend(primal, search.scores, -(k + 1) / (k + 4), anchor, crf.threads)
        np.copyto(search.scores, primal)
        search.end_iteration()
        if bound and last:
            search.lower_bound = max(search.lower_bound, lower_bound(crf, pull))
        energies.append(search.best_energy)
        if may_stop and k and energies[-3] - energies[-1] < 0.01 * (energies[0] - energies[-1]):
            return


def prox_lp(search: Search, settings: SolverParameters, label_threshold: float = 0) -> None:
    assert settings.iterations is not None
    start(search, settings, label_threshold)
    proximal_steps(search, settings, settings.iterations, bound=True)
    polish(search, settings.polish)


def prox_lp_l(search: Search, settings: SolverParameters) -> None:
    """PROX-LP on the labels that the start uses."""
    prox_lp(search, settings, settings.label_threshold)


def prox_lp_acc(search: Search, settings: SolverParameters) -> None:
    """A few steps of PROX-LP_ℓ, then the rest on the pixels that are still uncertain."""
    assert settings.iterations is not None
    full_steps = min(settings.full_iterations, settings.iterations)
    most = int(settings.max_uncertain * search.crf.pixel_count)
    with undecided_part(search) as undecided:
        start(undecided, settings, settings.label_threshold)
        proximal_steps(undecided, settings, full_steps, bound=True)
        with uncertain_part(undecided, settings.pixel_threshold, most) as uncertain:
            steps = settings.iterations - full_steps
            proximal_steps(uncertain, settings, steps, bound=False, may_stop=search.open_ended)
            polish(uncertain, settings.polish)
