"""What denoising and deblurring in tiles share: an image with its mask, and a tile of them."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._common.arrays import Array, shape_text
from .._common.errors import InputError, naming, warn
from .._denoise.normalized import NormalizedImage, NothingKnownError
from .._files.geometry.regridding import Regridding
from .._files.header import Header, Region
from .._files.image import (
    Image,
    as_image,
    as_mask,
    as_stored,
    check_is_image,
    missing_samples,
    with_true_alpha,
)
from .._image.mosaic import mosaic_spans
from .grid import Tile, core_shape
from .plan import LazyArray, Plan, Summary, Tiling, stored_region, with_spatial_shape

_SAMPLES_A_TILE = 2**22


@dataclass(frozen=True, kw_only=True)
class RestorationPlan(Plan):
    """`sources` are the name and header of the image, and of its mask if it has one.

    Tiles share the `center` of their working values.
    """

    sources: Sequence[tuple[Path, Header]]
    center: float

    def regions(self, tile: Tile) -> Sequence[Region]:
        return [stored_region(header, tile.window) for _, header in self.sources]

    @abstractmethod
    def restore(
        self, normalized: NormalizedImage, corner: Sequence[int], threads: int
    ) -> tuple[Array, Summary]:
        """The pixels of a tile's window, which lies at `corner`."""

    def solve(
        self, tile: Tile, parts: Sequence[Array], wanted: Sequence[str], threads: int
    ) -> tuple[Mapping[str, Array], Summary]:
        image, layout = _interpret(
            (name, part, replace(header, shape=part.shape))
            for (name, header), part in zip(self.sources, parts, strict=True)
        )
        try:
            normalized = NormalizedImage(image.pixels, **layout, center=self.center)
        except NothingKnownError:
            # Holes stay holes, so nothing is left undone there.
            done = image.holes is not None and bool(image.holes.all())
            if not done:
                warn("a tile has only missing pixels, and is left as it is; raise --tile-overlap")
            pixels, summary = image.pixels, Summary(0, done)
        else:
            corner = [each.start for each in tile.window]
            pixels, summary = self.restore(normalized, corner, threads)
        data, header = as_stored(pixels, image)
        return {"output": data[stored_region(header, tile.kept)]}, summary


@dataclass(frozen=True)
class Survey:
    """`image` is a mosaic of the first of the `sources`, and `mosaic` that with the mask's."""

    sources: Sequence[tuple[Path, Header]]
    regridding: Regridding | None
    image: Image
    mosaic: NormalizedImage

    @classmethod
    def of(
        cls,
        sources: Sequence[LazyArray],
        period: int,
        takes_channels: Callable[[int], bool],
        *,
        as_stored: bool,
    ) -> "Survey":
        whole, regridding = sources[0].header, None
        if sources[1:] and not as_stored:
            with naming(sources[1].name):
                regridding = Regridding.of(whole, sources[1].header)
            sources = [sources[0], sources[1].regridded(regridding, "is not marked")]
        for source in sources:
            check_is_image(source.name, source.header)
            if source.header.spatial_shape != whole.spatial_shape:
                raise InputError(
                    f"{source.name}: the mask is {shape_text(source.header.spatial_shape)}, and "
                    f"the image {shape_text(whole.spatial_shape)}. Give a mask of the image's size."
                )
        spans = mosaic_spans(whole.spatial_shape, period=period)
        first, *masks = ((source.name, *source.mosaic(spans)) for source in sources)
        header = with_true_alpha(*first, takes_channels)
        image, layout = _interpret([(*first[:2], header), *masks])
        named = [(source.name, source.header) for source in sources]
        named[0] = first[0], replace(header, shape=whole.shape)
        return cls(named, regridding, image, NormalizedImage(image.pixels, **layout))

    def plan_fields(self, tiling: Tiling) -> dict[str, Any]:
        """Those of a `RestorationPlan` that do not depend on its method."""
        whole = self.sources[0][1]
        shape, stored = whole.spatial_shape, as_stored(self.image.pixels, self.image)[1]
        return {
            "core": core_shape(shape, tiling.size, _SAMPLES_A_TILE // whole.channels),
            "outputs": {"output": with_spatial_shape(stored, shape)},
            "sources": self.sources,
            "regridding": self.regridding,
        }


def _interpret(arrays: Iterable[tuple[Path, Array, Header]]) -> tuple[Image, dict[str, Any]]:
    """The image, and the keywords of a call that describe it and its mask."""
    first, *masks = arrays
    mask, image = missing_samples(as_image(*first), as_mask(*masks[0]) if masks else None)
    return image, {"mask": mask, **image.layout}
