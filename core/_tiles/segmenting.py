"""Dense-CRF segmentation, tile by tile."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from .._common.arrays import Array, Shape, shape_text
from .._common.errors import InputError
from .._common.result import Monitor
from .._files.header import Header, Region, to_channels_last
from .._files.image import as_image, check_is_image
from .._files.maps import derived_header
from .._files.scores import Scores
from .._segment import evidence as kinds
from .._segment.call import solve
from .._segment.colours import colours
from .._segment.defaults import choose
from .._segment.layout import arrange
from .._segment.model import read_inputs
from .._segment.parameters import SegmentParameters
from .._segment.picture import Picture
from .._segment.recognition import recognise
from .._segment.result import SegmentResult
from .grid import MOSAIC_PIXELS, Tile, core_shape, extent, mosaic_spans
from .plan import Plan, Source, Summary, Tiling, stored_region

_PIXELS_A_TILE = 2**20
_TRIAL_PIXELS = 2**16
_SCORES_A_TILE = 2**25
_SCORES_A_MOSAIC = 2**26
# In standard deviations of the wider kernel. A label's pull is passed on beyond one kernel's reach.
_OVERLAP = 4


@dataclass(frozen=True, kw_only=True)
class SegmentPlan(Plan):
    """`unary` names its label axis S. `guessed_kind` says that the mosaic alone showed the kind."""

    name: Path
    image: Header
    unary: Header
    source: kinds.Source
    spacing: tuple[float, ...]
    chosen: SegmentParameters
    guessed_kind: bool
    first_id: int

    def tiles(self) -> list[Tile]:
        return list(map(self._on_cells, super().tiles()))

    def regions(self, tile: Tile) -> Sequence[Region]:
        cells = map(_scaled, tile.window, self.image.spatial_shape, self.unary.spatial_shape)
        return stored_region(self.image, tile.window), stored_region(self.unary, tuple(cells))

    def solve(
        self, tile: Tile, parts: Sequence[Array], wanted: Sequence[str], threads: int
    ) -> tuple[Mapping[str, Array], Summary]:
        result = self._segment(tile, parts, replace(self.chosen, threads=threads))
        if result is None:
            # No label is preferred anywhere, so any one label is a minimum.
            fills = {"output": self.first_id, "uncertainty": 255}
            shape = extent(tile.core)
            blank = {name: np.full(shape, fills[name], self.outputs[name].dtype) for name in wanted}
            return blank, Summary(0, True)
        cores = {"output": result.labels[tile.kept].astype(self.outputs["output"].dtype)}
        if "uncertainty" in wanted:
            cores["uncertainty"] = result.uncertain[tile.kept] * np.uint8(255)
        if "probabilities" in wanted:
            cores["probabilities"] = result.probabilities[tile.kept]
        return cores, Summary(result.iterations, bool(result.converged))

    def with_solver_choices(self, sources: Sequence[Source]) -> Self:
        """Settle what the solver chooses for itself, by running it on the middle of the image."""
        shape = self.image.spatial_shape
        sides = core_shape(shape, None, _TRIAL_PIXELS)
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
        shape, grid = self.image.spatial_shape, self.unary.spatial_shape
        cells = map(_cells, tile.window, shape, grid)
        return Tile(tile.core, tuple(map(_scaled, cells, grid, shape)))

    def _segment(
        self, tile: Tile, parts: Sequence[Array], chosen: SegmentParameters
    ) -> SegmentResult | None:
        """None if the whole window is void."""
        scores = _planes(parts[1], self.unary)
        if (
            len(scores) == 1
            and chosen.unary_kind == "labels"
            and np.all(scores == chosen.void_label)
        ):
            return None
        assert chosen.intensity_range and chosen.max_channels
        image = as_image(self.name, parts[0], replace(self.image, shape=parts[0].shape))
        bands = np.moveaxis(image.pixels.reshape(*image.spatial_shape, -1), -1, 0)
        picture = Picture(
            colours(bands, chosen.intensity_range, chosen.max_channels),
            self.spacing,
            tuple(part.start for part in tile.window),
        )
        return solve(picture, self._evidence(scores), chosen, Monitor())

    def _evidence(self, scores: Array) -> kinds.ScoreMap | kinds.LabelMap:
        if not (self.guessed_kind and self.chosen.unary_kind == "labels"):
            return recognise(scores, self.chosen, self.source)
        # Where the mosaic met only sure pixels, a map of probabilities looked like a mask.
        evidence = recognise(scores, replace(self.chosen, unary_kind=None), self.source)
        if evidence.kind != "labels":
            raise InputError(
                f"the unary looks like {evidence.kind} here, and like labels elsewhere. "
                "Say which it is with unary_kind (--unary-kind)."
            )
        return evidence


def make_plan(sources: Sequence[Source], given: SegmentParameters, tiling: Tiling) -> SegmentPlan:
    """Recognise the unary and choose the model, on a mosaic of both inputs."""
    image, unary = sources
    check_is_image(image.name, image.header)
    shape = image.header.spatial_shape
    header = _unary_header(unary, shape, given.label_axis)
    grid, labels = header.spatial_shape, header.channels
    cell = math.prod(shape) / math.prod(grid)
    # The bandwidths for soft scores follow the mosaic's size, and must not dwarf a tile.
    budget = MOSAIC_PIXELS if math.prod(shape) <= MOSAIC_PIXELS else _PIXELS_A_TILE
    budget = min(budget, int(_SCORES_A_MOSAIC * cell / labels))
    cells = [
        [_cells(span, length, count) for span in spans]
        for spans, length, count in zip(mosaic_spans(shape, budget), shape, grid, strict=True)
    ]
    pixels = [
        [_scaled(span, count, length) for span in spans]
        for spans, length, count in zip(cells, shape, grid, strict=True)
    ]
    sample = as_image(image.name, *image.mosaic(pixels))
    scores = Scores(*replace(unary, header=header).mosaic(cells))
    source = kinds.Source(Scores(scores.values, unary.header).palette, picture=scores.picture)
    inputs = read_inputs(
        sample.pixels,
        _planes(scores.values, header),
        replace(given, label_axis=0),
        sample.channel_axis,
        sample.spacing,
        source,
    )
    evidence = inputs.evidence
    as_labels = isinstance(evidence, kinds.LabelMap)
    if (
        evidence.kind == "scribbles"
        or evidence.in_colours
        or (scores.picture and labels > 1)
        or scores.lossy
    ):
        raise InputError(
            f"{unary.name}: tiles cannot agree on scribbles, colours or a lossy picture. Give "
            "scores, or one id a pixel in a lossless format; or an output that is not Zarr."
        )
    chosen = choose(inputs.picture, evidence, inputs.parameters)
    assert chosen.spatial_std and chosen.bilateral_std and chosen.coarseness
    learned = chosen.guide_weight or chosen.color_model_weight
    reach = max(chosen.spatial_std, chosen.bilateral_std, 2 * chosen.coarseness * bool(learned))
    margins = inputs.picture.pixels(tiling.overlap or _OVERLAP * reach)

    # A label map may hold ids that the mosaic has not met, so only its type bounds them.
    dtype = np.min_scalar_type(len(evidence.ids) - 1)
    if as_labels and labels == 1 and header.dtype != bool:
        dtype = np.dtype(np.int32) if header.dtype.kind == "f" else header.dtype
    outputs = {
        "output": replace(derived_header(image.header, shape, dtype), palette=evidence.palette),
        "uncertainty": derived_header(image.header, shape, np.dtype(np.uint8)),
    }
    if not as_labels:
        soft_shape = (*shape, len(evidence.ids))
        outputs["probabilities"] = derived_header(image.header, soft_shape, np.dtype(np.float32))
    return SegmentPlan(
        core=core_shape(shape, tiling.size, min(_PIXELS_A_TILE, _SCORES_A_TILE // labels)),
        overlap=tuple(map(math.ceil, margins)),
        parameters=replace(chosen, label_axis=given.label_axis).as_dict(),
        outputs=outputs,
        name=image.name,
        image=image.header,
        unary=header,
        source=source,
        spacing=inputs.picture.spacing,
        chosen=chosen,
        guessed_kind=given.unary_kind is None,
        first_id=int(evidence.ids[0]),
    ).with_solver_choices(sources)


def _unary_header(unary: Source, shape: Shape, label_axis: int | None) -> Header:
    """The header with the axes that the shapes show: S for the labels, and C for a batch of one."""
    stored = unary.header.shape
    # Arrays that take no memory stand in for the inputs.
    blank_image, blank_unary = (np.broadcast_to(np.uint8(0), each) for each in (shape, stored))
    labels, *grid = arrange(blank_image, blank_unary, None, label_axis).unary.shape
    for axis in (None, len(stored) - 1, *range(len(stored) - 1)):
        others = [i for i in range(len(stored)) if i != axis]
        batch, spatial = others[: -len(grid)], others[-len(grid) :]
        letters = dict(zip(spatial, "ZYX"[-len(spatial) :], strict=True)) | dict.fromkeys(
            batch, "C"
        )
        axes = "".join(letters.get(i, "S") for i in range(len(stored)))
        header = replace(unary.header, axes=axes, alpha_sample=None, palette=None)
        named = label_axis is None or axis == label_axis % len(stored)
        if (
            named
            and list(header.spatial_shape) == grid
            and labels == (1 if axis is None else stored[axis])
        ):
            return header
    raise InputError(
        f"{unary.name}: tiles cannot be cut from a unary of {shape_text(stored)}. Give it the "
        "image's spatial axes, and the labels before or after them."
    )


def _planes(data: Array, header: Header) -> Array:
    """A part of the unary as (labels, *grid)."""
    part = replace(header, shape=data.shape)
    return np.moveaxis(to_channels_last(data, part).reshape(*part.spatial_shape, -1), -1, 0)


def _cells(pixels: slice, length: int, count: int) -> slice:
    """Those of `count` cells that cover these of `length` pixels."""
    return slice(pixels.start * count // length, -(-pixels.stop * count // length))


def _scaled(span: slice, length: int, new_length: int) -> slice:
    """The nearest whole span on an axis of another length."""
    start, stop = ((2 * at * new_length + length) // (2 * length) for at in (span.start, span.stop))
    return slice(start, stop)
