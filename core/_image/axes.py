"""Which axis of an array without axis names holds channels, and when that is in doubt."""

import numpy as np

from .._common.arrays import Array, Shape, median, shape_text

# Grey or RGB, each with or without alpha.
MOST_COLORS = 4
# Few volumes are this thin along their last axis, and most multispectral images are.
_MOST_BANDS = 32


def ends_in_channels(shape: Shape) -> bool:
    """The one rule: a last axis of up to 4, after two or more others, is channels."""
    return len(shape) > 2 and shape[-1] <= MOST_COLORS


def looks_alike(plane: Array, other: Array) -> bool:
    """Whether two channels are both noisy, and about as much. Alpha is smooth but for outlines."""
    if plane.shape[-1] < 3:
        return False
    rows = (np.atleast_2d(each)[:: max(len(each) // 16, 1)] for each in (plane, other))
    first, second = (median(np.abs(np.diff(np.nan_to_num(each.astype(float)), 2))) for each in rows)
    return max(first, second) < 3 * min(first, second)


def axes_doubt(shape: Shape, channel_axis: int | None) -> str | None:
    """How an array was read, if `channel_axis` is a guess and its shape suggests another."""
    sides = [side for side in shape if side > 1]
    if len(sides) < 3:
        return None
    if channel_axis is not None and shape[channel_axis] <= max(MOST_COLORS, min(sides)):
        return None
    if sides[0] <= MOST_COLORS or (channel_axis is not None and sides[0] < sides[-1]):
        other = "its channels could come first"
    elif channel_axis is not None:
        other = "they could be a spatial axis"
    elif sides[-1] <= _MOST_BANDS and 4 * sides[-1] <= min(sides[:-1]):
        other = "its last axis could be channels"
    else:
        return None
    channels = "" if channel_axis is None else f" with {shape[channel_axis]} channels"
    return f"this array of {shape_text(shape)} is read as a volume{channels}, but {other}"
