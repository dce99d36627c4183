"""The PSFs that are given in words. Lengths count pixels of the finest axis."""

import math
from collections.abc import Sequence

import numpy as np

from .._common.arrays import Array, Shape, shape_text
from .._common.errors import InputError, ParameterError
from .parameters import parse_shape

# In standard deviations: where a Gaussian is cut, and how much of it must fit in the image.
_REACH, _LEAST_REACH = 4.0, 2.0
_STRIPS = 32


def draw(
    text: str, shape: Shape, spacing: Sequence[float], order: Sequence[int], *, slices: bool
) -> Array:
    """The PSF for an image of that shape and spacing, whose axes are the user's in `order`."""
    name, numbers = parse_shape(text)
    flat = name != "gaussian" or len(numbers) == 2 or (slices and len(shape) > 2)
    count = min(len(shape), 2 if flat else 3)
    if name == "gaussian" and len(numbers) not in (1, count):
        raise ParameterError(f"the PSF {text} has {len(numbers)} widths, but blurs {count} axes")
    if name != "gaussian" and count < 2:
        raise ParameterError(f"the PSF {text} needs an image with two axes")
    pixels = np.divide(spacing[-count:], min(spacing[-count:]))
    room = (np.array(shape[-count:]) - 1) // 2

    def offsets(reach: Array, needed: Array) -> list[Array]:
        """Of the samples from the middle, as an open grid."""
        if (needed > room).any():
            advice = ", or give --slices" * bool(count == 3 and needed[0] > room[0])
            raise InputError(
                f"the PSF {text} is larger than the image, of {shape_text(shape)}. "
                f"Check its size, which is in pixels{advice}."
            )
        return list(np.ix_(*(np.arange(-each, each + 1) for each in np.minimum(reach, room))))

    if name == "gaussian":
        stds = np.resize(numbers, count)[np.argsort(np.argsort(order[-count:]))] / pixels
        stds = np.where(room > 0, stds, 0).clip(1e-3) if max(room) else stds.clip(1e-3)
        grid = offsets(np.floor(_REACH * stds + 0.5), np.floor(_LEAST_REACH * stds + 0.5))
        values = np.exp(-sum((at / std) ** 2 for at, std in zip(grid, stds, strict=True)) / 2)
    elif name == "disc":
        radii = (numbers[0] / pixels).clip(0.1)
        reach = np.ceil(radii - 0.5)
        values = _disc(radii, *offsets(reach, reach))
    else:
        angle = math.radians(numbers[1])
        # Rows count downwards, and the angle turns upwards.
        end = max(numbers[0] - 1, 0) / 2 * np.array([-math.sin(angle), math.cos(angle)]) / pixels
        reach = np.ceil(np.abs(end).round(9))
        values = _line(end, *offsets(reach, reach))
    return np.reshape(values / values.sum(), (1,) * (len(shape) - count) + values.shape)


def _disc(radii: Array, rows: Array, columns: Array) -> Array:
    """The area of each pixel that the disc covers, summed over thin strips."""
    area = np.zeros((rows.size, columns.size))
    for offset in (np.arange(_STRIPS) + 0.5) / _STRIPS - 0.5:
        half = radii[1] * np.sqrt((1 - ((rows + offset) / radii[0]) ** 2).clip(0))
        area += (np.minimum(columns + 0.5, half) - np.maximum(columns - 0.5, -half)).clip(0)
    return area


def _line(end: Array, rows: Array, columns: Array) -> Array:
    """From -end to end. A pixel's share falls linearly with its distance from the line."""
    along = ((rows * end[0] + columns * end[1]) / (np.sum(end**2) or 1)).clip(-1, 1)
    distance = np.hypot(rows - along * end[0], columns - along * end[1])
    return np.asarray((1 - distance).round(9).clip(0))
