"""The costs of a unary's labels with all that the image says about them."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from ..._common.arrays import Array
from ..._image.resample import Placement, resample
from ...pyx.threads.pool import parallel_map
from ..inputs.picture import Picture
from ..inputs.unary_input import LabelMap, ScoreMap
from ..parameters import SegmentParameters
from .color_model import color_costs
from .detail import detail_zone
from .guide import guide_costs
from .prior import shares_around
from .propagation import propagated_costs
from .sites import Pixels, Sites

# Added to every probability, so that the image can overrule a unary that is sure and wrong.
_DOUBT = np.float32(0.02)


class LearnedCosts:
    """What is learned on coarser grids is learned once, and read at any sites.

    `channel_of` gives a label's probabilities on the unary's grid, and `rivals` marks the labels
    that win somewhere. `zone` marks the unary's cells around detail, if there is any.
    """

    def __init__(
        self,
        picture: Picture,
        unary: ScoreMap | LabelMap,
        channel_of: Callable[[int], Array],
        rivals: Array,
        chosen: SegmentParameters,
        cells: Placement,
    ) -> None:
        assert chosen.coarseness and chosen.color_std
        self._picture, self._grid, self._cells = picture, unary.grid, cells
        self._channel_of, self._rivals, self._chosen = channel_of, rivals, chosen
        # A hard map does not show where it is in doubt, so it is blurred for the guide to act on.
        self._softening = chosen.coarseness if chosen.guide_weight and unary.hard else 0
        self.zone = self._votes = None
        if chosen.detail_weight and len(rivals) > 1:
            zone = detail_zone(picture, unary, cells, chosen.coarseness)
            self.zone = zone if zone.any() else None
        if chosen.propagation and len(rivals) > 1:
            shares = np.stack([channel_of(label) for label in range(len(rivals))], dtype=np.float32)
            scales = chosen.coarseness, chosen.color_std, chosen.threads
            self._votes = propagated_costs(picture, shares, rivals, cells, *scales)

    def at(self, sites: Sites) -> Array:
        """(labels, *sites.shape)"""
        chosen = self._chosen
        zone = None if self.zone is None else sites.nearest(self.zone, self._cells)
        if self._votes is not None and chosen.propagation == 1 and zone is None:
            return sites.interpolated(self._votes)
        costs = with_image(sites, self._prior(sites, zone), chosen)
        if self._votes is not None:
            share = np.float32(chosen.propagation) * (True if zone is None else ~zone)
            votes = sites.interpolated(self._votes)
            votes -= costs
            costs += np.multiply(votes, share, out=votes)
        if zone is not None:
            # Raising the stakes is the same as lowering the pairwise weights there.
            least = reduce(np.minimum, (costs[label] for label in np.flatnonzero(self._rivals)))
            stakes = np.float32(chosen.detail_weight) * zone
            parallel_map(
                lambda cost: np.add(cost, stakes * (cost - least), out=cost),
                costs,
                threads=chosen.threads,
            )
        return costs

    def _prior(self, sites: Sites, zone: Array | None) -> Array:
        picture, count, softening = self._picture, len(self._rivals), self._softening
        if not isinstance(sites, Pixels):
            return sites.interpolated(list(map(self._channel_of, range(count))), self._cells)
        prior = shares_around(
            picture, self._channel_of, count, self._grid, softening, self._cells, sites.threads
        )
        if zone is not None and softening > 1.5 * picture.stride(self._grid):
            for label, channel in enumerate(prior):
                # What the blur would erase stays sharp. The rest stays soft enough to be moved.
                sharp = resample(self._channel_of(label), picture.shape, self._cells)
                erased = (sharp > 0.5) != (channel > 0.5)
                np.copyto(channel, np.where(erased, sharp, (channel + sharp) / 2), where=zone)
        return prior


def with_image(sites: Sites, prior: Array, chosen: SegmentParameters) -> Array:
    """Turn probabilities into costs, in place, and add what the image says."""
    assert chosen.coarseness and chosen.color_std
    scales = (chosen.coarseness, chosen.color_std, chosen.threads)
    terms = []
    if chosen.guide_weight and len(prior) > 1:
        terms.append((chosen.guide_weight, guide_costs(sites.picture, prior, *scales)))
    if chosen.color_model_weight and len(prior) > 1:
        terms.append((chosen.color_model_weight, color_costs(sites, prior, *scales)))

    def combine(label: int) -> None:
        cost = prior[label]
        cost += _DOUBT
        np.negative(np.log(cost, out=cost), out=cost)
        for weight, term in terms:
            cost += np.multiply(term[label], np.float32(weight), out=term[label])

    parallel_map(combine, range(len(prior)), threads=chosen.threads)
    return prior
