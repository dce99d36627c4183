"""Name the cause where two pictures are no stereo pair as they are given."""

import numpy as np

from ..._common.arrays import Array
from .automatic import warped, warps_for
from .pair import Pair
from .warping import Picture

# Smaller pictures than this say too little.
_LEAST_SIDE = 48
# Shares of the pixels with a clear partner. Sound pairs of textured scenes have over a half.
_FEW, _MANY = 0.25, 0.4


def mistake_in(pair: Pair) -> str | None:
    """A warning, if a known mistake explains the pair. A sound pair costs next to nothing."""
    coarse = pair.survey.coarse
    still = coarse.sure.any() and max(map(abs, coarse.extremes)) < coarse.scale
    if pair.in_line and not still:
        # The survey has found rows in line, which may be those of a repeated pattern.
        if (
            pair.matched < _FEW
            and (warps := warps_for(pair))
            and warps.offset > 2 * pair.usual_offset
        ):
            return (
                f"the pair is not rectified: its rows are {warps.offset:.1f} px out of line. Give "
                "its calibration with --calib, or try --rectify auto."
            )
        return None
    if layout := _layout_of(pair):
        return f"each view seems to hold both cameras'. Give one frame, with --layout {layout}."
    if not still and _is_vertical(pair):
        return (
            "the views are displaced up or down, not sideways: the baseline is vertical. Turn both "
            "by 90 degrees, since matching runs along rows."
        )
    return None


def _of(pair: Pair, left: Array, right: Array) -> Pair:
    return Pair(Picture(left), Picture(right), pair.settings)


def _layout_of(pair: Pair) -> str | None:
    frame = pair.left.pixels
    for axis, layout in (1, "side-by-side"), (0, "top-bottom"):
        if frame.shape[axis] % 2 == 0 and min(frame.shape[:2]) >= 2 * _LEAST_SIDE:
            halves = np.split(frame, 2, axis)
            if not all(np.isfinite(each).all(axis=2).any() for each in halves):
                continue
            inner = _of(pair, *halves)
            if (warps := warps_for(inner)) and warped(inner, warps).matched > _MANY:
                return layout
    return None


def _is_vertical(pair: Pair) -> bool:
    """Whether depth shows along the columns. One shift of the whole view is no depth."""
    if min(pair.left.shape) < _LEAST_SIDE:
        return False
    turned = _of(pair, *(each.pixels.swapaxes(0, 1) for each in (pair.left, pair.right)))
    far, near = turned.survey.coarse.extremes
    if not (turned.in_line and near - far > 2 and turned.matched > _MANY):
        return False
    warps = warps_for(pair)
    return not warps or warped(pair, warps).matched < turned.matched
