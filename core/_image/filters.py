"""Linear filters. `scipy.ndimage` would add over 0.1 s to every start."""

import math
from collections.abc import Sequence

import numpy as np

from .._common.arrays import Array
from ..pyx.image import separable
from .resample import along_axis, coarser, map_along, resample, shrink

# In cells. A wider blur is done on a coarser grid.
_WIDEST_BLUR = 3.0


def gaussian_blur(image: Array, stds: Sequence[float]) -> Array:
    """A Gaussian blur with one standard deviation an axis, as float32. The border is mirrored."""
    shape = image.shape
    grid = coarser(shape, [1 if std <= _WIDEST_BLUR else std / 1.5 for std in stds])
    image = shrink(image, grid)
    for axis, std in enumerate(stds):
        std *= grid[axis] / shape[axis]
        if std < 0.3 or grid[axis] == 1:
            continue
        radius = math.ceil(2.4 * std)
        taps = np.exp(-0.5 * (np.arange(radius + 1) / std) ** 2).astype(np.float32)
        taps /= 2 * taps.sum() - taps[0]
        # Mirrored borders repeat with twice the length as their period.
        turns = np.arange(-radius, grid[axis] + radius, dtype=np.intp) % (2 * grid[axis])
        mirrored = np.minimum(turns, 2 * grid[axis] - 1 - turns)
        image = map_along(axis, separable.convolved, image, taps, mirrored)
    return resample(image, shape)


def box_mean(image: Array, widths: Sequence[float]) -> Array:
    """The mean over a box around each pixel, as float32. Widths may be fractions."""
    image = np.asarray(image, np.float32)
    for axis, width in enumerate(widths):
        side = image.shape[axis]
        if width <= 1 or side == 1:
            continue
        # The sum of all up to each pixel's far edge is linear in between.
        sums = np.insert(np.cumsum(image, axis, np.float64), 0, 0, axis)
        ends = [np.clip(np.arange(side) + 0.5 + half, 0, side) for half in (-width / 2, width / 2)]
        below, above = (
            sums.take(whole, axis)
            + image.take(whole, axis) * along_axis(end - whole, axis, image.ndim)
            for end in ends
            for whole in [np.minimum(end.astype(np.intp), side - 1)]
        )
        image = (above - below).astype(np.float32) / along_axis(ends[1] - ends[0], axis, image.ndim)
    return image
