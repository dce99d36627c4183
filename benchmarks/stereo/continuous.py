"""The continuous solver beside the grid.

`--config paper` solves its chains on whole disparities, and with `--solver continuous` by the
paper's non-convex solver on real ones. Both make 30 iterations over the true range, on the
quarter-size Motorcycle pair (Scharstein et al.), which is scored where it is not occluded. Each run
is a fresh process, and its peak memory includes the interpreter and the images.
"""

from pathlib import Path

import proxvision

from .._harness import Page, in_fresh_process
from .._stereo import middlebury_scene

PRIORS = {"TV": float("inf"), "Truncated TV": 10}


def run(page: Page) -> None:
    rows = []
    for prior, truncation in PRIORS.items():
        for solver in ("lagrangian", "continuous"):
            figures, peak = in_fresh_process(_solve, page.data, solver, truncation)
            rows.append([prior, solver, *figures, f"{peak:.0f}"])
    energies = "Energy after 10, millions", "Least"
    page.table(["Prior", "Solver", *energies, "Bad-0.5", "Bad-1", "Seconds", "Peak MiB"], rows)


def _solve(data: Path, solver: str, truncation: float) -> list[str]:
    scene = middlebury_scene(data / "stereo/middlebury/Motorcycle")
    result = proxvision.stereo(
        scene.left,
        scene.right,
        config="paper",
        solver=solver,
        truncation=truncation,
        min_disparity=0,
        max_disparity=scene.labels - 1,
    )
    return [
        *(f"{energy / 1e6:.3f}" for energy in (result.history[9].energy, result.energy)),
        *(f"{scene.score(result.disparity, measure):.1f}" for measure in ("bad_0.5", "bad_1")),
        f"{result.seconds:.1f}",
    ]
