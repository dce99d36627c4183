"""Measure how far a unary can be trusted: how broken up it is, and how far its outlines are off."""

import math

import numpy as np

from .._common.arrays import Array
from .evidence import LabelMap, ScoreMap
from .geodesic import distances, even_steps
from .guide import guide_costs
from .outlines import edge_strength, outline
from .picture import Picture
from .prior import shares_around
from .resample import gaussian_blur, nearest

# The coarseness of the trial, and the most that is chosen, as a share of the image's size.
_WIDEST = 0.07
# The coarseness that mends an outline which is one pixel off, and that which removes specks.
_PER_PIXEL_MOVED, _FOR_SPECKS = 7.5, 11
_SAMPLED_PIXELS = 1 << 14
# Outlines with this share of the edge strength that a snap would reach are right already.
_ON_EDGES = 0.75
_SPECK_SIZE = 8


def fragmentation(evidence: ScoreMap | LabelMap, lag: int) -> float:
    """From 1 where labels form regions wider than `lag` cells, up to `lag` for white noise.

    Between wide regions, the chance of another label grows in step with the distance.
    """
    near = far = 0.0
    every = math.ceil(
        (math.prod(evidence.grid) / _SAMPLED_PIXELS) ** (1 / (len(evidence.grid) - 1))
    )
    for axis, side in enumerate(evidence.grid):
        if side > 2 * lag:
            lines = [slice(min(every, n) // 2, None, every) for n in evidence.grid]
            lines[axis] = slice(None)
            best = np.moveaxis(evidence.best(tuple(lines)), axis, 0)
            near += np.mean(best[1:] != best[:-1])
            far += np.mean(best[lag:] != best[:-lag]) / lag
    return float(max(1, near / far)) if far else 1.0


def map_coarseness(
    picture: Picture, evidence: ScoreMap | LabelMap, color_std: float, threads: int
) -> float:
    """For a unary without doubts: snap a small copy to the image, and see how far it moves."""
    widest = _WIDEST * picture.size
    stride = picture.stride(evidence.grid)
    if stride >= widest / 2:
        return stride
    indices = evidence.best()
    cell = picture.reduced_cell
    small = picture.reduced(cell)
    own = nearest(indices, small.shape)
    present = np.flatnonzero(np.bincount(own[own >= 0]))
    if len(present) < 2:
        return stride
    masks = (own == label for label in present)
    prior = shares_around(small, masks, len(present), small.shape, widest / cell)
    costs = guide_costs(small, prior, widest / cell, color_std, threads)
    snapped = np.argmin([gaussian_blur(plane, small.pixels(1)) for plane in costs], axis=0)
    if snapped.min() == snapped.max():
        return stride

    present_edges, better_edges = (edge_strength(small, each) for each in (own, snapped))
    if present_edges >= _ON_EDGES * better_edges:
        return stride
    moved = cell * distances(outline(own), even_steps(small.spacing))[outline(snapped)].mean()
    speckled = fragmentation(evidence, math.ceil(1 + _SPECK_SIZE / stride)) > 1.5
    least = _FOR_SPECKS * (stride if speckled else 1)
    estimate = (1 - present_edges / better_edges) * max(_PER_PIXEL_MOVED * float(moved), least)
    blocks = _block_size(picture, indices) if evidence.grid == picture.shape else None
    return blocks or min(max(stride, estimate), widest)


def _block_size(picture: Picture, indices: Array) -> float | None:
    """The stride of a map that was enlarged by repeating its cells, if it was."""
    sizes = []
    for axis, step in enumerate(picture.spacing):
        changes = np.moveaxis(np.diff(indices, axis=axis), axis, 0)
        gaps = np.diff(np.flatnonzero(changes.any(axis=tuple(range(1, indices.ndim)))))
        if len(gaps) < 3 or gaps.min() < 2:
            continue
        single = gaps[gaps <= gaps.min() + 1]
        if 3 * len(single) >= len(gaps):
            sizes.append(float(single.mean()) * step)
    return max(sizes) if len(sizes) >= 2 else None
