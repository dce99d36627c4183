"""A mosaic of evenly spread patches, which stands for a large image when parameters are chosen."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._common.arrays import Array, Shape

# An image of up to this many pixels is its own mosaic.
MOSAIC_PIXELS = 2**22


def even_block(shape: Shape, pixels: int) -> Shape:
    """The shape of a block of at most `pixels`, with sides as equal as the image allows."""
    side = 16
    while side < max(shape) and math.prod(min(2 * side, length) for length in shape) <= pixels:
        side *= 2
    return tuple(min(side, length) for length in shape)


def mosaic_spans(
    shape: Shape, pixels: int = MOSAIC_PIXELS, patches: int = 64, *, period: int = 1
) -> list[list[slice]]:
    """Along each axis, the evenly spread stretches whose products are the mosaic's patches.

    They start at multiples of `period`, so that a pattern which repeats at it stays in step.
    """
    if math.prod(shape) <= pixels:
        return [[slice(0, length)] for length in shape]
    count = int((patches + 0.5) ** (1 / len(shape)))
    spans = []
    for length, total in zip(shape, even_block(shape, pixels), strict=True):
        side = total // count
        starts = [(2 * index + 1) * length // (2 * count) - side // 2 for index in range(count)]
        starts = [at - at % min(period, side or 1) for at in starts]
        whole = total == length
        spans.append([slice(0, length)] if whole else [slice(at, at + side) for at in starts])
    return spans


def assemble(
    spans: Sequence[Sequence[slice]],
    read: Callable[[tuple[slice, ...]], Array],
    axes: Sequence[int],
) -> Array:
    """Join the patches that `read` gives. `axes` are the spatial axes of what it gives."""

    def join(region: tuple[slice, ...]) -> Array:
        if len(region) == len(spans):
            return read(region)
        parts = [join((*region, span)) for span in spans[len(region)]]
        masked = any(hasattr(part, "mask") for part in parts)
        return (np.ma.concatenate if masked else np.concatenate)(parts, axes[len(region)])

    return join(())
