"""The paper's solver: a primal-dual method on the decomposition into rows and columns."""

import numpy as np

from .._common.arrays import Array
from .._common.result import Monitor
from ..pyx.stereo.matching_chains import solve_chains
from .layout import MARGIN, blank_layers, turned, whole_tiles
from .model import Model, Solution
from .views import Bytes, Floats


class Chains:
    """The proximal map of Ψ: half of the matching cost, plus the TV along rows or columns."""

    def __init__(self, model: Model, disparities: range, *, along_rows: bool) -> None:
        self._model, self._disparities, self._along_rows = model, disparities, along_rows
        self._weights = self._lay(model.across if along_rows else model.down)
        self._left, self._right = (
            self._turned_layers(each) if along_rows else each for each in (model.left, model.right)
        )

    def prox(self, anchor: Floats, slope: Floats, step: float) -> Floats:
        """argmin Ψ(x) + <slope, x> + |x - anchor|² / (2 step), exact on whole disparities."""
        height, width = self._model.shape
        solution = np.empty(self._weights.shape, np.float32)
        solve_chains(
            self._left,
            self._right,
            self._along_rows,
            width,
            self._disparities.start,
            len(self._disparities),
            self._weights,
            self._model.truncation,
            self._lay(anchor),
            self._lay(slope),
            1 / step,
            solution,
            self._model.threads,
        )
        return np.ascontiguousarray((solution.T if self._along_rows else solution)[:height, :width])

    def _lay(self, values: Array) -> Array:
        width = self._model.shape[1]
        if self._along_rows:
            return turned(values, width)
        return np.pad(values, ((0, 0), (0, whole_tiles(width) - values.shape[1])))

    def _turned_layers(self, layers: Bytes) -> Bytes:
        result = blank_layers(len(layers), self._model.shape[::-1])
        result[:, MARGIN:-MARGIN] = layers[:, MARGIN:-MARGIN].transpose(0, 2, 1)
        return result


def decompose(
    model: Model, disparities: range, iterations: int, first_step: float, monitor: Monitor
) -> Solution:
    """Seek the saddle point of Ψh(xh) + Ψv(xv) + <xh - xv, y>, with steps τ = `first_step` / k.

    The iterates do not descend steadily, so the mean (xh + xv) / 2 of least energy is returned.
    """
    rows = Chains(model, disparities, along_rows=True)
    columns = Chains(model, disparities, along_rows=False)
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
