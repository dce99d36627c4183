"""Rectify from the views alone."""

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import warn
from .epipolar import Warps, fit_warps
from .features import common_points
from .pair import Pair
from .warping import Picture, as_grid, grid_nodes, projected


def warps_for(pair: Pair) -> Warps | None:
    return fit_warps(*common_points(*pair.views, pair.settings.threads), pair.left.shape)


def warped(pair: Pair, warps: Warps) -> Pair:
    def moved(picture: Picture, homography: Array) -> Picture:
        grid = as_grid(*projected(np.linalg.inv(homography), *grid_nodes(warps.shape)))
        return picture.warped(grid, warps.shape, pair.settings.threads)

    left = pair.left if warps.left is None else moved(pair.left, warps.left)
    right = moved(pair.right.without_black_border(), warps.right)
    return Pair(left, right, pair.settings, warps.left, shifted=True)


def by_matches(given: Pair) -> Pair:
    """The `given` pair itself, if its rows are in line or cannot be brought nearer."""
    warps = warps_for(given)
    in_line = warps.offset <= given.usual_offset if warps else given.in_line
    # The alignment that follows removes a small offset, and leaves the disparities as they are.
    small = not warps or warps.offset <= given.usual_offset / 2
    if small and given.in_line and given.settings.align:
        return given
    if warps:
        pair = warped(given, warps)
        if pair.beats(given) or not (in_line or given.beats(pair)):
            return pair
    if not in_line:
        warn(
            "--rectify auto is unsure, and leaves the views as they are: too few points agree on "
            "how they lie. They need texture, one scene, and less than about 10 degrees of roll"
        )
    return given
