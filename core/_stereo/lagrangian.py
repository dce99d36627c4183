"""The paper's solver (section 5.3): primal-dual steps on a decomposition into rows and columns."""

import numpy as np

from .._common.result import Monitor
from .chains import Chains
from .model import Model, Solution


def decompose(
    chains: type[Chains],
    model: Model,
    disparities: range,
    iterations: int,
    first_step: float,
    monitor: Monitor,
) -> Solution:
    """Seek the saddle point of Ψh(xh) + Ψv(xv) + <xh - xv, y>, with steps τ = `first_step` / k.

    The iterates do not descend steadily, so the mean (xh + xv) / 2 of least energy is returned.
    """
    rows = chains(model, disparities, along_rows=True)
    columns = chains(model, disparities, along_rows=False)
    dual = extrapolated = np.zeros(model.shape, np.float32)
    by_rows, by_columns = rows.prox(dual, dual, np.inf), columns.prox(dual, dual, np.inf)
    best = None
    for k in range(1, iterations + 1):
        primal_step = first_step / k
        by_rows = rows.prox(by_rows, extrapolated, primal_step)
        by_columns = columns.prox(by_columns, -extrapolated, primal_step)
        disagreement = by_rows - by_columns
        ascent = disagreement / np.float32(2 * primal_step)
        dual = dual + ascent
        extrapolated = dual + ascent

        mean = (by_rows + by_columns) / 2
        energy = model.energy(mean)
        monitor.step(energy)
        agreed = not disagreement.any()
        if best is None or energy <= best.energy:
            margin = (64 / (1 + disagreement**2)).astype(np.uint8)
            best = Solution(mean, margin, energy, agreed)
    assert best is not None
    return best
