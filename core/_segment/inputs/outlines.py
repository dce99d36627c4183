"""Where the labels of a map change, and how strong the image's edges are there."""

import numpy as np

from ..._common.arrays import Array
from ..._image.sampling import at
from .picture import Picture


def outline(indices: Array) -> Array:
    """The pixels with a neighbour of another label."""
    found = np.zeros(indices.shape, bool)
    for axis in range(indices.ndim):
        along = np.moveaxis(indices, axis, 0)
        change = along[1:] != along[:-1]
        np.moveaxis(found, axis, 0)[1:] |= change
        np.moveaxis(found, axis, 0)[:-1] |= change
    return found


def edge_strength(picture: Picture, indices: Array) -> float:
    """The mean step in colour between neighbours of different labels."""
    steps = []
    for axis in range(indices.ndim):
        here = np.nonzero(np.diff(indices, axis=axis))
        there = (*here[:axis], here[axis] + 1, *here[axis + 1 :])
        steps.append(np.linalg.norm(at(picture.colors, here) - at(picture.colors, there), axis=0))
    return float(np.concatenate(steps).mean(dtype=np.float64))
