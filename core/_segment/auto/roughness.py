"""Measure how far a unary can be trusted: how broken up it is, and how far off a mask is."""

import math
from collections.abc import Iterator

import numpy as np

from ..._common.arrays import Array, Shape
from ..._image.filters import gaussian_blur
from ..._image.resample import Placement, nearest
from ..inputs.instances import MOST_CLASSES
from ..inputs.outlines import edge_strength, edge_support, outline
from ..inputs.picture import Picture
from ..inputs.unary_input import NO_LABEL, LabelMap, Region, ScoreMap
from ..model.detail import lines
from ..model.geodesic import distances, even_steps
from ..model.guide import guide_costs
from ..model.prior import shares_around
from ..parameters import SegmentParameters
from .quality import widths

# The coarseness of the trial, and the most that is chosen, as a share of the image's size.
_WIDEST = 0.07
# The coarseness that mends an outline which is one pixel off, and that which removes specks.
_PER_PIXEL_MOVED, _FOR_SPECKS = 7.5, 11
_SAMPLED_PIXELS = 1 << 14
# Outlines with this share of the edge strength that a snap would reach are right already.
_ON_EDGES = 0.75
_SPECK_SIZE = 8
# Outlines with this edge support need no trial. Cells are often drawn in faint and noisy images.
_RIGHT, _SMALL_RIGHT = 1.1, 1.04


def fragmentation(unary: ScoreMap | LabelMap, lag: int) -> float:
    """From 1 where labels form regions wider than `lag` cells, up to `lag` for white noise.

    Between wide regions, the chance of another label grows in step with the distance.
    """
    near = far = 0.0
    for axis, region in _sampled_lines(unary.grid):
        if unary.grid[axis] > 2 * lag:
            best = np.moveaxis(unary.best(region), axis, 0)
            near += np.mean(best[1:] != best[:-1])
            far += np.mean(best[lag:] != best[:-lag]) / lag
    return float(max(1, near / far)) if far else 1.0


def _sampled_lines(grid: Shape) -> Iterator[tuple[int, Region]]:
    """For each axis, evenly spread whole lines along it."""
    every = math.ceil((math.prod(grid) / _SAMPLED_PIXELS) ** (1 / (len(grid) - 1)))
    for axis in range(len(grid)):
        region = [slice(min(every, n) // 2, None, every) for n in grid]
        region[axis] = slice(None)
        yield axis, tuple(region)


def map_coarseness(
    picture: Picture, unary: ScoreMap | LabelMap, cells: Placement, chosen: SegmentParameters
) -> float:
    """For a unary without doubts: how far its outlines are from the image's edges."""
    widest = _WIDEST * picture.size
    stride = picture.stride(unary.grid)
    if stride >= widest / 2:
        return stride
    instances = chosen.task == "instances" or len(unary.ids) > MOST_CLASSES
    speckled = not instances and fragmentation(unary, math.ceil(1 + _SPECK_SIZE / stride)) > 1.5
    blocks = _block_size(picture, unary.best()) if unary.grid == picture.shape else None
    if instances and (blocks or stride > 1):
        return blocks or stride
    labels = nearest(unary.best(), picture.shape, cells)
    if _mostly_void(labels):
        return blocks or stride
    width = widths(picture, unary).regions if instances else math.inf
    small = width / 2 < widest
    support = edge_support(picture, labels, 2 * math.ceil(stride), weakest=not small)
    if support > (_SMALL_RIGHT if small else _RIGHT) and not (speckled or blocks):
        return stride
    # A map that draws lines cannot be much coarser than they are wide.
    if not blocks and not instances and mostly_lines(picture, unary):
        return stride
    if instances:
        widest = min(widest, width / 2)
        if widest <= stride:
            return stride
        # The trial is of the objects against the rest, in the middle, at their own scale.
        side = picture.pixels(min(width, picture.size) / _WIDEST)
        box = tuple(
            slice(max(0, round((n - s) / 2)), round((n + s) / 2))
            for n, s in zip(picture.shape, side, strict=True)
        )
        picture, labels = picture.cut(box), (labels[box] > 0).astype(np.int8)
    if (trial := _trial(picture, labels, chosen)) is None:
        return stride
    shortfall, moved = trial
    least = _FOR_SPECKS * (stride if speckled else 1)
    return blocks or min(max(stride, shortfall * max(_PER_PIXEL_MOVED * moved, least)), widest)


def mostly_lines(picture: Picture, unary: ScoreMap | LabelMap) -> bool:
    """Half of an outline lies on either side."""
    edges = outline(unary.best()) & ~unary.specks[unary.pieces.numbers]
    return bool(np.count_nonzero(edges & lines(picture, unary, 1)) > 0.25 * np.count_nonzero(edges))


def _mostly_void(labels: Array) -> bool:
    """Whether labels mostly meet across a void, as in a trimap: its author vouches for the rest."""
    if labels.min() != NO_LABEL:
        return False
    edges = outline(labels)
    return bool(np.mean(labels[edges] == NO_LABEL) > 0.4)


def _trial(
    picture: Picture, labels: Array, chosen: SegmentParameters
) -> tuple[float, float] | None:
    """Label a small copy by the guide term. None if that brings the outlines to no better edges.

    Otherwise, the share of the edge strength that they lacked, and the pixels that they moved.
    """
    assert chosen.color_std
    cell, threads = picture.reduced_cell, chosen.threads
    small, reach = picture.reduced(cell, threads), _WIDEST * picture.size / cell
    own = nearest(labels, small.shape)
    present = np.flatnonzero(np.bincount(own[own >= 0]))
    if len(present) < 2:
        return None
    prior = shares_around(
        small, lambda i: own == present[i], len(present), small.shape, reach, None, threads
    )
    costs = guide_costs(small, prior, reach, chosen.color_std, threads)
    snapped = np.argmin([gaussian_blur(channel, small.pixels(1)) for channel in costs], axis=0)
    if snapped.min() == snapped.max():
        return None
    present_edges, better_edges = (edge_strength(small, each) for each in (own, snapped))
    if present_edges >= _ON_EDGES * better_edges:
        return None
    moved = cell * distances(outline(own), even_steps(small.spacing))[outline(snapped)].mean()
    return 1 - present_edges / better_edges, float(moved)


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
