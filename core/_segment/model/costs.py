"""From a recognised unary to costs at every pixel of the image."""

import math
from collections.abc import Callable

import numpy as np

from ..._common.arrays import Array
from ..._crf.unary import Unary
from ..._image.resample import Placement, nearest
from ...pyx.threads.pool import parallel_map
from ..inputs.alignment import placement
from ..inputs.label_maps import distinct
from ..inputs.picture import Picture
from ..inputs.unary_input import NO_LABEL, LabelMap, ScoreMap
from ..parameters import SegmentParameters
from .color_model import color_costs
from .guide import guide_costs
from .prior import GridCosts, as_unary, shares_around, upsampled
from .scribbles import scribble_probabilities

# Added to every probability, so that the image can overrule a unary that is sure and wrong.
_DOUBT = np.float32(0.02)
# A label that is nowhere within this cost of the best is not worth upsampling.
_HOPELESS = math.log(100)
# A cost this far above the best forbids a label, and can still be interpolated.
_FORBIDDING = 1e4


def build_unary(
    picture: Picture,
    unary: ScoreMap | LabelMap,
    chosen: SegmentParameters,
    wanted: Array | None = None,
) -> tuple[Unary, Array]:
    """The costs, and which of the unary's labels they hold: the likely ones and those `wanted`.

    A label's costs do not depend on which others are wanted.
    """
    every = np.arange(len(unary.ids))
    cells = placement(chosen.unary_alignment, unary.grid, picture.shape)
    if isinstance(unary, LabelMap):
        build = _scribble_costs if unary.kind == "scribbles" else _label_costs
        return as_unary(build(picture, unary, chosen, cells), "energies"), every
    reshaped = chosen.guide_weight or chosen.color_model_weight
    if unary.grid == picture.shape and not reshaped:
        return as_unary(unary.scores, unary.kind, unary.scale), every

    grid = GridCosts(unary, chosen.threads)
    needed = every if chosen.compatibility is not None else every[:0] if wanted is None else wanted
    if reshaped:
        kept = _union(grid.winners, needed)
        prior = _prior(
            picture, grid.probabilities(kept).__getitem__, len(kept), unary, chosen, cells
        )
        costs = _with_image(picture, prior, chosen)
        if unary.kind != "probabilities":
            for channel, forbidden in zip(costs, grid.forbidden(kept), strict=True):
                channel[nearest(forbidden, picture.shape, cells)] = np.inf
        return as_unary(costs, "energies"), kept

    costs = grid.of(every)
    best = costs.min(axis=0)
    kept = _union(every[[(channel - best).min() <= _HOPELESS for channel in costs]], needed)
    if unary.kind == "probabilities":
        channels, kind = np.exp(-costs[kept]), "probabilities"
    else:
        channels, kind = np.minimum(costs[kept], best + np.float32(_FORBIDDING)), "energies"
    channels = upsampled(channels.__getitem__, len(kept), picture.shape, cells, chosen.threads)
    return as_unary(channels, kind), kept


def _union(labels: Array, more: Array) -> Array:
    return distinct(np.concatenate([labels, more]))[0]


def _prior(
    picture: Picture,
    channel_of: Callable[[int], Array],
    count: int,
    unary: ScoreMap | LabelMap,
    chosen: SegmentParameters,
    cells: Placement,
) -> Array:
    # A hard map does not show where it is in doubt, so it is blurred for the guide to act on.
    softening = (chosen.coarseness or 0) if chosen.guide_weight and unary.hard else 0
    return shares_around(picture, channel_of, count, unary.grid, softening, cells, chosen.threads)


def _label_costs(
    picture: Picture, unary: LabelMap, chosen: SegmentParameters, cells: Placement
) -> Array:
    count = len(unary.ids)
    prior = _prior(picture, lambda label: unary.indices == label, count, unary, chosen, cells)
    return _with_image(picture, prior, chosen)


def _scribble_costs(
    picture: Picture, unary: LabelMap, chosen: SegmentParameters, cells: Placement
) -> Array:
    marks, count = nearest(unary.indices, picture.shape, cells), len(unary.ids)
    learned = scribble_probabilities(picture, marks, count, chosen.threads)
    prior = upsampled(learned.__getitem__, count, picture.shape, None, chosen.threads)
    costs = _with_image(picture, prior, chosen)
    marked = marks != NO_LABEL
    costs[:, marked] = np.where(marks[marked] == np.arange(count)[:, None], 0, np.inf)
    return costs


def _with_image(picture: Picture, prior: Array, chosen: SegmentParameters) -> Array:
    """Turn probabilities into costs, in place, and add what the image says."""
    assert chosen.coarseness and chosen.color_std
    scales = (chosen.coarseness, chosen.color_std, chosen.threads)
    terms = []
    if chosen.guide_weight and len(prior) > 1:
        terms.append((chosen.guide_weight, guide_costs(picture, prior, *scales)))
    if chosen.color_model_weight and len(prior) > 1:
        terms.append((chosen.color_model_weight, color_costs(picture, prior, *scales)))

    def combine(label: int) -> None:
        cost = prior[label]
        cost += _DOUBT
        np.negative(np.log(cost, out=cost), out=cost)
        for weight, term in terms:
            cost += np.multiply(term[label], np.float32(weight), out=term[label])

    parallel_map(combine, range(len(prior)), threads=chosen.threads)
    return prior
