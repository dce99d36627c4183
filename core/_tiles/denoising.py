"""Total-variation denoising, tile by tile."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._common.arrays import Array, shape_text
from .._common.errors import InputError, naming, warn
from .._common.result import Monitor
from .._denoise.auto.choices import choose, mosaic_period
from .._denoise.auto.outcome import mention_little_change
from .._denoise.auto.outliers import without_fill_values
from .._denoise.call import DenoiseResult, solve
from .._denoise.dual_ascent import LOOSE
from .._denoise.normalized import NormalizedImage, NothingKnownError
from .._denoise.parameters import DenoiseParameters
from .._denoise.stages import LEAST_FLOAT32_GAP
from .._files.geometry.regridding import Regridding
from .._files.header import Header, Region
from .._files.image import (
    Image,
    as_image,
    as_mask,
    as_stored,
    check_is_image,
    is_tagged_bayer,
    missing_samples,
    with_true_alpha,
)
from .._image.mosaic import mosaic_spans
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
            # Holes stay holes, so nothing is left undone there.
            done = image.holes is not None and bool(image.holes.all())
            if not done:
                warn("a tile has only missing pixels, and is left as it is; raise --tile-overlap")
            pixels, summary = image.pixels, Summary(0, done)
        else:
            chosen = replace(self.chosen, threads=threads)
            normalized = without_fill_values(normalized, chosen)
            corner = [each.start for each in tile.window]
            result = solve(normalized, chosen, Monitor(), sweeps=self.sweeps, corner=corner)
            pixels, summary = result.image, Summary(result.iterations, bool(result.converged))
        data, header = as_stored(pixels, image)
        return {"output": data[stored_region(header, tile.kept)]}, summary


def make_plan(
    sources: Sequence[LazyArray], given: DenoiseParameters, tiling: Tiling
) -> DenoisePlan:
    """Measure the noise and choose the weights, on a mosaic of the image and of its mask."""
    whole, regridding = sources[0].header, None
    if sources[1:] and not given.as_stored:
        with naming(sources[1].name):
            regridding = Regridding.of(whole, sources[1].header)
        sources = [sources[0], sources[1].regridded(regridding, "is not marked")]
    for source in sources:
        check_is_image(source.name, source.header)
        if source.header.spatial_shape != whole.spatial_shape:
            raise InputError(
                f"{source.name}: the mask is {shape_text(source.header.spatial_shape)}, and the "
                f"image {shape_text(whole.spatial_shape)}. Give a mask of the image's size."
            )
    spans = mosaic_spans(whole.spatial_shape, period=mosaic_period(given))
    first, *masks = ((source.name, *source.mosaic(spans)) for source in sources)
    header = with_true_alpha(*first, given.takes_channels)
    image, layout = _interpret([(*first[:2], header), *masks])
    whole = replace(header, shape=whole.shape)
    given = given.with_fill_values_settled().knowing(bayer=is_tagged_bayer(first[0], header))
    if image.volume and given.spacing is None:
        given = replace(given, spacing=image.spacing)
    mosaic = without_fill_values(NormalizedImage(image.pixels, **layout), given)
    chosen = choose(mosaic, given, False)
    for_tiles, trial = _stopping_rule(mosaic, chosen)
    if trial is not None:
        mention_little_change(mosaic, given, chosen, mosaic.change(trial.image))
    shape = whole.spatial_shape
    return DenoisePlan(
        core=core_shape(shape, tiling.size, _SAMPLES_A_TILE // whole.channels),
        overlap=(tiling.overlap or _OVERLAP[len(shape)],) * len(shape),
        parameters=chosen.as_dict(),
        outputs={"output": with_spatial_shape(as_stored(image.pixels, image)[1], shape)},
        sources=[(first[0], whole), *((source.name, source.header) for source in sources[1:])],
        regridding=regridding,
        chosen=for_tiles,
        center=mosaic.center,
        sweeps=trial.sweeps if trial and trial.converged else None,
    )


def _stopping_rule(
    mosaic: NormalizedImage, chosen: DenoiseParameters
) -> tuple[DenoiseParameters, DenoiseResult | None]:
    """How tiles come to agree: by the sweeps of a trial, or else by going nearer the minimum."""
    if chosen.model != "l2" or chosen.fill_impulses or not mosaic.complete:
        return chosen, None
    if chosen.tolerance >= LOOSE and chosen.solver == "dual":
        quicker = replace(chosen, wiener="dct") if chosen.wiener == "grouped" else chosen
        return chosen, solve(mosaic, quicker, Monitor())
    tolerance = max(chosen.tolerance / _TIGHTENING, min(chosen.tolerance, LEAST_FLOAT32_GAP))
    return replace(chosen, tolerance=tolerance), None


def _interpret(arrays: Iterable[tuple[Path, Array, Header]]) -> tuple[Image, dict[str, Any]]:
    """The image, and the keywords of `denoise` that describe it and its mask."""
    first, *masks = arrays
    mask, image = missing_samples(as_image(*first), as_mask(*masks[0]) if masks else None)
    return image, {
        "mask": mask,
        "channel_axis": image.channel_axis,
        "slice_axis": image.slice_axis or 0,
        "alpha": False,
    }
