"""What the convex solvers take and give."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .._common.arrays import Array
from .._common.errors import warn
from .._common.result import Monitor
from ..pyx.denoise import grid_data
from .chains import Family, variation


@dataclass(frozen=True)
class Problem:
    """The energy sum |x - data| if `absolute`, else sum (x - data)**2 / 2, plus the families' TV.

    NaN in `data` is a pixel without a data term.
    """

    data: Array
    families: Sequence[Family]
    absolute: bool = False

    @property
    def threads(self) -> int:
        return self.families[0].threads

    def energy(self, image: Array) -> float:
        fit = grid_data.data_energy(self.data.ravel(), image.ravel(), self.absolute, self.threads)
        return fit + variation(self.families, image)

    def in_float64(self) -> "Problem":
        families = [each.in_float64() for each in self.families]
        return Problem(self.data.astype("float64", copy=False), families, self.absolute)


@dataclass(frozen=True)
class Solution:
    image: Array
    energy: float
    lower_bound: float | None
    sweeps: int
    converged: bool


# A convex solver: (problem, tolerance, most sweeps, monitor, a start for data with NaN).
Solver = Callable[[Problem, float, int, Monitor, Array | None], Solution]


def warn_unconverged(sweeps: int) -> None:
    warn(
        f"stopped after {sweeps} sweeps, short of the tolerance; raise --max-sweeps or --tolerance"
    )


def relative_gap(energy: float, bound: float) -> float:
    return (energy - bound) / energy if energy > 0 else 0.0
