"""Measure how far a unary can be trusted: how broken up, how overconfident, and how far off."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._common.arrays import Array, Shape
from ..._image.filters import gaussian_blur
from ..._image.resample import Placement, nearest
from ..._image.sampling import at
from ..inputs.outlines import edge_strength, outline
from ..inputs.picture import Picture
from ..inputs.unary_input import LabelMap, Region, ScoreMap
from ..model.geodesic import distances, even_steps
from ..model.guide import guide_costs
from ..model.prior import GridCosts, shares_around

# The coarseness of the trial, and the most that is chosen, as a share of the image's size.
_WIDEST = 0.07
# The coarseness that mends an outline which is one pixel off, and that which removes specks.
_PER_PIXEL_MOVED, _FOR_SPECKS = 7.5, 11
_SAMPLED_PIXELS = 1 << 14
# Outlines with this share of the edge strength that a snap would reach are right already.
_ON_EDGES = 0.75
_SPECK_SIZE = 8
# Scores turn abruptly if each side has this probability, this share of the size from the outline.
_SURE, _ABRUPT = 0.85, 0.01


def fragmentation(unary: ScoreMap | LabelMap, lag: int) -> float:
    """From 1 where labels form regions wider than `lag` cells, up to `lag` for white noise.

    Between wide regions, the chance of another label grows in step with the distance.
    """
    near = far = 0.0
    for axis, lines in _sampled_lines(unary.grid):
        if unary.grid[axis] > 2 * lag:
            best = np.moveaxis(unary.best(lines), axis, 0)
            near += np.mean(best[1:] != best[:-1])
            far += np.mean(best[lag:] != best[:-lag]) / lag
    return float(max(1, near / far)) if far else 1.0


def overconfidence(picture: Picture, unary: ScoreMap, color_std: float) -> float:
    """The share of the outlines at which the scores turn abruptly, where the image does not.

    Scores that know their limits fade out wherever they cross a plain area.
    """
    length = max(2, _ABRUPT * picture.size)
    blind = crossings = 0
    for axis, lines in _sampled_lines(unary.grid):
        cells = unary.grid[axis]
        reach = round(picture.pixels(length)[axis] * cells / picture.shape[axis])
        if reach < 1:
            continue
        changes = np.nonzero(np.diff(unary.best(lines), axis=axis))
        sides = np.array(
            [np.arange(n)[line][i] for n, line, i in zip(unary.grid, lines, changes, strict=True)]
        )[:, None].repeat(2, axis=1)
        sides[axis] = (sides[axis] + [[1 - reach], [reach]]).clip(0, cells - 1)
        if sides.size:
            blind += int(_blind_crossings(picture, unary, sides, color_std).sum())
            crossings += sides.shape[-1]
    return blind / max(crossings, 1)


def _blind_crossings(picture: Picture, unary: ScoreMap, sides: Array, color_std: float) -> Array:
    """`sides` is (axes, 2, pairs) of cells. True where they look alike, and are sure to differ."""
    cells = sides.reshape(len(sides), -1)
    costs = GridCosts(replace(unary, scores=at(unary.scores, tuple(cells))), threads=1)
    odds = costs.probabilities(costs.winners).reshape(len(costs.winners), 2, -1)
    before, after = odds.argmax(axis=0)
    scales = np.divide(picture.shape, unary.grid)[:, None]
    colors = at(picture.colors, tuple(((cells + 0.5) * scales).astype(np.intp)))
    steps = np.linalg.norm(
        np.diff(colors.astype(np.float32).reshape(len(colors), 2, -1), axis=1)[:, 0], axis=0
    )
    return (before != after) & (odds.max(axis=0) > _SURE).all(axis=0) & (steps < 2 * color_std)


def _sampled_lines(grid: Shape) -> Iterator[tuple[int, Region]]:
    """For each axis, evenly spread whole lines along it."""
    every = math.ceil((math.prod(grid) / _SAMPLED_PIXELS) ** (1 / (len(grid) - 1)))
    for axis in range(len(grid)):
        lines = [slice(min(every, n) // 2, None, every) for n in grid]
        lines[axis] = slice(None)
        yield axis, tuple(lines)


def map_coarseness(
    picture: Picture,
    unary: ScoreMap | LabelMap,
    cells: Placement,
    color_std: float,
    threads: int,
) -> float:
    """For a unary without doubts: label a small copy by the guide term, and compare outlines."""
    widest = _WIDEST * picture.size
    stride = picture.stride(unary.grid)
    if stride >= widest / 2:
        return stride
    indices = unary.best()
    cell = picture.reduced_cell
    small = picture.reduced(cell, threads)
    own = nearest(nearest(indices, picture.shape, cells) if cells else indices, small.shape)
    present = np.flatnonzero(np.bincount(own[own >= 0]))
    if len(present) < 2:
        return stride
    prior = shares_around(
        small, lambda i: own == present[i], len(present), small.shape, widest / cell, None, threads
    )
    costs = guide_costs(small, prior, widest / cell, color_std, threads)
    snapped = np.argmin([gaussian_blur(channel, small.pixels(1)) for channel in costs], axis=0)
    if snapped.min() == snapped.max():
        return stride

    present_edges, better_edges = (edge_strength(small, each) for each in (own, snapped))
    if present_edges >= _ON_EDGES * better_edges:
        return stride
    moved = cell * distances(outline(own), even_steps(small.spacing))[outline(snapped)].mean()
    speckled = fragmentation(unary, math.ceil(1 + _SPECK_SIZE / stride)) > 1.5
    least = _FOR_SPECKS * (stride if speckled else 1)
    estimate = (1 - present_edges / better_edges) * max(_PER_PIXEL_MOVED * float(moved), least)
    blocks = _block_size(picture, indices) if unary.grid == picture.shape else None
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
