"""Learn from the pixels where the unary is sure what the image says about the rest.

Two things count against a label at a pixel: few sure pixels of it nearby have that colour, and
every path from them crosses an edge.
"""

import numpy as np

from .._crf.filtering import PermutohedralLattice
from .features import Picture
from .geodesic import distances, edge_steps, even_steps
from .layout import Array, at, sample
from .resample import blur, nearest, resample

K: dict[str, float] = dict(  # noqa: C408
    sure=0.92,
    ms=1.0,
    mc=0.6,
    rare=0.01,
    gw=4.0,
    base=0.1,
    gs=0.8,
    gn=2.0,
    off=0.125,
    es=1.5,
    cw=2.0,
)
# The coarseness, in pixels, above which paths are traced on a coarser grid.
_FINEST = 16


def sure_pixels(prior: Array) -> Array:
    """For each label, where it wins with nearly the probability that it usually wins with."""
    best = prior.max(axis=0)
    sure = np.empty(prior.shape, bool)
    for plane, mask in zip(prior, sure, strict=True):
        np.equal(plane, best, out=mask)
        wins = sample(plane[mask][None])
        mask &= (plane >= K["sure"] * np.quantile(wins, 0.75)) if wins.size else False
    # A tie, as in the middle of a void, is sure of nothing.
    sure &= sure.sum(axis=0, dtype=np.int16) == 1
    return sure


def guide_costs(
    picture: Picture, sure: Array, coarseness: float, color_std: float, threads: int
) -> Array:
    """(labels, *shape) costs from `sure`, a mask of the same shape."""
    costs = _path_costs(picture, sure, coarseness, color_std)
    costs *= np.float32(K["gw"])
    coarseness = max(coarseness, 6)
    unsure: Array = ~np.asarray(sure.any(axis=0))
    if unsure.any():
        near = np.nonzero(
            distances(unsure, even_steps(picture.spacing)) <= K.get("near", 0.7) * coarseness
        )
        cells = picture.pixels(K["ms"] * coarseness)
        features = np.stack(
            [
                *(position / np.float32(std) for position, std in zip(near, cells, strict=True)),
                *(plane[near] / np.float32(K["mc"] * color_std) for plane in picture.colours),
            ],
            axis=-1,
            dtype=np.float32,
        )
        lattice = PermutohedralLattice(features, "symmetric", threads)
        support = lattice.filter(at(sure, near).T)
        rarest = np.float32(-K["cw"] * np.log(K["rare"]))
        for plane, mask, shares in zip(costs, sure, support.T, strict=True):
            colour = np.where(mask, np.float32(0), rarest)
            colour[near] = -K["cw"] * np.log(shares + np.float32(K["rare"]))
            plane += colour
    return costs


def _path_costs(picture: Picture, sure: Array, coarseness: float, color_std: float) -> Array:
    """The logarithm of the distance to each label's sure pixels, in units of the coarseness."""
    small = picture.reduced(coarseness / _FINEST)
    grid, spacing = small.shape, small.spacing
    smooth = [blur(plane, small.pixels(K["gs"])) for plane in small.colours]
    steps = edge_steps(smooth, spacing)
    steps *= np.float32((K["es"] / color_std) ** 2)
    steps += K["base"] * even_steps(spacing)
    costs = np.empty(sure.shape, np.float32)
    for plane, mask in zip(costs, sure, strict=True):
        distance = np.minimum(distances(nearest(mask, grid), steps), 1000)
        plane[...] = resample(np.log1p(distance / np.float32(K["gn"])), picture.shape)
    return costs
