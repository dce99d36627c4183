"""Run a relaxation, as a solver in its own right or as the LP's start."""

from collections.abc import Iterator
from itertools import islice

from ..._lattice.layout import LANES
from ..parameters import SolverParameters
from ..search import Search
from .pruning import drop_labels
from .relaxations import RELAXATIONS

_ABOVE_ZERO = 1e-30


def relax(search: Search, settings: SolverParameters) -> None:
    """The answer is the last iterate, unless the unary's own labelling is better."""
    assert settings.iterations is not None
    search.monitor.stage(settings.solver, settings.iterations)
    # Mean field's scores are zero only where a label trails by a factor of e**40.
    threshold = _ABOVE_ZERO * (settings.solver == "mean-field" and settings.label_threshold > 0)
    for steps in _stretches(search, settings.iterations, threshold):
        for _ in islice(RELAXATIONS[settings.solver](search.crf, search.scores), steps):
            search.round()
            search.monitor.step(search.latest_energy)
    search.offer(search.latest, search.latest_energy)


def start(search: Search, settings: SolverParameters, label_threshold: float) -> None:
    """Make the LP's start, on the labels that score at least the threshold somewhere."""
    iterations = settings.start_iterations * (settings.start != "unary")
    search.monitor.stage(settings.start, iterations)
    for steps in _stretches(search, iterations, label_threshold):
        for _ in islice(RELAXATIONS[settings.start](search.crf, search.scores), steps):
            search.monitor.step()
        search.round()
        search.offer(search.latest, search.latest_energy)
    drop_labels(search, label_threshold)
    search.monitor.stage(settings.solver, settings.iterations)


def _stretches(search: Search, iterations: int, label_threshold: float) -> Iterator[int]:
    """Counts of steps. While labels are many, it pays to drop some after step 2, 4, 8 and so on."""
    done = 0
    while done < iterations:
        if done:
            drop_labels(search, label_threshold)
        crowded = len(search.scores) > LANES and label_threshold > 0
        steps = min(iterations - done, max(done, 2) if crowded else iterations)
        yield steps
        done += steps
