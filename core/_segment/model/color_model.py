"""What a pixel's colour says about its label, learned from the unary around it."""

import numpy as np

from ..._common.arrays import Array
from ..._lattice.filtering import PermutohedralLattice
from ...pyx.threads.pool import parallel_map
from .guide import COLOR_SHARPNESS
from .sites import Sites

# The area that colours are learned from, as a standard deviation in units of the coarseness.
_REACH = 5
# The least share that a label is taken to have.
_RARE = np.float32(0.02)
# Above 1 this leans towards the smaller region, against the shrinking by the pairwise terms.
_AREA_POWER = np.float32(1.3)
_LABELS_AT_ONCE = 8


def color_costs(
    sites: Sites, prior: Array, coarseness: float, color_std: float, threads: int
) -> Array:
    """-log p(colour | label), up to a constant at each pixel, in the shape of `prior`.

    By Bayes' rule that is how much likelier the label is among nearby pixels of this colour than
    among all nearby pixels.
    """
    std = _REACH * coarseness
    lattice = PermutohedralLattice(
        sites.features(std, COLOR_SHARPNESS * color_std), "none", threads
    )
    masses = sites.masses
    totals = lattice.filter(np.ones(sites.shape, np.float32) if masses is None else masses)
    costs = np.empty_like(prior)

    def compare(cost: Array, nearby: Array, alike: Array) -> None:
        nearby = np.log(nearby + _RARE)
        np.subtract(_AREA_POWER * nearby, np.log(alike / totals + _RARE), out=cost)

    for first in range(0, len(prior), _LABELS_AT_ONCE):
        group = slice(first, first + _LABELS_AT_ONCE)
        shares = prior[group] if masses is None else prior[group] * masses
        sums = np.moveaxis(lattice.filter(np.moveaxis(shares, 0, -1)), -1, 0)
        parallel_map(compare, costs[group], sites.blurred(prior[group], std), sums, threads=threads)
    return costs
