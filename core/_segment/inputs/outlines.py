"""Where the labels of a map change, and how strong the image's edges are there."""

import math

import numpy as np

from ..._common.arrays import Array
from ..._image.sampling import at
from .picture import Picture

_MOST_LINKS = 2048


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


def edge_support(picture: Picture, indices: Array, reach: int, *, weakest: bool = False) -> float:
    """How much stronger the image's edges are on the outlines than one to three `reach` away.

    It is about 1 for outlines that know nothing of the image, and near 2 for true ones. With
    `weakest`, it is that along the worst of the main axes, as a map may be shifted along only one.
    """
    distances = np.unique(np.rint(reach * np.array([1, 5 / 3, 7 / 3, 3])).astype(np.intp))
    sums = []
    for axis, side in enumerate(indices.shape):
        changes = np.diff(indices, axis=axis) != 0
        links = np.flatnonzero(changes)
        if not len(links):
            continue
        every = len(links) // _MOST_LINKS + 1
        here = np.unravel_index(links[::every], changes.shape)
        offsets = np.rint(np.r_[0, distances, -distances] / picture.spacing[axis]).astype(np.intp)
        offsets[1:] += np.sign(np.r_[distances, -distances]) * (offsets[1:] == 0)
        moved = (here[axis] + offsets[:, None]).clip(0, side - 2)
        before, after = (
            at(picture.colors, (*here[:axis], each, *here[axis + 1 :])).astype(np.float32)
            for each in (moved, moved + 1)
        )
        # The root keeps a few strong edges from speaking for all of the outline.
        steps = np.sqrt(np.linalg.norm(after - before, axis=0)).sum(axis=0, dtype=np.float64)
        sums.append((len(links), every * steps[0], every * steps[1:].mean()))
    total = np.sum(sums or [(0, 0, 0)], axis=0)
    parts = [each for each in sums if each[0] > 0.1 * total[0]] if weakest and sums else [total]
    return min(float(on / beside) if beside else math.inf if on else 1.0 for _, on, beside in parts)
