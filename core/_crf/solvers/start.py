"""Run a relaxation, as a solver in its own right or as the LP's start."""

from collections.abc import Iterator
from itertools import islice

from ..._lattice.layout import LANES
from ..parameters import SolverParameters
from ..state import SolverState
from .pruning import drop_labels
from .relaxations import RELAXATIONS

_ABOVE_ZERO = 1e-30


def relax(state: SolverState, settings: SolverParameters) -> None:
    """The answer is the last iterate, unless the unary's own labelling is better."""
    assert settings.iterations is not None
    state.monitor.stage(settings.solver, settings.iterations)
    # Mean field's scores are zero only where a label trails by a factor of e**40.
    threshold = _ABOVE_ZERO * (settings.solver == "mean-field" and settings.label_threshold > 0)
    for steps in _stretches(state, settings.iterations, threshold):
        for _ in islice(RELAXATIONS[settings.solver](state.crf, state.scores), steps):
            state.round()
            state.monitor.step(state.latest_energy)
    state.offer(state.latest, state.latest_energy)


def start(state: SolverState, settings: SolverParameters, label_threshold: float) -> None:
    """Make the LP's start, on the labels that score at least the threshold somewhere."""
    iterations = settings.start_iterations * (settings.start != "unary")
    state.monitor.stage(settings.start, iterations)
    for steps in _stretches(state, iterations, label_threshold):
        for _ in islice(RELAXATIONS[settings.start](state.crf, state.scores), steps):
            state.monitor.step()
        state.round()
        state.offer(state.latest, state.latest_energy)
    drop_labels(state, label_threshold)
    state.monitor.stage(settings.solver, settings.iterations)


def _stretches(state: SolverState, iterations: int, label_threshold: float) -> Iterator[int]:
    """Counts of steps. While labels are many, it pays to drop some after step 2, 4, 8 and so on."""
    done = 0
    while done < iterations:
        if done:
            drop_labels(state, label_threshold)
        crowded = len(state.scores) > LANES and label_threshold > 0
        steps = min(iterations - done, max(done, 2) if crowded else iterations)
        yield steps
        done += steps
