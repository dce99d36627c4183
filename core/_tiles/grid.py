"""Cut an image into overlapping tiles, and pick a mosaic that stands for all of it."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._common.arrays import Array, Shape
from .._files.header import Region

# An image of up to this many pixels is its own mosaic.
MOSAIC_PIXELS = 2**22
_PATCHES_AN_AXIS = {2: 4, 3: 2}


@dataclass(frozen=True)
class Tile:
    """`window` is solved, and `core` is the part of it that is kept."""

    core: Region
    window: Region

    @property
    def kept(self) -> Region:
        """The core, counted from the window's corner."""
        pairs = zip(self.core, self.window, strict=True)
        return tuple(slice(c.start - w.start, c.stop - w.start) for c, w in pairs)


def extent(region: Region) -> Shape:
    return tuple(part.stop - part.start for part in region)


def core_shape(shape: Shape, side: int | None, pixels: int) -> Shape:
    """`side` along each axis; or, for None, at most `pixels`, as even as the image allows."""
    if side is not None:
        return tuple(min(side, length) for length in shape)
    side = 16
    while side < max(shape) and math.prod(min(2 * side, length) for length in shape) <= pixels:
        side *= 2
    return core_shape(shape, side, pixels)


def cut(shape: Shape, core: Shape, overlap: Sequence[int]) -> list[Tile]:
    """The tiles in C order. Each window reaches `overlap` past its core, but not past the image."""
    spans = [
        [
            (
                slice(start, min(start + side, length)),
                slice(max(start - margin, 0), min(start + side + margin, length)),
            )
            for start in range(0, length, side)
        ]
        for length, side, margin in zip(shape, core, overlap, strict=True)
    ]
    return [Tile(*zip(*parts, strict=True)) for parts in itertools.product(*spans)]


def mosaic_spans(shape: Shape, pixels: int = MOSAIC_PIXELS) -> list[list[slice]]:
    """Along each axis, the evenly spread stretches whose products are the mosaic's patches."""
    if math.prod(shape) <= pixels:
        return [[slice(0, length)] for length in shape]
    count = _PATCHES_AN_AXIS[len(shape)]
    spans = []
    for length, total in zip(shape, core_shape(shape, None, pixels), strict=True):
        side = total // count
        starts = [(2 * index + 1) * length // (2 * count) - side // 2 for index in range(count)]
        whole = total == length
        spans.append([slice(0, length)] if whole else [slice(at, at + side) for at in starts])
    return spans


def assemble(
    spans: Sequence[Sequence[slice]], read: Callable[[Region], Array], axes: Sequence[int]
) -> Array:
    """Join the patches that `read` gives. `axes` are the spatial axes of what it gives."""

    def join(region: Region) -> Array:
        if len(region) == len(spans):
            return read(region)
        parts = [join((*region, span)) for span in spans[len(region)]]
        return np.concatenate(parts, axes[len(region)])

    return join(())


def covering_cells(pixels: slice, length: int, count: int) -> slice:
    """Those of `count` cells that cover these of `length` pixels."""
    return slice(pixels.start * count // length, -(-pixels.stop * count // length))


def scaled_span(span: slice, length: int, new_length: int) -> slice:
    """The nearest whole span on an axis of another length."""
    start, stop = ((2 * at * new_length + length) // (2 * length) for at in (span.start, span.stop))
    return slice(start, stop)
