"""Cut an image into overlapping tiles."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from .._common.arrays import Shape
from .._files.header import Region
from .._image.mosaic import even_block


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
    if side is None:
        return even_block(shape, pixels)
    return tuple(min(side, length) for length in shape)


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


def covering_cells(pixels: slice, length: int, count: int) -> slice:
    """Those of `count` cells that cover these of `length` pixels."""
    return slice(pixels.start * count // length, -(-pixels.stop * count // length))


def scaled_span(span: slice, length: int, new_length: int) -> slice:
    """The nearest whole span on an axis of another length."""
    start, stop = ((2 * at * new_length + length) // (2 * length) for at in (span.start, span.stop))
    return slice(start, stop)
