"""From a recognised unary to costs at the model's sites."""

import math
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Array
from ..._crf.unary import Unary
from ..._image.resample import Placement, nearest
from ..inputs.alignment import cells_of
from ..inputs.label_maps import distinct
from ..inputs.outlines import outline
from ..inputs.picture import Picture
from ..inputs.unary_input import NO_LABEL, LabelMap, ScoreMap
from ..parameters import SegmentParameters
from .footprint import require_block_room, require_room
from .learned import LearnedCosts, with_image
from .pilot import adaptive_blocks
from .prior import GridCosts, as_unary
from .scribbles import scribble_probabilities
from .sites import Pixels, Sites

# A label that is nowhere within this cost of the best is not worth upsampling.
_HOPELESS = math.log(100)
# A cost this far above the best forbids a label, and can still be interpolated.
_FORBIDDING = 1e4


class Costs(NamedTuple):
    """`labels` says which of the given unary's labels `unary` holds."""

    unary: Unary
    labels: Array
    sites: Sites


def build_unary(
    picture: Picture,
    unary: ScoreMap | LabelMap,
    chosen: SegmentParameters,
    wanted: Array | None = None,
) -> Costs:
    """The costs of the likely labels and of those `wanted`.

    Neither the sites nor a label's costs depend on which others are wanted.
    """
    every, pixels = np.arange(len(unary.ids)), Pixels(picture, chosen.threads)
    cells = cells_of(unary, chosen.unary_alignment, picture.shape)
    if isinstance(unary, LabelMap):
        build = _scribble_costs if unary.kind == "scribbles" else _label_costs
        return Costs(as_unary(build(pixels, unary, chosen, cells), "energies"), every, pixels)
    if unary.grid == picture.shape and not (chosen.learns or unary.cells):
        return Costs(as_unary(unary.scores, unary.kind, unary.scale), every, pixels)

    grid = GridCosts(unary, chosen.threads)
    needed = every if chosen.compatibility is not None else every[:0] if wanted is None else wanted
    if chosen.learns:
        return _score_costs(pixels, unary, grid, _union(grid.winners, needed), chosen, cells)
    costs = grid.of(every)
    best = costs.min(axis=0)
    kept = _union(every[[(channel - best).min() <= _HOPELESS for channel in costs]], needed)
    if unary.kind == "probabilities":
        channels, kind = np.exp(-costs[kept]), "probabilities"
    else:
        channels, kind = np.minimum(costs[kept], best + np.float32(_FORBIDDING)), "energies"
    return Costs(as_unary(pixels.interpolated(channels, cells), kind), kept, pixels)


def _union(labels: Array, more: Array) -> Array:
    return distinct(np.concatenate([labels, more]))[0]


def _score_costs(
    pixels: Pixels,
    unary: ScoreMap,
    grid: GridCosts,
    kept: Array,
    chosen: SegmentParameters,
    cells: Placement,
) -> Costs:
    picture, rivals = pixels.picture, np.isin(kept, grid.winners)
    shares = grid.probabilities(kept)
    learned = LearnedCosts(picture, unary, shares.__getitem__, rivals, chosen, cells)
    forbidden = {}
    if unary.kind != "probabilities":
        forbidden = {label: mask for label, mask in enumerate(grid.forbidden(kept)) if mask.any()}

    def costs_at(sites: Sites) -> Array:
        costs = learned.at(sites)
        for label, mask in forbidden.items():
            costs[label][sites.nearest(mask, cells)] = np.inf
        return costs

    def detail_under(width: float) -> Array:
        detail = np.zeros(unary.grid, bool) if learned.zone is None else learned.zone.copy()
        for label, mask in forbidden.items():
            detail |= outline(mask) & bool(rivals[label])
        if chosen.propagation != 1 and picture.stride(unary.grid) < width:
            # Whole regions could lie between the blocks' middles.
            detail |= outline(unary.best())
        return detail

    sites: Sites | None = None
    if chosen.block_size != 1:
        sites = adaptive_blocks(
            picture, lambda blocks: costs_at(blocks)[rivals], detail_under, cells, chosen
        )
        if sites is None:
            require_room(picture, unary, chosen)
        else:
            require_block_room(len(sites.masses), math.prod(picture.shape), len(kept), chosen)
    sites = sites or pixels
    return Costs(as_unary(costs_at(sites), "energies"), kept, sites)


def _label_costs(
    pixels: Pixels, unary: LabelMap, chosen: SegmentParameters, cells: Placement
) -> Array:
    def mask_of(label: int) -> Array:
        return np.asarray(unary.indices == label)

    every = np.ones(len(unary.ids), bool)
    return LearnedCosts(pixels.picture, unary, mask_of, every, chosen, cells).at(pixels)


def _scribble_costs(
    pixels: Pixels, unary: LabelMap, chosen: SegmentParameters, cells: Placement
) -> Array:
    marks, count = nearest(unary.indices, pixels.shape, cells), len(unary.ids)
    learned = scribble_probabilities(pixels.picture, marks, count, chosen.threads)
    costs = with_image(pixels, pixels.interpolated(learned), chosen)
    marked = marks != NO_LABEL
    costs[:, marked] = np.where(marks[marked] == np.arange(count)[:, None], 0, np.inf)
    return costs
