"""The paper's experiment.

Motorcycle at half size (Scharstein et al.), 1482 x 994 pixels, with disparities 0 to 125. The
Lagrangian decomposition (`--config paper`) and the default solver (`--solver message-passing`)
minimise the same energy, with TV and with TV truncated at 10. Each run is a fresh process, and its
peak memory includes the interpreter and the images. Message passing keeps bytes, so no jump costs
it more than 255: on plain TV it is only approximate.
"""

from pathlib import Path

from matplotlib.figure import Figure

import proxvision
from proxvision._files import read_image

from .._harness import Page, in_fresh_process

ITERATIONS = {"lagrangian": 30, "message-passing": 10}
PRIORS = {"TV": float("inf"), "Truncated TV": 10}


def run(page: Page) -> None:
    figure = Figure(figsize=(9, 6), layout="constrained")
    rows = []
    for (title, truncation), axes in zip(PRIORS.items(), figure.subplots(2, 2), strict=True):
        for solver in ITERATIONS:
            history, peak = in_fresh_process(_solve, page.data, solver, truncation)
            energies, seconds = (
                [each.energy / 1e6 for each in history],
                [each.seconds for each in history],
            )
            axes[0].plot(range(1, len(history) + 1), energies, ".-", label=solver)
            axes[1].plot(seconds, energies, ".-", label=solver)
            figures = (f"{energy:.2f}" for energy in (energies[0], energies[9], min(energies)))
            rows.append(
                [title, solver, len(history), *figures, f"{seconds[-1]:.1f}", f"{peak:.0f}"]
            )
        for axis, label in zip(axes, ("iterations", "seconds"), strict=True):
            axis.set(title=title, xlabel=label, ylabel="energy, millions")
            axis.legend()
    energies = ["Energy after 1, millions", "After 10", "Least"]
    page.table(["Prior", "Solver", "Iterations", *energies, "Seconds", "Peak MiB"], rows)
    page.figure(figure, "energy", "Energy against iterations and time")


def _solve(data: Path, solver: str, truncation: float) -> tuple[proxvision.Iteration, ...]:
    left, right = (read_image(data / f"stereo/motorcycle-half/im{i}.png").pixels for i in (0, 1))
    return proxvision.stereo(
        left,
        right,
        config="paper",
        solver=solver,
        truncation=truncation,
        iterations=ITERATIONS[solver],
        window=1,
        min_disparity=0,
        max_disparity=125,
    ).history
