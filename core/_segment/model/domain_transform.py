"""Averages along paths that stop at edges: the domain transform of Gastal and Oliveira (2011)."""

import math

import numpy as np

from ..._common.arrays import Array
from ..._image.regions import around
from ...pyx.crf.domain_transform import smooth
from ..inputs.picture import Picture

# The squared step in colour that takes up the whole reach. Squaring makes one sharp edge dearer
# than texture of the same total change.
_BARRIER = 14.0


class DomainTransform:
    """The picture's colours are in bandwidths, and `reach` is a deviation in its finest pixels."""

    def __init__(self, picture: Picture, reach: float) -> None:
        lengths = [
            np.float32(step)
            + np.float32(reach / _BARRIER) * (np.diff(picture.colors, axis=1 + axis) ** 2).sum(0)
            for axis, step in enumerate(picture.spacing)
        ]
        # The second round, half as wide, removes the stripes that the first leaves.
        self._passes = [
            (
                axis,
                np.exp(-np.minimum(np.float32(math.sqrt(2) / std) * lengths[axis], 20), order="C"),
            )
            for std in (reach * math.sqrt(0.8), reach * math.sqrt(0.2))
            for axis in reversed(range(len(lengths)))
        ]

    def smooth(self, values: Array) -> Array:
        """In place, on contiguous float32. Values near 0 would be slow, as denormal numbers."""
        for axis, feedback in self._passes:
            shares = feedback.reshape(around(feedback.shape, axis))
            smooth(values.reshape(around(values.shape, axis)), shares)
        return values
