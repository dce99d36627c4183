"""PROX-LP, Algorithm 1 of Ajanthan et al., and its two accelerated variants."""

import numpy as np

from ...pyx import plane_ops
from ..model import DenseCRF
from ..parameters import SolverParameters
from ..search import Search
from .polish import polish
from .pruning import drop_labels, uncertain_part
from .subgradient import PairwisePull, lower_bound


def proximal_steps(
    crf: DenseCRF, settings: SolverParameters, search: Search, steps: int, bound: bool = True
) -> None:
    """Minimise the LP plus |y - anchor|² / 2λ, approximately and in the dual, `steps` times."""
    assert settings.proximal_step is not None
    step_size = settings.proximal_step
    step_sizes = np.full(crf.costs.shape[1], step_size, np.float32)
    conditional_gradient = PairwisePull(crf, settings)
    pull, vertex = crf.new_planes(), crf.new_planes()  # Aα and As
    anchor = search.latest.scores.copy()  # y^k
    for k in range(steps):
        # Only with a symmetric K is α feasible, so the step that gives the bound pays for that.
        bounding = bound and k == steps - 1
        pull[:] = 0
        primal = crf.new_planes()
        for _ in range(settings.frank_wolfe_steps):
            # The best β and γ, and the primal point that they give, are one projection.
            crf.project(anchor, pull, step_sizes, out=primal)
            conditional_gradient(primal, out=vertex, symmetric=bounding)
            slope, square = plane_ops.line_sums(pull, vertex, primal, crf.threads)
            share = min(max(-slope / (step_size * square), 0), 1) if square else 0  # δ, eq. 13
            plane_ops.blend(pull, vertex, share, pull, crf.threads)
        crf.project(anchor, pull, step_sizes, out=primal)
        momentum = (k + 1) / (k + 4) if settings.momentum else 0
        plane_ops.blend(primal, search.latest.scores, -momentum, anchor, crf.threads)
        search.offer(crf, primal)
        if bounding:
            search.lower_bound = max(search.lower_bound, lower_bound(crf, pull))


def prox_lp(crf: DenseCRF, settings: SolverParameters, search: Search) -> None:
    assert settings.iterations is not None
    proximal_steps(crf, settings, search, settings.iterations)
    polish(crf, search, settings.polish)


def prox_lp_l(crf: DenseCRF, settings: SolverParameters, search: Search) -> None:
    """PROX-LP on the labels that the start uses."""
    prox_lp(drop_labels(crf, search, settings.label_threshold), settings, search)


def prox_lp_acc(crf: DenseCRF, settings: SolverParameters, search: Search) -> None:
    """A few steps of PROX-LP_ℓ, then the rest on the pixels that are still uncertain."""
    assert settings.iterations is not None
    full_steps = min(settings.full_iterations, settings.iterations)
    crf = drop_labels(crf, search, settings.label_threshold)
    proximal_steps(crf, settings, search, full_steps)
    with uncertain_part(crf, search, settings) as (part, part_search):
        proximal_steps(part, settings, part_search, settings.iterations - full_steps, bound=False)
        polish(part, part_search, settings.polish)
