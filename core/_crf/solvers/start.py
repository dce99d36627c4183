"""Run a relaxation, as a solver in its own right or as the LP's start."""

from itertools import islice

from ..parameters import SolverParameters
from ..search import Search
from .pruning import drop_labels
from .relaxations import RELAXATIONS

# The plain filter takes this many labels in one sweep, so fewer are hardly faster.
LANES = 8


def relax(search: Search, settings: SolverParameters) -> None:
    """The answer is the last iterate, unless the unary's own labelling is better."""
    assert settings.iterations is not None
    search.monitor.stage(settings.solver, settings.iterations)
    for _ in islice(RELAXATIONS[settings.solver](search.crf, search.scores), settings.iterations):
        search.round()
        search.monitor.step(search.latest_energy)
    search.offer(search.latest, search.latest_energy)


def start(search: Search, settings: SolverParameters, label_threshold: float) -> None:
    """Make the LP's start, on the labels that score at least the threshold somewhere."""
    remaining, done = settings.start_iterations * (settings.start != "unary"), 0
    search.monitor.stage(settings.start, remaining)
    while remaining:
        # While labels are many, it pays to drop some after step 2, 4, 8 and so on.
        crowded = len(search.scores) > LANES and label_threshold > 0
        steps = min(remaining, max(done, 2)) if crowded else remaining
        for _ in islice(RELAXATIONS[settings.start](search.crf, search.scores), steps):
            search.monitor.step()
        remaining, done = remaining - steps, done + steps
        search.round()
        search.offer(search.latest, search.latest_energy)
        if remaining:
            drop_labels(search, label_threshold)
    drop_labels(search, label_threshold)
    search.monitor.stage(settings.solver, settings.iterations)
