"""Rectify from the views alone."""

from dataclasses import replace

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import warn
from .epipolar import Warps, fit_warps
from .features import common_points
from .pair import Pair
from .warping import Picture, as_grid, grid_nodes, projected


def warps_for(pair: Pair) -> Warps | None:
    return fit_warps(*common_points(*pair.views, pair.settings.threads), pair.left.shape)


def by_matches(given: Pair) -> Pair:
    """The `given` pair itself, if its rows are in line or cannot be brought nearer."""
    if given.in_line and given.settings.align:
        return given
    if warps := warps_for(given):

        def warped(picture: Picture, homography: Array) -> Picture:
            grid = as_grid(*projected(np.linalg.inv(homography), *grid_nodes(warps.shape)))
            return picture.warped(grid, warps.shape, given.settings.threads)

        left = given.left if warps.left is None else warped(given.left, warps.left)
        right = warped(given.right.without_black_border(), warps.right)
        pair = replace(given, left=left, right=right, left_turn=warps.left)
        if pair.beats(given):
            return pair
    if not given.in_line:
        warn(
            "--rectify auto is unsure, and leaves the views as they are: too few points agree on "
            "how they lie. They need texture, one scene, and less than about 10 degrees of roll"
        )
    return given
