"""Total-variation denoising, tile by tile."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._common.arrays import Array, shape_text
from .._common.errors import InputError
from .._denoise.call import denoise
from .._denoise.canvas import Canvas
from .._denoise.choices import choose
from .._denoise.parameters import DenoiseParameters
from .._files.header import Header, Region
from .._files.image import Image, as_image, as_mask, as_stored, check_is_image
from .grid import Tile, core_shape
from .plan import LazyArray, Plan, Summary, Tiling, stored_region, with_spatial_shape

_SAMPLES_A_TILE = 2**22
# By the number of spatial axes. A margin costs a volume far more.
_OVERLAP = {2: 64, 3: 16}


@dataclass(frozen=True, kw_only=True)
class DenoisePlan(Plan):
    """`sources` are the name and header of the image, and of its mask if it has one."""

    sources: Sequence[tuple[Path, Header]]

    def regions(self, tile: Tile) -> Sequence[Region]:
        return [stored_region(header, tile.window) for _, header in self.sources]

    def solve(
        self, tile: Tile, parts: Sequence[Array], wanted: Sequence[str], threads: int
    ) -> tuple[Mapping[str, Array], Summary]:
        image, layout = _interpret(
            (name, part, replace(header, shape=part.shape))
            for (name, header), part in zip(self.sources, parts, strict=True)
        )
        keywords: dict[str, Any] = {**self.parameters, "threads": threads}
        result = denoise(image.pixels, **layout, **keywords)
        data, header = as_stored(result.image, image)
        return {"output": data[stored_region(header, tile.kept)]}, Summary(
            result.iterations, bool(result.converged)
        )


def make_plan(
    sources: Sequence[LazyArray], given: DenoiseParameters, tiling: Tiling
) -> DenoisePlan:
    """Measure the noise and choose the weights, on a mosaic of the image and of its mask."""
    whole = sources[0].header
    for source in sources:
        check_is_image(source.name, source.header)
        if source.header.spatial_shape != whole.spatial_shape:
            raise InputError(
                f"{source.name}: the mask is {shape_text(source.header.spatial_shape)}, and the "
                f"image {shape_text(whole.spatial_shape)}. Give a mask of the image's size."
            )
    image, layout = _interpret((source.name, *source.mosaic()) for source in sources)
    if image.volume and given.spacing is None:
        given = replace(given, spacing=image.spacing)
    chosen = choose(Canvas(image.pixels, **layout), given, False)
    shape = whole.spatial_shape
    return DenoisePlan(
        core=core_shape(shape, tiling.size, _SAMPLES_A_TILE // whole.channels),
        overlap=(tiling.overlap or _OVERLAP[len(shape)],) * len(shape),
        parameters=chosen.as_dict(),
        outputs={"output": with_spatial_shape(as_stored(image.pixels, image)[1], shape)},
        sources=[(source.name, source.header) for source in sources],
    )


def _interpret(arrays: Iterable[tuple[Path, Array, Header]]) -> tuple[Image, dict[str, Any]]:
    """The image, and the keywords of `denoise` that describe it and its mask."""
    first, *masks = arrays
    image = as_image(*first)
    return image, {
        "mask": as_mask(*masks[0]) if masks else None,
        "channel_axis": image.channel_axis,
        "slice_axis": image.slice_axis or 0,
        "alpha": False,
    }
