"""The noise level of a signal, and the truncation that follows from it."""

import math

import numpy as np

from .._image.noise import robust_std
from .checks import Floats


def noise_level(jumps: Floats, least_spread: float = 0.0) -> float:
    """The noise's standard deviation, from differences between neighbours; NaN ones are ignored.

    The median leaves out the signal's own steps. It is coarse on quantised data, so it only sets
    the cut-off for a root mean square, and counts as `least_spread` or more.
    """
    sizes = np.abs(jumps[~np.isnan(jumps)])
    if not sizes.any():
        return 0.0
    spread = max(robust_std(sizes), least_spread)
    if spread == 0 and np.count_nonzero(sizes) > len(sizes) / 5:
        spread = float(sizes[sizes > 0].min())
    return math.sqrt(float(np.mean(sizes[sizes <= 3.5 * spread] ** 2)) / 2)


def jump_penalty(noise: float, length: int) -> float:
    """The cost of a truncated jump that noise alone rarely pays (a modified Schwarz criterion)."""
    return 1.5 * noise**2 * math.log(max(length, 3))
