"""What the tiled methods have in common: their inputs, and the plan that they make."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .._common.arrays import Array, Shape
from .._common.parameters import Spec
from .._files.geometry.regridding import Regridding
from .._files.header import Header, Region
from .._image.mosaic import assemble, mosaic_spans
from .grid import Tile, cut

_PIXELS = Spec(kind=int, default=None, help="", minimum=1, maximum=2**31)


class Summary(NamedTuple):
    """How the solver fared on one tile."""

    iterations: int
    converged: bool


@dataclass(frozen=True)
class LazyArray:
    """An array that is read a region at a time. `name` is for messages."""

    name: Path
    header: Header
    read: Callable[[Region], Array]

    def regridded(self, regridding: Regridding | None, rest: str) -> "LazyArray":
        """`rest` says what becomes of the part of the image that this does not cover."""
        if regridding is None:
            return self
        regridding.mention_gaps(self.name, rest)
        return LazyArray(self.name, regridding.header, partial(regridding.read, self.read))

    def mosaic(self, spans: Sequence[Sequence[slice]] | None = None) -> tuple[Array, Header]:
        data = assemble(
            spans or mosaic_spans(self.header.spatial_shape),
            lambda region: self.read(stored_region(self.header, region)),
            self.header.spatial_axes,
        )
        return data, replace(self.header, shape=data.shape)


@dataclass(frozen=True)
class Tiling:
    """The side of a tile's core and its margin, in pixels. None leaves the choice to the plan."""

    size: int | None = None
    overlap: int | None = None

    def __post_init__(self) -> None:
        for name in ("size", "overlap"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, _PIXELS.check(f"tile_{name}", value))


@dataclass(frozen=True, kw_only=True)
class Plan(ABC):
    """All that was chosen for the whole image. It holds no pixels, and is sent to the workers.

    `outputs` describes each array that the tiles can fill; the main one is "output". `regridding`
    brings the second source onto the grid of the first.
    """

    core: Shape
    overlap: Shape
    parameters: Mapping[str, Any]
    outputs: Mapping[str, Header]
    regridding: Regridding | None = None

    def parts(self, tile: Tile, readers: Sequence[Callable[[Region], Array]]) -> list[Array]:
        """What the tile needs, from a function for each source that reads it as it is stored."""
        if self.regridding:
            readers = [readers[0], partial(self.regridding.read, readers[1])]
        return [read(region) for read, region in zip(readers, self.regions(tile), strict=True)]

    def tiles(self) -> list[Tile]:
        return cut(self.outputs["output"].spatial_shape, self.core, self.overlap)

    def chunks(self, name: str) -> Shape:
        """The shape of a whole tile's part of that output."""
        return with_spatial_shape(self.outputs[name], self.core).shape

    @abstractmethod
    def regions(self, tile: Tile) -> Sequence[Region]:
        """What the tile needs of each source."""

    @abstractmethod
    def solve(
        self, tile: Tile, parts: Sequence[Array], wanted: Sequence[str], threads: int
    ) -> tuple[Mapping[str, Array], Summary]:
        """The core of each wanted output, from the `regions` of the sources."""


def stored_region(header: Header, spatial: Region) -> Region:
    """One slice for each stored axis: these for the spatial ones, and all of the others."""
    chosen = dict(zip(header.spatial_axes, spatial, strict=True))
    return tuple(chosen.get(axis, slice(0, length)) for axis, length in enumerate(header.shape))


def with_spatial_shape(header: Header, shape: Shape) -> Header:
    chosen = dict(zip(header.spatial_axes, shape, strict=True))
    return replace(header, shape=tuple(chosen.get(i, n) for i, n in enumerate(header.shape)))
