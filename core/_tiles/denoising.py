"""Total-variation denoising, tile by tile."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._common.arrays import Array, shape_text
from .._common.errors import InputError, warn
from .._common.result import Monitor
from .._denoise.auto.choices import choose
from .._denoise.call import LEAST_FLOAT32_GAP, solve
from .._denoise.dual_ascent import LOOSE
from .._denoise.normalized import NormalizedImage, NothingKnownError
from .._denoise.parameters import DenoiseParameters
from .._files.header import Header, Region
from .._files.image import Image, as_image, as_mask, as_stored, check_is_image
from .grid import Tile, core_shape
from .plan import LazyArray, Plan, Summary, Tiling, stored_region, with_spatial_shape

_SAMPLES_A_TILE = 2**22
# By the number of spatial axes. A margin costs a volume far more.
_OVERLAP = {2: 128, 3: 24}
# Tiles that stop by their own gaps agree only if those are this much smaller.
_TIGHTENING = 30


@dataclass(frozen=True, kw_only=True)
class DenoisePlan(Plan):
    """`sources` are the name and header of the image, and of its mask if it has one.

    Tiles share the `center` of their working values and, if set, their number of `sweeps`.
    """

    sources: Sequence[tuple[Path, Header]]
    chosen: DenoiseParameters
    center: float
    sweeps: int | None

    def regions(self, tile: Tile) -> Sequence[Region]:
        return [stored_region(header, tile.window) for _, header in self.sources]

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
            warn("a tile has only missing pixels, and is left as it is; raise --tile-overlap")
            pixels, summary = image.pixels, Summary(0, False)
        else:
            chosen = replace(self.chosen, threads=threads)
            result = solve(normalized, chosen, Monitor(), sweeps=self.sweeps)
            pixels, summary = result.image, Summary(result.iterations, bool(result.converged))
        data, header = as_stored(pixels, image)
        return {"output": data[stored_region(header, tile.kept)]}, summary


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
    mosaic = NormalizedImage(image.pixels, **layout)
    chosen = choose(mosaic, given, False)
    for_tiles, sweeps = _stopping_rule(mosaic, chosen)
    shape = whole.spatial_shape
    return DenoisePlan(
        core=core_shape(shape, tiling.size, _SAMPLES_A_TILE // whole.channels),
        overlap=(tiling.overlap or _OVERLAP[len(shape)],) * len(shape),
        parameters=chosen.as_dict(),
        outputs={"output": with_spatial_shape(as_stored(image.pixels, image)[1], shape)},
        sources=[(source.name, source.header) for source in sources],
        chosen=for_tiles,
        center=mosaic.center,
        sweeps=sweeps,
    )


def _stopping_rule(
    mosaic: NormalizedImage, chosen: DenoiseParameters
) -> tuple[DenoiseParameters, int | None]:
    """How tiles come to agree: by the same few sweeps, or else by going nearer the minimum."""
    if chosen.model != "l2" or chosen.fill_impulses or not mosaic.complete:
        return chosen, None
    if chosen.tolerance >= LOOSE and chosen.solver == "dual":
        trial = solve(mosaic, chosen, Monitor())
        return chosen, trial.sweeps if trial.converged else None
    tolerance = max(chosen.tolerance / _TIGHTENING, min(chosen.tolerance, LEAST_FLOAT32_GAP))
    return replace(chosen, tolerance=tolerance), None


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
