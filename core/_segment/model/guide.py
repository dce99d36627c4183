"""Learn from the pixels where the unary is sure what the image says about the rest.

Two things count against a label at a pixel: its colour is rare among the label's sure pixels
nearby, and every path from those crosses an edge.
"""

from functools import partial

import numpy as np

from ..._common.arrays import Array, quantile
from ..._image.filters import gaussian_blur
from ..._image.resample import nearest, resample
from ..._image.sampling import sample
from ..._lattice.filtering import PermutohedralLattice
from ...pyx.threads.pool import parallel_map
from ..inputs.picture import Picture
from .geodesic import distances, edge_steps, even_steps

_COLOR_WEIGHT, _PATH_WEIGHT = np.float32(2), np.float32(4)
# A pixel is sure with this share of the probability that its label usually wins with.
_SURE = 0.92
# The least share that a label is taken to have, among similar pixels and among all nearby ones.
_RARE, _ABSENT = np.float32(0.01), np.float32(0.02)
# Learned colours are told apart more finely than the bilateral kernel does, by this factor.
COLOR_SHARPNESS = 0.63
# In pixels: colours are learned over at least the first, and a coarseness above the second has its
# paths traced on a coarser grid.
_LEAST_REACH, _FINEST = 6, 16


def guide_costs(
    picture: Picture, prior: Array, coarseness: float, color_std: float, threads: int
) -> Array:
    """Costs in the shape of `prior`, which is each label's probability at each pixel."""
    sure = _sure_pixels(prior)
    costs = _path_costs(picture, sure, coarseness, COLOR_SHARPNESS * color_std, threads)
    unsure = np.asarray(~sure.any(axis=0))
    if not unsure.any():
        return costs
    reach = max(coarseness, _LEAST_REACH)
    near = distances(unsure, even_steps(picture.spacing)) <= 0.7 * reach
    stds = picture.pixels(reach)

    def take_near(channels: Array) -> Array:
        return np.stack([channel[near] for channel in channels])

    features = [each / np.float32(std) for each, std in zip(np.nonzero(near), stds, strict=True)]
    features += list(take_near(picture.colors) / np.float32(COLOR_SHARPNESS * color_std))
    lattice = PermutohedralLattice(np.stack(features, dtype=np.float32).T, "symmetric", threads)
    support = lattice.filter(take_near(sure).T).T

    def add_color(channel: Array, mask: Array, shares: Array, alike: Array) -> None:
        color = np.where(mask, np.float32(0), -np.log(_RARE))
        # Relative to the label's share of the area, or thin parts would lose to their surround.
        color[near] = np.log((gaussian_blur(shares, stds)[near] + _ABSENT) / (alike + _RARE))
        channel += _COLOR_WEIGHT * color

    parallel_map(add_color, costs, sure, prior, support, threads=threads)
    return costs


def _sure_pixels(prior: Array) -> Array:
    best = prior.max(axis=0)
    sure = np.empty(prior.shape, bool)
    for channel, mask in zip(prior, sure, strict=True):
        np.equal(channel, best, out=mask)
        wins = sample(channel[mask][None])
        mask &= (channel >= _SURE * quantile(wins, 0.75)) if wins.size else False
    # A tie, as in the middle of a void, is sure of nothing.
    sure &= sure.sum(axis=0, dtype=np.int16) == 1
    return sure


def _path_costs(
    picture: Picture, sure: Array, coarseness: float, edge: float, threads: int
) -> Array:
    """From the distance to each label's sure pixels, where a step of `edge` in colour counts 1."""
    small = picture.reduced(coarseness / _FINEST, threads)
    blur = partial(gaussian_blur, stds=small.pixels(0.8))
    steps = edge_steps(parallel_map(blur, small.colors, threads=threads), small.spacing, threads)
    steps *= np.float32(edge**-2)
    steps += 0.1 * even_steps(small.spacing)
    costs = np.empty(sure.shape, np.float32)

    def trace(channel: Array, mask: Array) -> None:
        distance = np.minimum(distances(nearest(mask, small.shape), steps), 1000)
        channel[...] = resample(_PATH_WEIGHT * np.log1p(distance / 2), picture.shape)

    parallel_map(trace, costs, sure, threads=threads)
    return costs
