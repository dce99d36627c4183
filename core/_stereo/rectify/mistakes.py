"""Name the cause where two pictures are no stereo pair as they are given."""

import numpy as np

from ..._common.arrays import Array
from .automatic import warps_for
from .pair import Pair
from .warping import Picture

# Smaller pictures than this say too little.
_LEAST_SIDE = 48


def mistake_in(pair: Pair) -> str | None:
    """A warning, if a known mistake explains the pair. A sound pair costs next to nothing."""
    coarse = pair.survey.coarse
    still = coarse.sure.any() and max(map(abs, coarse.extremes)) < coarse.scale
    if pair.in_line and not still:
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
            if all(np.isfinite(each).any() for each in halves) and warps_for(_of(pair, *halves)):
                return layout
    return None


def _is_vertical(pair: Pair) -> bool:
    """Whether depth shows along the columns. One shift of the whole view is no depth."""
    if min(pair.left.shape) < _LEAST_SIDE:
        return False
    turned = _of(pair, *(each.pixels.swapaxes(0, 1) for each in (pair.left, pair.right)))
    far, near = turned.survey.coarse.extremes
    return turned.in_line and near - far > 2
