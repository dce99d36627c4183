"""Dense-CRF segmentation, tile by tile."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from .._common.arrays import Array, Shape
from .._common.errors import InputError, ParameterError, naming, warn
from .._common.names import option_name
from .._common.result import Monitor
from .._files.display import display_levels, display_rgb
from .._files.geometry.regridding import Regridding
from .._files.header import Header, Region
from .._files.image import Image, as_image, check_is_image
from .._files.maps import derived_header, with_spare_label
from .._files.samples import with_holes
from .._image.mosaic import MOSAIC_PIXELS, even_block, mosaic_spans
from .._segment.auto.defaults import choose
from .._segment.inputs.background import Conversion
from .._segment.inputs.colors import colors
from .._segment.inputs.layout import Fit, fit_of
from .._segment.inputs.picture import Picture
from .._segment.inputs.reading import read_inputs
from .._segment.inputs.unary_input import LabelMap, ScoreMap
from .._segment.model.propagation import REACH
from .._segment.overlay import draw_overlay, overlay_colors
from .._segment.parameters import SegmentParameters
from .._segment.result import SegmentResult
from .._segment.solving import solve
from .grid import Tile, core_shape, covering_cells, extent, scaled_span
from .plan import LazyArray, Plan, Summary, Tiling, stored_region
from .unary import UnaryReading, unary_regridding

_PIXELS_A_TILE = 2**20
_TRIAL_PIXELS = 2**16
_SCORES_A_TILE = 2**25
_SCORES_A_MOSAIC = 2**26
# In standard deviations of the wider kernel. Messages are passed on beyond one kernel's reach.
_OVERLAP = 4
_NOT_IN_TILES = (
    ("task", "multi-label"),
    ("unary_fit", "pad"),
    ("unary_fit", "letterbox"),
    ("unary_order", "reversed"),
)


@dataclass(frozen=True, kw_only=True)
class SegmentPlan(Plan):
    """`classes` are the ids that are known in advance, and `levels` the image's black and white."""

    name: Path
    image: Header
    unary: UnaryReading
    conversion: Conversion
    spacing: tuple[float, ...]
    chosen: SegmentParameters
    classes: Array
    levels: tuple[float, float] | None

    def tiles(self) -> list[Tile]:
        return list(map(self._on_cells, super().tiles()))

    def regions(self, tile: Tile) -> Sequence[Region]:
        unary = self.unary.header
        cells = map(scaled_span, tile.window, self.image.spatial_shape, unary.spatial_shape)
        return stored_region(self.image, tile.window), stored_region(unary, tuple(cells))

    def solve(
        self, tile: Tile, parts: Sequence[Array], wanted: Sequence[str], threads: int
    ) -> tuple[Mapping[str, Array], Summary]:
        result = self._segment(tile, parts, replace(self.chosen, threads=threads))
        if result is None:
            # No label is preferred anywhere, so any one label is a minimum.
            labels = np.full(extent(tile.window), self.classes[0])
            summary = Summary(0, True)
        else:
            labels, summary = result.labels, Summary(result.iterations, bool(result.converged))
        windows = {"output": labels}
        if "uncertainty" in wanted:
            unsure = np.ones(labels.shape, bool) if result is None else result.uncertain
            windows["uncertainty"] = unsure * np.uint8(255)
        if "probabilities" in wanted and result is not None:
            windows["probabilities"] = result.probabilities
        image = self._image(parts[0])
        uncovered = self.regridding.uncovered(tile.window) if self.regridding else None
        holes: dict[str, Array | None] = dict.fromkeys(
            windows, image.without(uncovered).empty_pixels
        )
        if "overlay" in wanted:
            drawn = self._overlay(image, labels)
            holes["overlay"] = image.empty_pixels
            if uncovered is not None:
                drawn[uncovered] = display_rgb(image, self.levels)[uncovered]
            windows["overlay"] = drawn
        return {
            name: with_holes(each.astype(self.outputs[name].dtype), holes[name])[tile.kept]
            for name, each in windows.items()
        }, summary

    def with_solver_choices(self, sources: Sequence[LazyArray]) -> Self:
        """Settle what the solver chooses for itself, by running it on the middle of the image."""
        shape = self.image.spatial_shape
        sides = even_block(shape, _TRIAL_PIXELS)
        middle = tuple(slice((n - s) // 2, (n + s) // 2) for n, s in zip(shape, sides, strict=True))
        tile = self._on_cells(Tile(middle, middle))
        parts = [each.read(part) for each, part in zip(sources, self.regions(tile), strict=True)]
        result = self._segment(tile, parts, self.chosen)
        if result is None:
            return self
        return replace(
            self,
            chosen=replace(self.chosen, **result.parameters),
            parameters={**result.parameters, "label_axis": self.parameters["label_axis"]},
        )

    def _on_cells(self, tile: Tile) -> Tile:
        """Grow the window to whole cells of the unary, so that it is a problem like any other."""
        shape, grid = self.image.spatial_shape, self.unary.header.spatial_shape
        cells = map(covering_cells, tile.window, shape, grid)
        return Tile(tile.core, tuple(map(scaled_span, cells, grid, shape)))

    def _image(self, part: Array) -> Image:
        return as_image(self.name, part, replace(self.image, shape=part.shape))

    def _segment(
        self, tile: Tile, parts: Sequence[Array], chosen: SegmentParameters
    ) -> SegmentResult | None:
        """None if the whole window is void."""
        unary = self.unary.recognized(parts[1], chosen)
        if unary is None:
            return None
        assert chosen.intensity_range and chosen.max_channels
        image = self._image(parts[0])
        bands = np.moveaxis(image.levelled().reshape(*image.spatial_shape, -1), -1, 0)
        picture = Picture(
            colors(bands, chosen.intensity_range, chosen.max_channels),
            self.spacing,
            tuple(part.start for part in tile.window),
        )
        return solve(picture, self.conversion(unary), chosen, Monitor())

    def _overlay(self, image: Image, labels: Array) -> Array:
        palette = self.outputs["output"].palette
        # A class that the mosaic missed must not change the others' colours.
        missed = np.setdiff1d(labels, self.classes)
        own = [overlay_colors(each[None], palette) for each in missed]
        table = np.concatenate([overlay_colors(self.classes, palette), *own])
        ids = np.concatenate([self.classes, missed])
        order = np.argsort(ids)
        indices = order[np.searchsorted(ids, labels, sorter=order)]
        return draw_overlay(display_rgb(image, self.levels), indices, table)


def make_plan(
    sources: Sequence[LazyArray], given: SegmentParameters, tiling: Tiling
) -> SegmentPlan:
    """Recognise the unary and choose the model, on a mosaic of both inputs."""
    image, unary = sources
    check_is_image(image.name, image.header)
    if given.unary_kind == "scribbles":
        raise InputError(
            f"{unary.name}: scribbles speak for the whole image, and most tiles would see none. "
            "Segment a smaller copy, and give its labels as the unary."
        )
    for name, value in _NOT_IN_TILES:
        if getattr(given, name) == value:
            raise ParameterError(f"--{option_name(name)} {value} does not work in tiles")
    shape = image.header.spatial_shape
    with naming(image.name, unary.name):
        regridding, given = unary_regridding(image.header, unary.header, given, cut=False)
        unary = unary.regridded(regridding, "gets no label")
        reading = UnaryReading.of(unary, shape, given.label_axis)
    if not given.unary_fit and fit_of(reading.header.spatial_shape, shape) == Fit.SQUARE:
        warn(
            f"{unary.name}: the picture is taken to be stretched over this square grid. Crop any "
            "padding first; --unary-fit stretch says that there is none."
        )
    given = replace(given, unary_fit="stretch")
    pixels, cells = _mosaic_spans(shape, reading.header)
    sample = as_image(image.name, *image.mosaic(pixels))
    scores, _ = replace(unary, header=reading.header).mosaic(cells)
    with naming(image.name, unary.name):
        reading = reading.with_filling(scores, given)
        given, channels = reading.filling.applied_to(given), reading.channels(scores)
        layout = sample.channel_axis, sample.spacing, reading.source
        inputs = read_inputs(sample.levelled(), channels, replace(given, label_axis=0), *layout)
        reading, classes = reading.settled(unary, channels, inputs.original, given)
    if isinstance(classes, ScoreMap):
        classes = inputs.unary
    chosen = choose(inputs.picture, inputs.unary, inputs.parameters)
    if isinstance(classes, LabelMap):
        chosen = replace(chosen, void_label="none" if classes.void is None else classes.void)
    if (
        chosen.unary_alignment not in ("centers", "corners")
        and reading.header.spatial_shape != shape
    ):
        # The other ways depend on the size of the whole, which no tile has.
        if given.unary_alignment:
            raise ParameterError("in tiles, --unary-alignment must be centers or corners")
        chosen = replace(chosen, unary_alignment="centers")

    assert chosen.spatial_std and chosen.bilateral_std and chosen.coarseness
    learned = chosen.guide_weight or chosen.color_model_weight
    reach = chosen.coarseness * (REACH if chosen.propagation else 2 * bool(learned))
    reach = max(reach, chosen.spatial_std, chosen.bilateral_std)
    most_pixels = min(_PIXELS_A_TILE, _SCORES_A_TILE // reading.header.channels)
    return SegmentPlan(
        core=core_shape(shape, tiling.size, most_pixels),
        overlap=tuple(map(math.ceil, inputs.picture.pixels(tiling.overlap or _OVERLAP * reach))),
        parameters=replace(chosen, label_axis=given.label_axis).as_dict(),
        outputs=_outputs(image.header, classes, reading.label_type(classes), regridding),
        regridding=regridding,
        name=image.name,
        image=image.header,
        unary=reading,
        conversion=inputs.conversion,
        spacing=inputs.picture.spacing,
        chosen=chosen,
        classes=classes.ids,
        levels=display_levels(sample),
    ).with_solver_choices(sources)


def _mosaic_spans(shape: Shape, unary: Header) -> tuple[list[list[slice]], list[list[slice]]]:
    """The same patches in the image's pixels and in the unary's cells."""
    grid = unary.spatial_shape
    # The bandwidths for soft scores follow the mosaic's size, and must not dwarf a tile.
    budget = MOSAIC_PIXELS if math.prod(shape) <= MOSAIC_PIXELS else _PIXELS_A_TILE
    cell = math.prod(shape) / math.prod(grid)
    budget = min(budget, int(_SCORES_A_MOSAIC * cell / unary.channels))
    # Few and wide, so that each patch shows whole outlines.
    stretches = mosaic_spans(shape, budget, patches=16)
    cells = [
        [covering_cells(span, length, count) for span in spans]
        for spans, length, count in zip(stretches, shape, grid, strict=True)
    ]
    pixels = [
        [scaled_span(span, count, length) for span in spans]
        for spans, length, count in zip(cells, shape, grid, strict=True)
    ]
    return pixels, cells


def _outputs(
    image: Header,
    classes: ScoreMap | LabelMap,
    label_type: np.dtype[np.generic],
    regridding: Regridding | None,
) -> dict[str, Header]:
    shape, byte = image.spatial_shape, np.dtype(np.uint8)
    overlay = replace(derived_header(image, (*shape, 3), byte), model="rgb")
    if regridding and regridding.covered < 1:
        image = replace(image, masked=True)
    outputs = {
        "output": replace(derived_header(image, shape, label_type), palette=classes.palette),
        "uncertainty": derived_header(image, shape, byte),
        "overlay": overlay,
    }
    if image.has_holes:
        # A label map may hold ids that the mosaic has not met.
        known = classes.ids if isinstance(classes, ScoreMap) else None
        outputs["output"] = with_spare_label(outputs["output"], known)
        outputs["uncertainty"] = with_spare_label(outputs["uncertainty"], np.array([255]))
    # The length of this array's last axis must be known before any tile has been seen.
    if isinstance(classes, ScoreMap):
        soft_shape = (*shape, len(classes.ids))
        outputs["probabilities"] = derived_header(image, soft_shape, np.dtype(np.float32))
    return outputs
