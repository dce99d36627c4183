"""The proximal maps of section 5.3: of half the matching cost, plus the TV of rows or columns."""

import numpy as np

from .._common.arrays import Array
from .._common.errors import InputError
from .._common.memory import require_memory
from ..pyx.stereo import matching_chains
from ..pyx.stereo.prox_unaries import fill_unaries
from ..pyx.threads.pool import parallel_map
from ..pyx.tv.nonconvex_tree import MessageLimit, solve_nonconvex
from .layout import MARGIN, TILE, blank_layers, turned, whole_tiles
from .model import Model
from .views import Bytes, Floats

# A message of the non-convex solver can grow exponentially. On real pairs it has about as many
# breakpoints as there are labels.
_MOST_BREAKPOINTS_A_LABEL = 1000
_MOST_RECORDS_A_COST = 32


class Chains:
    """Ψh or Ψv. Subclasses solve chains that run down the first axis, in bands of `TILE`."""

    # What a thread holds for each pixel and label of one chain.
    _scratch_bytes: int

    def __init__(self, model: Model, disparities: range, *, along_rows: bool) -> None:
        self._model, self._disparities, self._along_rows = model, disparities, along_rows
        self._weights = self._lay(model.across if along_rows else model.down)
        left, right = (
            self._turned_layers(each) if along_rows else each for each in (model.left, model.right)
        )
        self._pair = left, right, along_rows, model.shape[1], disparities.start
        length, padded_count = self._weights.shape
        threads = min(model.threads, padded_count // TILE)
        require_memory(
            threads * self._scratch_bytes * length * len(disparities),
            f"Solving chains of {length:,} pixels over {len(disparities):,} disparities",
            "Narrow the range, or use fewer --threads.",
        )

    def prox(self, anchor: Floats, slope: Floats, step: float) -> Floats:
        """argmin Ψ(x) + <slope, x> + |x - anchor|² / (2 step).

        That is the proximal map at anchor - step * slope, in a form that allows an infinite step.
        """
        height, width = self._model.shape
        solution = np.empty(self._weights.shape, np.float32)
        self._solve(self._lay(anchor), self._lay(slope), 1 / step, solution)
        return np.ascontiguousarray((solution.T if self._along_rows else solution)[:height, :width])

    def _solve(self, anchor: Floats, slope: Floats, curvature: float, solution: Floats) -> None:
        raise NotImplementedError

    def _lay(self, values: Array) -> Array:
        width = self._model.shape[1]
        if self._along_rows:
            return turned(values, width)
        return np.pad(values, ((0, 0), (0, whole_tiles(width) - values.shape[1])))

    def _turned_layers(self, layers: Bytes) -> Bytes:
        result = blank_layers(len(layers), self._model.shape[::-1])
        result[:, MARGIN:-MARGIN] = layers[:, MARGIN:-MARGIN].transpose(0, 2, 1)
        return result


class GridChains(Chains):
    """Exact on whole disparities, by dynamic programming on a band's chains side by side."""

    _scratch_bytes = 16

    def _solve(self, anchor: Floats, slope: Floats, curvature: float, solution: Floats) -> None:
        model, labels = self._model, len(self._disparities)
        terms = self._weights, model.truncation, anchor, slope, curvature
        matching_chains.solve_chains(*self._pair, labels, *terms, solution, model.threads)


class ContinuousChains(Chains):
    """Exact on real disparities, by the non-convex solver of section 3.

    The matching cost is linear between whole disparities and, as in the paper, the proximity term
    is made piecewise linear too.
    """

    _scratch_bytes = 80

    def _solve(self, anchor: Floats, slope: Floats, curvature: float, solution: Floats) -> None:
        first, last, labels = self._disparities[0], self._disparities[-1], len(self._disparities)
        if first == last:
            solution.fill(first)
            return
        length, count = len(solution), self._model.shape[not self._along_rows]
        order = np.arange(length, dtype=np.intp)
        forest = np.where(order < length - 1, order + 1, -1), order
        limits = _MOST_BREAKPOINTS_A_LABEL * labels, _MOST_RECORDS_A_COST * length * labels
        straight = np.zeros((1, labels + 2))

        def solve_band(start: int) -> None:
            costs = np.empty((length, labels, TILE), np.uint8)
            matching_chains.band_costs(*self._pair, start, costs)
            unaries = np.empty((length, labels + 1)), np.empty((length, labels + 2))
            values = np.empty(length)
            for chain in range(start, min(start + TILE, count)):
                proximity = anchor[:, chain], slope[:, chain], curvature
                fill_unaries(costs[..., chain - start], first, *proximity, *unaries)
                jumps = self._jump_cost(chain)
                solve_nonconvex(
                    *unaries, straight, *jumps, *jumps, first, last, *forest, *limits, values
                )
                solution[:, chain] = values

        try:
            parallel_map(solve_band, range(0, count, TILE), threads=self._model.threads)
        except MessageLimit:
            raise InputError(
                f"the continuous solver's messages grew past {limits[0]:,} breakpoints; use a "
                "smaller weight, or --solver lagrangian"
            ) from None

    def _jump_cost(self, chain: int) -> tuple[Array, Array]:
        """Eq. 18 as the least of lines: their slopes, and their penalties for any jump at all."""
        weights, truncation = self._weights[:, chain, None].astype(float), self._model.truncation
        if truncation >= len(self._disparities):
            return weights, np.zeros((1, 1))
        return weights * [1, 0], weights * [0, truncation]
