"""Truncated total variation, which is not convex: an edge costs min(truncation, |step|)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._common.arrays import Array
from .._common.result import Monitor
from .._tv.chains import tv1d
from ..pyx.denoise import grid_data, truncated_chains
from .chains import Direction, edge_ends, step_sizes
from .model import Model
from .parameters import DenoiseParameters
from .problem import Solution, Solver

_LOOSEST_TOLERANCE = 1e-3
_FIRST_STEP = 4.0
_BLOCK_SAMPLES = 1 << 19
# In working units. A larger weight would swamp the data in the branches' sums.
_MOST_BRANCHING_WEIGHT = 100.0


@dataclass(frozen=True)
class Truncated:
    model: Model
    data: Array
    weights: Array
    truncation: float
    solver: Solver

    def minimize(
        self, chosen: DenoiseParameters, monitor: Monitor, start: Array | None
    ) -> Solution:
        """Start from the convex model, move by non-convex chains, and descend to a local minimum.

        The descent is by majorisation. Steps above the truncation cost a constant, and all others
        at most their size, so the convex problem without the former edges lies above the energy
        and touches it at the current image.
        """
        tolerance = min(chosen.tolerance, _LOOSEST_TOLERANCE)

        def solve(convex: Model, guess: Array | None, sweeps: int) -> Solution:
            """`sweeps` have been made so far."""
            guess = None if start is None or guess is None else guess.copy()
            problem, _ = convex.build(self.data, self.weights)
            found = self.solver(problem, tolerance, chosen.max_sweeps - sweeps, Monitor(), guess)
            energy = self.energy(found.image)
            return Solution(found.image, energy, None, sweeps + found.sweeps, found.converged)

        def better(old: Solution, new: Solution) -> Solution:
            best = (
                new if new.energy < old.energy else replace(new, image=old.image, energy=old.energy)
            )
            monitor.step(best.energy)
            return best

        best = solve(self.model, start, 0)
        monitor.step(best.energy)
        if chosen.nonconvex_sweeps and best.sweeps < chosen.max_sweeps:
            convex = self._majorant(self._decompose(best.image, chosen.nonconvex_sweeps, monitor))
            best = better(best, solve(convex, best.image, best.sweeps))
        while best.sweeps < chosen.max_sweeps:
            before, convex = best.energy, self._majorant(best.image)
            best = better(best, solve(convex, best.image, best.sweeps))
            if best.energy >= before * (1 - tolerance):
                return best
        return replace(best, converged=False)

    def _majorant(self, image: Array) -> Model:
        """The convex model without the edges whose step in the image reaches the truncation."""
        kept = {
            each: self._weighted(
                each, step_sizes(image, each, self.model.threads) < self.truncation
            )
            for each in self.model.stencil.directions
        }
        return replace(self.model, edge_factors=kept)

    def energy(self, image: Array) -> float:
        energy = grid_data.data_energy(self.data.ravel(), image.ravel(), False, self.model.threads)
        for direction, share in self.model.stencil.directions.items():
            costs = step_sizes(image, direction, self.model.threads)
            costs = self._weighted(direction, np.minimum(costs, self.truncation, out=costs))
            sums = costs.reshape(len(costs), -1).sum(axis=1, dtype=np.float64)
            energy += share * float(np.sum(self.weights * sums))
        return energy

    def _weighted(self, direction: Direction, values: Array) -> Array:
        factors = self.model.edge_factors
        return values if factors is None else values * factors[direction]

    def _decompose(self, image: Array, sweeps: int, monitor: Monitor) -> Array:
        """The Lagrangian decomposition of section 5.3, with a copy of the image for each axis.

        Each copy takes a share of the data term and is solved exactly, near the copies' mean. The
        multipliers price the copies' disagreement, and the step shrinks so that they come to agree.
        """
        axes = self.model.stencil.axes
        multipliers = {axis: np.zeros_like(image) for axis in axes}
        for sweep in range(1, sweeps + 1):
            step = _FIRST_STEP / math.sqrt(sweep)
            for axis, multiplier in multipliers.items():
                if self._add_by_branching(axis, image, multiplier, step):
                    continue
                for part in _blocks(image.shape, 1 + axis.index(1)):
                    linear = image[part] / step - multiplier[part]
                    multiplier[part] += self._solve_chains(axis, part, linear, step) / step
            # The multipliers summed to zero, so they now hold the sum of the copies.
            image = np.zeros_like(image)
            for multiplier in multipliers.values():
                image += multiplier
            image /= len(axes)
            for multiplier in multipliers.values():
                multiplier -= image
            image *= step
            monitor.step()
        return image

    def _add_by_branching(
        self, axis: Direction, image: Array, multiplier: Array, step: float
    ) -> bool:
        """The usual case of `_solve_chains`, ten times as fast. False leaves `multiplier` alone."""
        usual = self.data.dtype == np.float32 and self.model.edge_factors is None
        if not (usual and self._complete and self.weights.max() <= _MOST_BRANCHING_WEIGHT):
            return False
        share, along = 1 / len(self.model.stencil.axes), 1 + axis.index(1)
        shape = math.prod(image.shape[:along]), image.shape[along], -1
        linear: Array = image / step
        linear -= multiplier
        linear += share * self.data
        moved = multiplier.copy()
        solved = truncated_chains.add_minimizers(
            linear.reshape(shape),
            share + 1 / step,
            self.model.stencil.axes[axis] * self.weights,
            self.truncation,
            step,
            moved.reshape(shape),
            self.model.threads,
        )
        if solved:
            multiplier[...] = moved
        return solved

    @cached_property
    def _complete(self) -> bool:
        return not np.isnan(self.data.min())

    def _solve_chains(
        self, axis: Direction, part: tuple[slice, ...], linear: Array, step: float
    ) -> Array:
        """Minimise one axis's share of the energy, plus x**2 / (2 step) - linear * x."""
        data, share = self.data[part], 1 / len(self.model.stencil.axes)
        curvature = share * ~np.isnan(data) + 1 / step
        weights = self.model.stencil.axes[axis] * self.weights.reshape(-1, *[1] * len(axis))
        if self.model.edge_factors is not None:
            weights = weights * self.model.edge_factors[axis][edge_ends(axis)[0]]
        if weights.shape[len(part) - 1] > 1:
            weights = weights[part]
        return tv1d(
            (share * np.nan_to_num(data) + linear) / curvature,
            weights,
            model="truncated",
            truncation=self.truncation,
            sample_weight=curvature,
            axis=1 + axis.index(1),
            threads=self.model.threads,
        )


def _blocks(shape: tuple[int, ...], along: int) -> Iterator[tuple[slice, ...]]:
    """Pieces that hold whole chains, and keep the chain solver's arrays small."""
    axis = max((each for each in range(len(shape)) if each != along), key=shape.__getitem__)
    size = max(1, _BLOCK_SAMPLES * shape[axis] // math.prod(shape))
    for start in range(0, shape[axis], size):
        yield (*[slice(None)] * axis, slice(start, start + size))
