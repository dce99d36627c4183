"""TV-l1 of planes by bisection on the grey levels.

The energy is a sum over thresholds of binary energies. The middle threshold splits the pixels into
two independent halves, each half is split again, and so on, with one binary problem a bit. A
binary gap ε costs at most ε for each threshold still open, which gives the lower bound.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._common.arrays import Array, aligned_empty
from ..pyx.denoise import grid_levels
from ..pyx.threads.pool import parallel_map
from .problem import Problem, Solution

_TOP_LEVEL = 2**15 - 1
# A belief, which is the data cost plus four edges, must fit 16 bits.
_LARGEST_BELIEF = 32000
# Beyond these, messages travel too slowly, lanes stand empty, or sums overflow.
_LARGEST_WEIGHT = 4.0
_SHORTEST_SIDE = 16
_WIDEST = 1 << 17
_MOST_PASSES = 1500
_BAND_ROWS = 150
_PIXELS_BETWEEN_INTERRUPTS = 1 << 30
# The weight for which the passes and shares below were found.
_USUAL_WEIGHT = 0.55


@dataclass(frozen=True)
class _Costs:
    """Whole numbers in about the ratio 1 : weight, and never above it, to keep the bound true."""

    data: int
    edge: int
    shortfall: float

    @classmethod
    def of(cls, weight: float) -> "_Costs":
        most = int(_LARGEST_BELIEF / (1 + 4 * weight) / grid_levels.COST_STEP)
        data = np.arange(most, most // 2, -1)
        edge = np.floor(data * weight * (1 + 1e-12))
        best = int(np.argmax(edge / data))
        shortfall = max(1 - float(edge[best] / data[best]) / weight, 0.0)
        step = grid_levels.COST_STEP
        return cls(int(data[best]) * step, int(edge[best]) * step, shortfall)


def bisect_levels(problem: Problem, tolerance: float, max_sweeps: int) -> Solution | None:
    """A solution for complete planes with one weight on all edges; None for other problems.

    It falls short of `tolerance` where 15 bits cannot hold the data or the weight closely enough.
    """
    data, families = problem.data, problem.families
    weight = families[0].largest_weight
    plane = data.shape[-2:]
    if not (
        [each.direction[-2:] for each in families] == [(0, 1), (1, 0)]
        and all(each.table is None and np.all(each.scales == weight) for each in families)
        and 0.25 < weight <= _LARGEST_WEIGHT
        and min(plane) >= _SHORTEST_SIDE
        and plane[1] <= _WIDEST
    ):
        return None
    costs = _Costs.of(weight)
    image = np.empty_like(data)
    planes = list(zip(data.reshape(-1, *plane), image.reshape(-1, *plane), strict=True))
    # The energy is not known yet. On noisy and on clean pictures this is a little below it.
    sample = data[..., :: math.ceil(plane[0] / 32), :]
    energy = min(weight, 1.0) * float(np.abs(np.diff(sample)).mean(dtype=np.float64)) * data.size

    # Threads share the bands of a large plane, or else the planes.
    threads = problem.threads if len(planes) == 1 or plane[0] >= 4 * _BAND_ROWS else 1

    def solve(pair: tuple[Array, Array]) -> tuple[float, float, int]:
        budget = tolerance * energy / len(planes)
        return _bisect_plane(*pair, costs, budget, tolerance, max_sweeps, threads)

    for _ in range(2):
        outcomes = parallel_map(solve, planes, threads=problem.threads // threads)
        gaps, errors, sweeps = zip(*outcomes, strict=True)
        guess, energy = energy, problem.energy(image)
        if sum(gaps) <= tolerance * energy or guess <= energy:
            break
    rounding = float(np.finfo(np.float32).eps)
    bound = max(energy * (1 - costs.shortfall - rounding) - sum(gaps) - 2 * sum(errors), 0.0)
    if sum(errors) > 10 * rounding * energy:
        # Pixels that stayed on their level get back the bits that it lost.
        for source, result in planes:
            np.copyto(
                result, source, where=np.abs(result - source) <= np.ptp(source) / 2 / _TOP_LEVEL
            )
        energy = problem.energy(image)
    return Solution(image, energy, bound, max(sweeps), energy - bound <= tolerance * energy)


def _bisect_plane(
    data: Array,
    image: Array,
    costs: _Costs,
    budget: float,
    tolerance: float,
    max_sweeps: int,
    threads: int,
) -> tuple[float, float, int]:
    """Fill `image`. Returns the gap, the data's total rounding error, and the sweeps made."""
    low, high = float(data.min()), float(data.max())
    height, width = data.shape
    lanes = grid_levels.LANES
    shape = grid_levels.PLANES, height + grid_levels.EXTRA_ROWS, -(-width // lanes) * lanes
    state = aligned_empty(shape, np.int16)
    state[: grid_levels.ZEROED_PLANES] = 0
    for top in (_level_count(data, high - low), _TOP_LEVEL):
        step = (high - low) / top or 1.0
        error = grid_levels.load(data, low, step, state, threads)
        if error < 1e-4 * data.size or top == _TOP_LEVEL:
            break

    hardness = max(costs.edge / costs.data / _USUAL_WEIGHT, 1.0)
    first_boost = 0.38 / hardness**1.3
    usual = min(8 * (1e-3 / max(tolerance, 1e-5)) ** 0.35 * hardness**1.5, _MOST_PASSES / 8)
    most = 2 * usual
    bands = 1 << max((height // _BAND_ROWS).bit_length() - 1, 0)
    together = 2 * max(4, _PIXELS_BETWEEN_INTERRUPTS // data.size // 2)
    total, passes = 0.0, 0
    for power in reversed(range(top.bit_length())):
        bit = 1 << power
        allowed = (budget - total) * (0.4 if power else 1)
        # A gap in a low bit costs little.
        count, boost, done = usual * min(1, (4 * bit / top) ** 0.15), first_boost, 0
        while True:
            # Over-relaxation oscillates. It must fade out, over an even number of passes.
            length = 2 * math.ceil(min(count / 2, max_sweeps))
            shares = 0.5 + boost / length * np.arange(length, 0, -1)
            for first in range(0, length, together):
                part = shares[first : first + together]
                new_bit = 0 if done or first else bit
                grid_levels.relax(state, part, new_bit, costs.data, costs.edge, bands, threads)
            binary_gap = grid_levels.decide(state, costs.edge, bit, threads)
            gap = binary_gap * (2 * bit - 1) * step / costs.data
            done += length + 1
            if gap <= allowed or done >= _MOST_PASSES or passes + done >= 2 * max_sweeps:
                break
            count, boost = min(1.5 * count, _MOST_PASSES / 8), 0.8 * boost
        if done > length + 1:
            # The picture is harder than planned for, and so will its later bits be.
            usual = min(1.3 * usual, most)
        total += gap
        budget = max(budget, 1.1 * total)
        passes += done
    values = low + step * np.arange(1 << top.bit_length()).clip(max=top)
    grid_levels.store(state, values.astype(image.dtype), image, threads)
    return total, error * step, (passes + 1) // 2


def _level_count(data: Array, span: float) -> int:
    """Steps between the least and greatest value, if a sample shows them evenly spaced."""
    # `np.unique` would import numpy.ma, which takes longer than a small picture does.
    gaps = np.diff(np.sort(data.ravel()[:: data.size // 4096 | 1]))
    gaps = gaps[gaps > 0]
    return round(min(span / float(gaps.min()), _TOP_LEVEL)) if gaps.size else 1
