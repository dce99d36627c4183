"""TV-l2 of planes by successive over-relaxation (SOR), for a loose gap.

A sweep updates one edge at a time, and costs a fraction of one over the chains. But it carries a
change only two pixels far, so the chains win where the gap is small or the flat regions are wide.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .._common.arrays import Array
from .._common.result import Monitor
from ..pyx.denoise import plane_sor
from .problem import Solution, relative_gap

_FIRST_SWEEPS = 10
# Beyond this many, the chains are faster.
_MOST_SWEEPS = 96
# The gap falls about as this power of the sweeps, or as the second while flat regions keep it wide.
_RATES, _WIDE_GAP = (1.4, 1.2), 0.03
_ROUNDING = float(np.finfo(np.float32).eps)


class Planes(NamedTuple):
    """The energy of complete float32 `data`, as (planes, rows, columns), with a weight for each.

    `along` and `down` are factors on the weight at each edge's first pixel, and repeat if they have
    fewer planes. `origin` is where the data lie in a larger image. Total variation measures the
    departure from `shading` times its `share`.
    """

    data: Array
    weights: Array
    along: Array | None
    down: Array | None
    origin: Sequence[int]
    threads: int
    shading: Array | None = None
    share: float = 0.0

    def relax(self, sweeps: int, image: Array, *, measure: bool) -> tuple[float, float]:
        """Fill the image by that many sweeps. With `measure`, returns its energy and a bound."""
        terms = self.data, self.shading, self.share, self.weights, self.along, self.down
        return plane_sor.relax(*terms, _gains(sweeps), self.origin, measure, image, self.threads)


@cache
def _gains(sweeps: int) -> Array:
    """Half the relaxation factor of each pass. It fades to 1, which calms the image."""
    most = 1 - 0.5 / sweeps**0.45
    late = np.arange(1, 2 * sweeps + 1) / (2 * sweeps)
    return (most - (most - 0.5) * late ** (2 + math.sqrt(sweeps))).astype(np.float32)


def minimize(
    planes: Planes, tolerance: float, max_sweeps: int, monitor: Monitor, sweeps: int | None = None
) -> Solution | None:
    """A solution within the tolerance, or None where the chains will find one sooner.

    No flows are kept, so a run that falls short starts again with more sweeps. A given number of
    `sweeps` takes the place of the test of the gap.
    """
    image, count = np.empty_like(planes.data), sweeps or _FIRST_SWEEPS
    energies = []
    while count <= min(max_sweeps, _MOST_SWEEPS):
        energy, bound = planes.relax(count, image, measure=True)
        energies.append(energy)
        bound = min(max(bound * (1 - _ROUNDING), 0.0), energy)
        gap = relative_gap(energy, bound)
        if sweeps or gap <= tolerance:
            for each in energies:
                monitor.step(each)
            return Solution(image, energy, bound, count, True)
        count = math.ceil(1.12 * count * (gap / tolerance) ** (1 / _RATES[gap > _WIDE_GAP]))
    return None
