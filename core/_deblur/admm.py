"""ADMM for total-variation deconvolution with unknown borders.

The sharp image x gets two copies: y = k * x carries the data term, and z = x the total variation.
Then x is one division of spectra, y is found pixel by pixel, and z is a denoising problem, of which
each step makes one sweep over the chains from the flows of the last.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._common.arrays import Array
from .._common.result import Monitor
from .._denoise.chains import EXACT, Flows, variation
from .bound import balanced, overload
from .problem import Problem

# A sweep does not solve its problem, so z bears less over-relaxation than y, and none once the
# residual has risen.
_DATA_RELAXATION, _IMAGE_RELAXATION = 1.7, 1.3
# The penalty on y, in curvatures of the data term. That on z makes the weight of its denoising
# problem this share of the data's standard deviation.
_DATA_PENALTY = 0.12
_SMOOTHING = 0.4
_LEAST_IMAGE_PENALTY = 1e-4
# The energy costs half a step, so it is measured after rounds of them.
_ROUND = 4
_LONGEST_ROUND = 64
# The bound gets this share of the sweeps that were made, up to the second figure.
_BOUND_SWEEPS = (0.25, 32)


@dataclass(frozen=True)
class Solution:
    """`image` is on the whole grid."""

    image: Array
    energy: float
    lower_bound: float
    residual: float
    sweeps: int


class ADMM:
    """In Douglas-Rachford form: each copy is the proximal map of a `point`, which is the state.

    A point less its copy, times the penalty, is the multiplier.
    """

    def __init__(self, problem: Problem, start: Array) -> None:
        self.problem = problem
        blur, curvature = problem.blur, problem.term.curvature
        spread = float(start[0].std(dtype=np.float64)) or 1.0
        self.data_penalty = _DATA_PENALTY * curvature
        self.image_penalty = max(
            float(problem.weights.mean()) / (_SMOOTHING * spread), _LEAST_IMAGE_PENALTY * curvature
        )
        self.families = problem.families(start, 1 / self.image_penalty)
        self.flows = Flows(self.families, momentum=False)
        self._image_gain = 1 / (blur.power * (self.data_penalty / self.image_penalty) + 1)
        self._data_gain = blur.transfer.conj() * self._image_gain
        self._data_gain *= self.data_penalty / self.image_penalty
        self.data_point, self.image_point = blur.apply(start), start
        # The image's point plus the divergence of the flows.
        self.smoothed = start.copy()
        self.sweeps, self.relaxation = 0, _IMAGE_RELAXATION
        self._update_copies()

    def _update_copies(self) -> None:
        problem = self.problem
        point = problem.to_data(self.data_point)
        self.data_move = problem.from_data(problem.term.move(point, self.data_penalty))
        self._sweep(self.smoothed, 1 if self.sweeps else 3)
        # Clipping the minimiser of total variation gives the one that is bound to be positive.
        self.image = np.maximum(self.smoothed, 0) if problem.term.nonnegative else self.smoothed

    def _sweep(self, grid: Array, newton_steps: int) -> None:
        self.flows.sweep(grid, newton_steps if grid.dtype == np.float32 else EXACT)

    def step(self, *, measure: bool) -> float:
        """Returns, if it is to `measure`, the squared residual in the penalties' norm.

        That is how far x is from its copies, and it is zero only at a minimiser.
        """
        blur = self.problem.blur
        reflected = self.data_point.copy()
        reflected[blur.seen] += 2 * self.data_move
        data_spectrum = blur.spectrum(reflected)
        data_spectrum *= self._data_gain
        np.subtract(self.image, self.image_point, out=reflected)
        reflected += self.image
        spectrum = blur.spectrum(reflected)
        del reflected
        spectrum *= self._image_gain
        spectrum += data_spectrum
        data_change = blur.image(np.multiply(spectrum, blur.transfer, out=data_spectrum))
        del data_spectrum
        data_change -= self.data_point
        data_change[blur.seen] -= self.data_move
        image_change = blur.image(spectrum)
        del spectrum
        image_change -= self.image
        residual = measure and (
            self.data_penalty * _squares(data_change) + self.image_penalty * _squares(image_change)
        )
        data_change *= _DATA_RELAXATION
        self.data_point += data_change
        image_change *= self.relaxation
        self.image_point += image_change
        self.smoothed += image_change
        self.sweeps += 1
        self._update_copies()
        return residual

    def energy(self) -> tuple[float, float]:
        """Of the image z, and the squared distance of its blur from y in the penalty's norm."""
        problem = self.problem
        blurred = problem.blur.apply(self.image)
        fit = problem.term.energy(problem.to_data(blurred))
        apart = blurred[problem.blur.seen] - self.data_point[problem.blur.seen]
        apart -= self.data_move
        energy = fit + self.image_penalty * variation(self.families, self.image)
        return energy, self.data_penalty * _squares(apart)

    def renew(self) -> None:
        """Clear the rounding errors that the sweeps have left in `smoothed`."""
        self.flows.divergence(self.smoothed)
        self.smoothed += self.image_point

    def lower_bound(self, residual: float) -> float:
        """The dual energy at a feasible point near the multipliers. This uses up the flows.

        Slopes that are scaled down a little leave the flows room, and a few sweeps then carry
        nearly all of their adjoint blur.
        """
        problem, penalty = self.problem, self.image_penalty
        slopes = problem.term.move(problem.to_data(self.data_point), self.data_penalty)
        slopes *= -self.data_penalty
        grid = np.empty_like(self.image)
        self.flows.divergence(grid)
        grid *= penalty
        sources = balanced(problem, slopes, grid, self.image)
        if sources is None or not problem.weights.all():
            return 0.0
        share = 1 / (1 + math.sqrt(residual))
        grid[problem.blur.unknowns] -= share * sources
        grid /= penalty
        for _ in range(min(math.ceil(_BOUND_SWEEPS[0] * self.sweeps), _BOUND_SWEEPS[1])):
            self._sweep(grid, 1)
        self.flows.divergence(grid)
        rest = share * sources - penalty * grid[problem.blur.unknowns]
        slopes *= share / (1 + overload(problem, rest))
        return max(-problem.term.conjugate(slopes), 0.0)


def minimize(
    problem: Problem, start: Array, tolerance: float, max_sweeps: int, monitor: Monitor
) -> Solution:
    """Step until the residual, relative to the root of the energy, is within `tolerance`."""
    scheme = ADMM(problem, start)
    # An energy that is lost in rounding is no scale for the residual.
    least = start.size * problem.term.curvature * (8 * float(np.finfo(start.dtype).eps)) ** 2
    last = math.inf
    while True:
        count = min(max(_ROUND, scheme.sweeps // 8), _LONGEST_ROUND, max_sweeps - scheme.sweeps)
        if count > _ROUND:
            scheme.renew()
        squares = [scheme.step(measure=not left) for left in reversed(range(count))][-1]
        energy, apart = scheme.energy()
        monitor.step(energy)
        residual = math.sqrt((squares + apart) / max(energy, least / tolerance**2))
        if residual <= tolerance or scheme.sweeps >= max_sweeps:
            bound = min(scheme.lower_bound(residual), energy)
            return Solution(scheme.image, energy, bound, residual, scheme.sweeps)
        if residual > last:
            scheme.relaxation = 1.0
        last = residual


def _squares(values: Array) -> float:
    return float(np.square(values).sum())
