"""Change points beside ruptures.

Ours is `fit_signal(model="truncated")` with no other option. The peer is the PELT of `ruptures`
with its `l2` cost, on each series scaled to unit variance. Its penalty is a multiple of log n: the
best single one for each table, chosen against the marks.

The score is van den Burg and Williams's F1. A found change point is right if it lies within 5
samples of a mark that no other has taken, and the first sample counts as one. Precision is over the
marks of all annotators, and recall is the mean of theirs. Both tables' series were in view when our
rules were made.
"""

import json
import math
import time
import warnings
from collections.abc import Sequence

import numpy as np
import ruptures
from scipy.signal import lfilter

import proxvision

from .._harness import Page

Series = dict[str, tuple[np.ndarray, list[list[int]]]]  # the samples, and each annotator's marks
_MARGIN = 5
_PENALTIES = 2.0 ** np.arange(-6, 5)


def run(page: Page) -> None:
    warnings.simplefilter("ignore", proxvision.ProxvisionWarning)
    folder = page.data / "signal"
    marks = json.loads((folder / "change-points.json").read_text())
    real = {name: (np.loadtxt(folder / f"{name}.csv", skiprows=1), marks[name]) for name in marks}
    proxvision.fit_signal(np.arange(100.0), model="truncated")  # loads the modules
    page.text("Series of the Turing Change Point Dataset, with the marks of its five annotators:")
    _compare(page, real)
    page.text("Made-up series of 1,000 samples, with their true changes:")
    _compare(page, _made_up())


def _made_up() -> Series:
    rng = np.random.default_rng(1)
    levels, changes = np.repeat([0.0, 6, 1, 8, 3], 200), [[200, 400, 600, 800]]
    series = {
        "white": rng.normal(levels, 2),
        "correlated, 0.8": levels + lfilter([0.6], [1, -0.8], rng.normal(size=1000)),
        "growing": rng.normal(levels, np.linspace(0.1, 3, 1000)),
        "rare counts": rng.poisson(np.repeat([0.05, 1.5, 0.05, 1, 0.1], 200)) * 1.0,
        "counts from 1 to 200": rng.poisson(np.repeat([1, 5, 200, 150, 2], 200)) * 1.0,
        "rounded": np.rint(rng.normal(levels / 2.3, 0.25)),
    }
    return {name: (samples, changes) for name, samples in series.items()}


def _compare(page: Page, series: Series) -> None:
    def peer(samples: np.ndarray, penalty: float) -> list[int]:
        search = ruptures.KernelCPD(kernel="linear", min_size=1).fit(samples / samples.std())
        return search.predict(pen=penalty * math.log(len(samples)))[:-1]

    def mean_f1(penalty: float) -> float:
        return float(np.mean([_f1(peer(each, penalty), marks) for each, marks in series.values()]))

    penalty, rows, scores, seconds = max(_PENALTIES, key=mean_f1), [], [], np.zeros(2)
    for name, (samples, marks) in series.items():
        start = time.perf_counter()
        ours = np.unique(proxvision.fit_signal(samples, model="truncated").segments)[1:].tolist()
        between = time.perf_counter()
        theirs = peer(samples, penalty)
        seconds += between - start, time.perf_counter() - between
        scores.append([_f1(ours, marks), _f1(theirs, marks)])
        marked = " to ".join(map(str, sorted({min(map(len, marks)), max(map(len, marks))})))
        rows.append([name, marked, len(ours), len(theirs), *(f"{x:.2f}" for x in scores[-1])])
    rows.append(["Mean", "", "", "", *(f"{each:.2f}" for each in np.mean(scores, axis=0))])
    page.table(["Series", "Marked", "We find", "It finds", "Our F1", "Its F1"], rows)
    page.text(
        f"Its penalty is {penalty:g} log n. We take {seconds[0] / seconds[1]:.1f} times as long as "
        "one run of its compiled search, as we choose our values."
    )


def _f1(found: Sequence[int], marks: Sequence[Sequence[int]]) -> float:
    def hits(marked: set[int]) -> int:
        free = {0, *found}
        for mark in sorted(marked):
            nearest = min(free, key=lambda each: abs(each - mark), default=math.inf)
            if abs(nearest - mark) <= _MARGIN:
                free.remove(nearest)
        return len(found) + 1 - len(free)

    sets = [{0, *each} for each in marks]
    precision = hits(set().union(*sets)) / (len(found) + 1)
    recall = float(np.mean([hits(each) / len(each) for each in sets]))
    return 2 * precision * recall / (precision + recall)
