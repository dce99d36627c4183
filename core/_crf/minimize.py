"""From a unary and kernels to a labelling, or to the energy of one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._common.errors import ParameterError
from .._common.result import Iteration, Monitor
from .._lattice.kernel import Kernel
from .._lattice.layout import LANES, padded_size, pixel_order, require_channels
from .._lattice.pairwise import Pairwise
from ..pyx.crf import label_ops
from ..pyx.crf.unary_costs import FORBIDDEN
from .compatibility import Compatibility
from .exact import exact_pairwise_energy
from .model import DenseCRF
from .parameters import LP_SOLVERS, SolverParameters
from .result import CRFResult, SoftSolution
from .solvers.conditional_gradient import lower_bound
from .solvers.prox_lp import prox_lp, prox_lp_acc, prox_lp_l
from .solvers.pruning import uncertain_pixels
from .solvers.relaxations import mean_field
from .solvers.sg_lp import sg_lp
from .solvers.start import relax
from .state import SolverState
from .unary import Unary

_LP = dict(zip(LP_SOLVERS, (prox_lp_acc, prox_lp_l, prox_lp, sg_lp), strict=True))
_Settings = TypeVar("_Settings", bound=SolverParameters)


def minimize(
    unary: Unary,
    kernels: Sequence[Kernel],
    shape: tuple[int, ...],
    parameters: SolverParameters,
    monitor: Monitor,
    label_ids: Sequence[int] | None = None,
    amend: Callable[[NDArray[Any]], NDArray[Any]] | None = None,
    masses: NDArray[np.float32] | None = None,
) -> CRFResult:
    """The result's labels are indices into the unary's. `label_ids` are the user's names.

    `amend` may change the labels at the end, and the energy is then that of its answer. With
    `masses`, each pixel stands for that many identical ones. Some minimum gives those one label, so
    the energy and the bound are those of the problem in which they are apart.
    """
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
    pairwise = Pairwise.build(kernels, shape, order, parameters.threads, masses)
    settings = _with_choices(parameters, pairwise)
    if settings.ordered_filter != "divide-and-conquer":
        # On a large image the features are a tenth of the memory.
        kernels = pairwise.features = ()
    state = _from_unary(unary, labels, pairwise, compatibility, monitor)
    if solver in LP_SOLVERS:
        state.open_ended = parameters.iterations is None
        _LP[solver](state, settings)
        settings = replace(settings, iterations=len(monitor.history))
        # A tight bound can pass the energy by rounding.
        bound = max(state.lower_bound, lower_bound(state.crf, None))
        state.lower_bound = min(bound, state.best_energy)
    else:
        relax(state, settings)
    if amend:
        _amend(state, amend, unary, shape)
    return _result(state, unary, shape, settings)


def marginals(
    unary: Unary, kernels: Sequence[Kernel], masses: NDArray[np.float32], steps: int, threads: int
) -> tuple[NDArray[np.uint16], NDArray[np.float32]]:
    """Each pixel's label and its probability, after so many steps of mean field on Potts."""
    order = pixel_order(masses.shape)
    pairwise = Pairwise.build(kernels, masses.shape, order, threads, masses)
    crf = _model(unary, np.arange(unary.label_count), pairwise, Compatibility())
    scores = crf.softmax(None, crf.new_channels())
    for _ in islice(mean_field(crf, scores), steps):
        pass
    labeling = crf.rounded(scores)
    return labeling[: len(order)], label_ops.pick(scores, labeling, threads)[: len(order)]


def labeling_energy(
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
    labeling = np.resize(indices.astype(np.uint16), padded_size(len(order)))
    compatibility = _compatibility(unary, parameters, label_ids).among(present)
    costs, _ = unary.costs(present, order, threads)
    energy = float(label_ops.pick(costs, labeling, threads).sum(dtype=np.float64))
    if energy >= FORBIDDEN / 2:
        return math.inf
    if exact:
        own = labeling[: len(order)]
        return energy + exact_pairwise_energy(kernels, shape, order, own, compatibility, threads)
    pairwise = Pairwise.build(kernels, shape, order, threads)
    return DenseCRF(costs, pairwise, compatibility, present).energy(labeling)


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
        # Blocks come with wide kernels, under which an outline creeps on for many steps.
        "polish": 20 if pairwise.masses is None else 5,
    }
    if settings.proximal_step is None and settings.solver in LP_SOLVERS:
        degree = pairwise.mean_degree()
        choices["proximal_step"] = float(f"{min(1.8 / max(degree, 1e-9), 1):.3g}")
    unset = {name: value for name, value in choices.items() if getattr(settings, name) is None}
    return replace(settings, **unset)


def _model(
    unary: Unary, labels: NDArray[np.intp], pairwise: Pairwise, compatibility: Compatibility
) -> DenseCRF:
    require_channels(2 * len(labels) + 4, len(pairwise.order))
    costs, dropped_costs = unary.costs(labels, pairwise.order, pairwise.threads)
    if pairwise.masses is not None:
        costs *= pairwise.masses
        dropped_costs = None if dropped_costs is None else dropped_costs * pairwise.masses
    return DenseCRF(costs, pairwise, compatibility, labels, dropped_costs)


def _from_unary(
    unary: Unary,
    labels: NDArray[np.intp],
    pairwise: Pairwise,
    compatibility: Compatibility,
    monitor: Monitor,
) -> SolverState:
    crf = _model(unary, labels, pairwise, compatibility)
    scores = crf.softmax(None, crf.new_channels())
    labeling = crf.rounded(scores)
    return SolverState(crf, scores, labeling, crf.energy(labeling), monitor)


def _labels(state: SolverState, unary: Unary, shape: tuple[int, ...]) -> NDArray[Any]:
    order = state.crf.pairwise.order
    labels = np.empty(len(order), np.uint8 if unary.label_count <= 256 else np.uint16)
    labels[order] = state.crf.labels.astype(labels.dtype).take(state.best[: len(order)])
    return labels.reshape(shape)


def _amend(
    state: SolverState,
    amend: Callable[[NDArray[Any]], NDArray[Any]],
    unary: Unary,
    shape: tuple[int, ...],
) -> None:
    crf, labels = state.crf, _labels(state, unary, shape)
    amended = amend(labels)
    if np.array_equal(amended, labels):
        return
    order, every = crf.pairwise.order, np.arange(unary.label_count)
    if len(crf.labels) < len(every):
        # The answer may use a label that the solver has dropped.
        scores = np.zeros((len(every), state.scores.shape[1]), np.float32)
        scores[crf.labels] = state.scores
        costs, _ = unary.costs(every, order, crf.threads)
        state.scores, state.crf = scores, DenseCRF(costs, crf.pairwise, Compatibility(), every)
    state.best = np.resize(amended.reshape(-1)[order].astype(np.uint16), len(state.best))
    state.best_energy = state.crf.energy(state.best)


def _result(
    state: SolverState, unary: Unary, shape: tuple[int, ...], settings: SolverParameters
) -> CRFResult:
    crf, order, monitor = state.crf, state.crf.pairwise.order, state.monitor
    pixels = state.uncertain
    if pixels is None:
        pixels = uncertain_pixels(state, settings.pixel_threshold, len(order))
    soft = SoftSolution(state.soft_solution(), crf.labels, unary.label_count, order, shape)
    uncertain = np.zeros(len(order), bool)
    uncertain[order[pixels]] = True
    # The last iteration includes ICM and the choice of the best iterate.
    history = [*monitor.history[:-1], Iteration(state.best_energy, monitor.seconds())]
    return CRFResult(
        labels=_labels(state, unary, shape),
        uncertain=uncertain.reshape(shape),
        _soft=soft,
        parameters=settings.as_dict(),
        energy=state.best_energy,
        lower_bound=state.lower_bound if state.lower_bound > -math.inf else None,
        iterations=len(monitor.history),
        converged=state.converged,
        history=tuple(history[: len(monitor.history)]),
        seconds=monitor.seconds(),
    )
