"""What a pixel's colour says about its label, learned from the unary around it."""

import numpy as np

from .._crf.filtering import PermutohedralLattice
from .features import Picture
from .layout import Array
from .resample import blur

K: dict[str, float] = {"reach": 5.0, "mc": 0.67, "rare": 0.02, "g": 1.25}
_LABELS_AT_ONCE = 8


def color_costs(
    picture: Picture, prior: Array, coarseness: float, color_std: float, threads: int
) -> Array:
    """-log p(colour | label), up to a constant at each pixel, as (labels, *shape).

    By Bayes' rule that is how much likelier the label is among nearby pixels of this colour than
    among all nearby pixels. Unlike a pairwise term, it does not favour the larger region.
    """
    std = K["reach"] * coarseness
    features = picture.features(std, K["mc"] * color_std)
    lattice = PermutohedralLattice(features, "none", threads)
    del features
    totals = lattice.filter(np.ones(picture.shape, np.float32))
    costs = np.empty_like(prior)
    for first in range(0, len(prior), _LABELS_AT_ONCE):
        group = prior[first : first + _LABELS_AT_ONCE]
        sums = np.moveaxis(lattice.filter(np.moveaxis(group, 0, -1)), -1, 0)
        for cost, plane, alike in zip(costs[first:], group, sums, strict=False):
            nearby = blur(plane, picture.pixels(std)) + np.float32(K["rare"])
            np.log(
                nearby ** np.float32(K["g"]) / (alike / totals + np.float32(K["rare"])), out=cost
            )
    return costs
