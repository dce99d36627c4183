"""From a unary and kernels to a labelling, or to the energy of one."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._common.errors import ParameterError
from .._common.result import Iteration, Monitor
from .._lattice.kernel import Kernel
from .._lattice.layout import LANES, padded_size, pixel_order, require_planes
from .._lattice.pairwise import Pairwise
from ..pyx.crf import label_ops
from ..pyx.crf.unary_costs import FORBIDDEN
from .compatibility import Compatibility
from .exact import exact_pairwise_energy
from .model import DenseCRF
from .parameters import LP_SOLVERS, SolverParameters
from .result import CRFResult, SoftSolution
from .search import Search
from .solvers.prox_lp import prox_lp, prox_lp_acc, prox_lp_l
from .solvers.pruning import uncertain_pixels
from .solvers.sg_lp import sg_lp
from .solvers.start import relax
from .solvers.subgradient import lower_bound
from .unary import Unary

_LP = dict(zip(LP_SOLVERS, (prox_lp_acc, prox_lp_l, prox_lp, sg_lp), strict=True))
_Settings = TypeVar("_Settings", bound=SolverParameters)


def minimise(
    unary: Unary,
    kernels: Sequence[Kernel],
    shape: tuple[int, ...],
    parameters: SolverParameters,
    monitor: Monitor,
    label_ids: Sequence[int] | None = None,
) -> CRFResult:
    """The result's labels are indices into the unary's. `label_ids` are the user's names."""
    solver, order = parameters.solver, pixel_order(shape)
    if parameters.compatibility is not None and solver != "mean-field":
        raise ParameterError(
            "compatibility (--compatibility) needs --solver mean-field; the other solvers take "
            "--label-tree"
        )
    monitor.stage("building the lattice")
    prunes = solver in LP_SOLVERS and solver != "prox-lp"
    labels = np.arange(unary.label_count)
    if prunes and parameters.label_threshold > 0 and len(labels) > LANES:
        labels = unary.contenders(order, LANES, parameters.threads)
    compatibility = _compatibility(unary, parameters, label_ids).among(labels)
    pairwise = Pairwise.build(kernels, shape, order, parameters.threads)
    settings = _with_choices(parameters, pairwise)
    if settings.ordered_filter != "divide-and-conquer":
        # On a large image the features are a tenth of the memory.
        kernels = pairwise.features = ()
    search = _from_unary(unary, labels, pairwise, compatibility, monitor)
    if solver in LP_SOLVERS:
        search.open_ended = parameters.iterations is None
        _LP[solver](search, settings)
        settings = replace(settings, iterations=len(monitor.history))
        # A tight bound can pass the energy by rounding.
        bound = max(search.lower_bound, lower_bound(search.crf, None))
        search.lower_bound = min(bound, search.best_energy)
    else:
        relax(search, settings)
    return _result(search, unary, shape, settings)


def labelling_energy(
    unary: Unary,
    kernels: Sequence[Kernel],
    shape: tuple[int, ...],
    labels: NDArray[Any],
    parameters: SolverParameters,
    exact: bool = False,
    label_ids: Sequence[int] | None = None,
) -> float:
    """The energy of `labels`, which are indices into the unary's; inf if one is forbidden."""
    order, threads = pixel_order(shape), parameters.threads
    present, indices = np.unique(labels.reshape(-1)[order], return_inverse=True)
    present = present.astype(np.intp)
    labelling = np.resize(indices.astype(np.uint16), padded_size(len(order)))
    compatibility = _compatibility(unary, parameters, label_ids).among(present)
    costs, _ = unary.costs(present, order, threads)
    energy = float(label_ops.pick(costs, labelling, threads).sum(dtype=np.float64))
    if energy >= FORBIDDEN / 2:
        return math.inf
    if exact:
        own = labelling[: len(order)]
        return energy + exact_pairwise_energy(kernels, shape, order, own, compatibility, threads)
    pairwise = Pairwise.build(kernels, shape, order, threads)
    return DenseCRF(costs, pairwise, compatibility, present).energy(labelling)


def _compatibility(
    unary: Unary, parameters: SolverParameters, label_ids: Sequence[int] | None
) -> Compatibility:
    ids = range(unary.label_count) if label_ids is None else [int(each) for each in label_ids]
    return Compatibility.chosen(parameters, ids)


def _with_choices(settings: _Settings, pairwise: Pairwise) -> _Settings:
    """With the solver's automatic values filled in."""
    slow = settings.solver == "sg-lp"
    first = settings.start if settings.solver in LP_SOLVERS else settings.solver
    choices: dict[str, Any] = {
        "iterations": 5 if slow or first == "mean-field" else 10,
        "ordered_filter": "divide-and-conquer" if slow else "binned",
    }
    if settings.proximal_step is None and settings.solver in LP_SOLVERS:
        degree = pairwise.mean_degree()
        choices["proximal_step"] = float(f"{min(1.8 / max(degree, 1e-9), 1):.3g}")
    unset = {name: value for name, value in choices.items() if getattr(settings, name) is None}
    return replace(settings, **unset)


def _from_unary(
    unary: Unary,
    labels: NDArray[np.intp],
    pairwise: Pairwise,
    compatibility: Compatibility,
    monitor: Monitor,
) -> Search:
    require_planes(2 * len(labels) + 4, len(pairwise.order))
    costs, dropped_costs = unary.costs(labels, pairwise.order, pairwise.threads)
    crf = DenseCRF(costs, pairwise, compatibility, labels, dropped_costs)
    scores = crf.softmax(None, crf.new_planes())
    labelling = crf.rounded(scores)
    return Search(crf, scores, labelling, crf.energy(labelling), monitor)


def _result(
    search: Search, unary: Unary, shape: tuple[int, ...], settings: SolverParameters
) -> CRFResult:
    crf, order, monitor = search.crf, search.crf.pairwise.order, search.monitor
    labels = np.empty(len(order), np.uint8 if unary.label_count <= 256 else np.uint16)
    labels[order] = crf.labels.astype(labels.dtype).take(search.best[: len(order)])
    pixels = search.uncertain
    if pixels is None:
        pixels = uncertain_pixels(search, settings.pixel_threshold, len(order))
    soft = SoftSolution(search.soft_solution(), crf.labels, unary.label_count, order, shape)
    uncertain = np.zeros(len(order), bool)
    uncertain[order[pixels]] = True
    # The last iteration includes the polish and the choice of the best iterate.
    history = [*monitor.history[:-1], Iteration(search.best_energy, monitor.seconds())]
    return CRFResult(
        labels=labels.reshape(shape),
        uncertain=uncertain.reshape(shape),
        _soft=soft,
        parameters=settings.as_dict(),
        energy=search.best_energy,
        lower_bound=search.lower_bound if search.lower_bound > -math.inf else None,
        iterations=len(monitor.history),
        converged=search.converged,
        history=tuple(history[: len(monitor.history)]),
        seconds=monitor.seconds(),
    )
