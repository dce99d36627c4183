"""The paper's experiments.

All runs use `paper-msrc`, on the three MSRC images for which the TextonBoost unaries are at hand
(Microsoft Research Cambridge; unaries by Krähenbühl and Koltun). MF is 50 iterations of mean field
and MF5 is 5. Energies are in thousands.
"""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import proxvision

from .. import _segmentation as sets
from .._crf import PRESET
from .._harness import Page

METHODS: dict[str, dict[str, Any]] = {
    "MF5": {"solver": "mean-field", "iterations": 5},
    "MF": {"solver": "mean-field", "iterations": 50},
    "QP": {"solver": "qp"},
    "DC_neg": {"solver": "dc-neg"},
    "SG-LP_ℓ": {"solver": "sg-lp"},
    "PROX-LP": {"solver": "prox-lp"},
    "PROX-LP_ℓ": {"solver": "prox-lp-l"},
    "PROX-LP_acc": {"solver": "prox-lp-acc"},
}
# The exact energies that the authors' program reaches on 2_14_s.
AUTHORS = {
    "MF": 15_592,
    "DC_neg": 10_507,
    "PROX-LP": 1_448,
    "PROX-LP_ℓ": 1_369,
    "PROX-LP_acc": 1_551,
}

DIFFERENCES = """
## Where this differs from the paper

In the paper the LP's energy is several times lower than mean field's and DC_neg's. Here it is not.
The authors' program runs those two on normalised kernels but scores them on the unnormalised
energy, so they minimise something else. Given the same energy, they take large steps at once, and
a long mean-field run goes lower than the LP's ten small proximal steps. Most of the LP's descent
here is that of its start, 3 steps of DC_neg.

With these weights one label everywhere is lower than any of these results, so a lower energy is not
a better picture. The default model is built so that its minimum is a good one, and
[there the LP ends below mean field](#the-default-solver-beside-mean-field).
"""


def _table_one(page: Page, cases: list[sets.Case], results: dict[str, dict[str, Any]]) -> None:
    energies = {name: np.array([r.energy for r in each.values()]) for name, each in results.items()}
    rows = []
    for name, each in results.items():
        wins = [
            "–" if other == name else (energies[name] < energies[other]).sum() for other in results
        ]
        scores = sets.scores(cases, lambda case, each=each: each[case.name].labels)
        seconds = np.mean([result.seconds for result in each.values()])
        figures = energies[name].mean() / 1e3, seconds, scores["accuracy"], scores["mean_iou"]
        rows.append([name, *wins, *map(format, figures, (",.0f", ".2f", ".1f", ".1f"))])
    page.text("## Like Table 1\n\nThe counts are the images on which the row beats the column.")
    page.table(["", *results, "Mean energy", "Mean seconds", "Accuracy", "IoU"], rows)


def _against_the_authors(page: Page, case: sets.Case, results: dict[str, Any]) -> None:
    rows, figure = [], Figure(figsize=(7, 4))
    axes = figure.subplots()
    for name, result in results.items():
        exact = proxvision.segment_energy(
            case.image, case.unary, result.labels, config=PRESET, exact=True
        )
        theirs = f"{AUTHORS[name]:,}" if name in AUTHORS else ""
        agreement = np.mean(result.labels == case.unary.argmax(axis=2))
        energies = f"{result.energy / 1e3:,.0f}", f"{exact / 1e3:,.0f}"
        rows.append([name, *energies, theirs, f"{agreement:.1%}"])
        if name != "MF5":
            points = [(step.seconds, step.energy / 1e3) for step in result.history]
            axes.loglog(*zip(*points, strict=True), ".-", label=name)
    page.text(f"## On `{case.name}`")
    page.table(
        ["", "Lattice energy", "Exact energy", "The authors'", "Agrees with the unary"], rows
    )
    axes.set(xlabel="seconds", ylabel="lattice energy (thousands)")
    axes.legend()
    page.figure(figure, "energy", "Energy against time for every solver")


def run(page: Page) -> None:
    cases = list(sets.msrc(page.data))
    proxvision.segment(cases[0].image, cases[0].unary, config=PRESET, iterations=0)
    results = {
        name: {
            c.name: proxvision.segment(c.image, c.unary, config=PRESET, **options) for c in cases
        }
        for name, options in METHODS.items()
    }
    _table_one(page, cases, results)
    case = next(each for each in cases if each.name == "2_14_s")
    _against_the_authors(page, case, {name: each[case.name] for name, each in results.items()})
    page.text(DIFFERENCES)
