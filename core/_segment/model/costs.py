"""From a recognised unary to costs at every pixel of the image."""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from ..._common.arrays import Array
from ..._crf.unary import Unary
from ..._image.resample import Placement, nearest, resample
from ...pyx.threads.pool import parallel_map
from ..inputs.alignment import cells_of
from ..inputs.label_maps import distinct
from ..inputs.picture import Picture
from ..inputs.unary_input import NO_LABEL, LabelMap, ScoreMap
from ..parameters import SegmentParameters
from .color_model import color_costs
from .detail import detail_zone
from .guide import guide_costs
from .prior import GridCosts, as_unary, shares_around, upsampled
from .propagation import propagated_costs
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
    cells = cells_of(unary, chosen.unary_alignment, picture.shape)
    if isinstance(unary, LabelMap):
        build = _scribble_costs if unary.kind == "scribbles" else _label_costs
        return as_unary(build(picture, unary, chosen, cells), "energies"), every
    reshaped = chosen.learns
    if unary.grid == picture.shape and not (reshaped or unary.cells):
        return as_unary(unary.scores, unary.kind, unary.scale), every

    grid = GridCosts(unary, chosen.threads)
    needed = every if chosen.compatibility is not None else every[:0] if wanted is None else wanted
    if reshaped:
        kept = _union(grid.winners, needed)
        shares = grid.probabilities(kept)
        costs = _learned(
            picture, unary, shares.__getitem__, np.isin(kept, grid.winners), chosen, cells
        )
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


def _learned(
    picture: Picture,
    unary: ScoreMap | LabelMap,
    channel_of: Callable[[int], Array],
    rivals: Array,
    chosen: SegmentParameters,
    cells: Placement,
) -> Array:
    """The costs with all that the image says. `rivals` marks the labels that win somewhere."""
    assert chosen.coarseness and chosen.color_std
    count, threads = len(rivals), chosen.threads
    # A hard map does not show where it is in doubt, so it is blurred for the guide to act on.
    softening = (chosen.coarseness or 0) if chosen.guide_weight and unary.hard else 0
    prior = shares_around(picture, channel_of, count, unary.grid, softening, cells, threads)
    if count < 2:
        return _with_image(picture, prior, chosen)
    zone = detail_zone(picture, unary, cells, chosen.coarseness) if chosen.detail_weight else None
    if zone is not None and softening > 1.5 * picture.stride(unary.grid) and zone.any():
        for label, channel in enumerate(prior):
            # What the blur would erase stays sharp. The rest stays soft enough to be moved.
            sharp = resample(channel_of(label), picture.shape, cells)
            erased = (sharp > 0.5) != (channel > 0.5)
            np.copyto(channel, np.where(erased, sharp, (channel + sharp) / 2), where=zone)
    costs = _with_image(picture, prior, chosen)
    if chosen.propagation:
        shares = np.stack([channel_of(label) for label in range(count)], dtype=np.float32)
        scales = chosen.coarseness, chosen.color_std, threads
        voted = propagated_costs(picture, shares, rivals, cells, *scales)
        share = np.float32(chosen.propagation) * (True if zone is None else ~zone)

        def blend(cost: Array, vote: Array) -> None:
            cost += share * (resample(vote, picture.shape) - cost)

        parallel_map(blend, costs, voted, threads=threads)
    if zone is not None and zone.any():
        # Raising the stakes is the same as lowering the pairwise weights there.
        least = reduce(
            np.minimum, (cost for cost, rival in zip(costs, rivals, strict=True) if rival)
        )
        stakes = np.float32(chosen.detail_weight) * zone
        parallel_map(
            lambda cost: np.add(cost, stakes * (cost - least), out=cost), costs, threads=threads
        )
    return costs


def _label_costs(
    picture: Picture, unary: LabelMap, chosen: SegmentParameters, cells: Placement
) -> Array:
    every = np.ones(len(unary.ids), bool)
    return _learned(picture, unary, lambda label: unary.indices == label, every, chosen, cells)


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
