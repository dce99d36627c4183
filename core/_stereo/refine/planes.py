"""A second pass, whose labels are planes fitted to the first.

A prior on disparity steps flattens slanted surfaces that have little texture. Here each pixel
chooses among the scene's main planes and its present disparity. Staying on a plane is free, and the
right view is warped onto the plane before matching, so that windows lie in the surface.
"""

import math
from functools import reduce

import numpy as np

from ..._common.arrays import Array, median
from ...pyx.stereo import plane_costs
from ..layout import TILE, tile_counts, whole_tiles
from ..message_passing import Sweeps
from ..model import Model
from ..parameters import StereoParameters
from ..shortlist import every_label
from ..views import Bytes, Floats, Mask, View
from .consistency import Checked, smoothed
from .plane_fitting import fit_planes

# The window and the number of sweeps.
_QUICK, _THOROUGH = (3, 1), (7, 2)
# Matching costs are capped this far above the median, since a bad match is no worse than a random
# one, and then halved.
_HEADROOM = 12
_SPARSE = 29
_TRUST = 0.5
# What the present disparity pays for being free to follow the noise.
_FREEDOM = 1.25
# What a plane pays, beyond the present disparity's matching cost, where it leaves the right view.
_OUT_OF_VIEW = 2
# The cost of each of the first `_REACH` pixels by which a plane departs from the present disparity.
_REACH = 3
_ANCHOR_SURE, _ANCHOR_UNSURE, _ANCHOR_OCCLUDED = 0.5, 0.05, 0.3
_SURE_MARGIN = 60
# The cost of changing planes between like colours, and the share of it left at a colour edge.
_CHANGE, _EDGE_FLOOR = 109, 0.1
_DITHER = (np.add.outer(np.arange(TILE) * 0.5698, np.arange(TILE) * 0.7549) % 1).astype("f")
# A tile tries the planes that are this near at a few of its samples. With several samples of a low
# margin it may be wrong altogether, and tries all.
_SAMPLE_STRIDE = 8
_NEAR, _FEW = 1, 2
_LOW_MARGIN, _SEVERAL = 25, 4


class PlanePass:
    """What every pass over one pair shares."""

    def __init__(
        self, model: Model, right: View, disparities: range, settings: StereoParameters
    ) -> None:
        self._model, self._disparities, self._settings = model, disparities, settings
        window, self._sweeps = _QUICK if settings.quick_planes else _THOROUGH
        height, width = model.shape
        fine = np.empty((height, width * plane_costs.PHASES), np.float32)
        plane_costs.upsample_rows(right.gray, fine, model.threads)
        self._matcher = plane_costs.Matcher(
            model.left, fine, model.right_softness, model.links(window), model.threads
        )
        self._weights = model.edge_weights(_CHANGE, _EDGE_FLOOR)

    def refine(self, present: Checked, margin: Bytes) -> Floats:
        """The present disparities, with planes in their place wherever those are cheaper."""
        model, settings, disparity = self._model, self._settings, present.dense
        threads, steady = model.threads, settings.steady_planes
        planes = fit_planes(disparity, present.valid, settings.planes, threads, steady=steady)
        if not len(planes):
            return disparity
        margin = margin * present.valid
        first, last = self._disparities[0], self._disparities[-1]
        far, near = float(disparity.min()), float(disparity.max())
        slack = _REACH + (near - far) / 10
        ends = max(far - slack, first - 1), min(near + slack, last + 1)
        if settings.prune:
            wanted = _likely_planes(planes, disparity, margin, present.occluded, ends)
        else:
            wanted = every_label(model.shape, len(planes) + 1)
        advice = "planes", "lower --planes"
        sweeps = Sweeps(
            wanted, self._weights, model.shape[1], 1, threads, once=self._sweeps == 1, advice=advice
        )
        self._rate(planes, present, margin, ends, sweeps)
        for k in range(self._sweeps):
            sweeps.iterate(first=k == 0, last=k == self._sweeps - 1)
        result = disparity.copy()
        plane_costs.paint_planes(sweeps.labels, planes, first, last, result, threads)
        return result

    def _rate(
        self,
        planes: Floats,
        present: Checked,
        margin: Bytes,
        ends: tuple[float, float],
        sweeps: Sweeps,
    ) -> None:
        """Fill in the sweeps' costs."""
        model, disparity = self._model, present.dense
        own_costs = np.empty(tuple(map(whole_tiles, model.shape)), np.uint8)
        # Smoothing takes from the present map some of what it gained by following the noise.
        smooth = smoothed(disparity, model.threads, (1,), math.inf)
        plane_costs.match_map(self._matcher, smooth, own_costs)
        blind = present.occluded | model.missing(disparity)
        terms = {
            "low": ends[0],
            "high": ends[1],
            "cap": _HEADROOM + _typical(own_costs, blind),
            "trust": _TRUST,
            "freedom": _FREEDOM,
            "out_of_view": _OUT_OF_VIEW,
            "reach": _REACH,
            "unsure": _ANCHOR_UNSURE,
            "sure": _ANCHOR_SURE,
            "by_margin": _ANCHOR_SURE / _SURE_MARGIN,
            "occluded": _ANCHOR_OCCLUDED,
        }
        evidence = own_costs, margin, present.occluded.view(np.uint8), blind.view(np.uint8)
        volume = sweeps.shortlist.slots, sweeps.costs
        plane_costs.rate_planes(
            self._matcher, planes, disparity, *evidence, _DITHER, terms, *volume
        )


def _typical(costs: Bytes, blind: Mask) -> float:
    """The median of a few costs in each tile, of pixels that are not blind."""
    rows, columns = tile_counts(blind.shape)
    unseen = np.ones(costs.shape, np.bool_)
    unseen[: blind.shape[0], : blind.shape[1]] = blind
    x, y = np.divmod(np.arange(0, TILE * TILE, _SPARSE), TILE)
    some, hidden = (each.reshape(rows, TILE, columns, TILE)[:, y, :, x] for each in (costs, unseen))
    return 0 if hidden.all() else median(some[~hidden].astype(np.float32))


def _likely_planes(
    planes: Floats, disparity: Floats, margin: Bytes, occluded: Mask, ends: tuple[float, float]
) -> Mask:
    """What each tile wants: the present disparity, which is label 0, and some planes."""
    rows, columns = tile_counts(disparity.shape)
    y, x = (
        np.minimum(np.arange(_SAMPLE_STRIDE // 2, whole_tiles(side), _SAMPLE_STRIDE), side - 1)
        for side in disparity.shape
    )
    present, lead, hidden = (each[y][:, x] for each in (disparity, margin, occluded))
    by_x, by_y, constant = planes.T[..., None, None]
    values = (by_x * x.astype(np.float32) + constant) + by_y * y.astype(np.float32)[:, None]

    def count(samples: Mask) -> Array:
        each = TILE // _SAMPLE_STRIDE
        bands = samples.view(np.uint8).reshape(-1, rows, each, columns * each).sum(2, np.uint8)
        return reduce(np.add, (bands[..., i::each] for i in range(each)))

    # Behind an object the margin is always low, and the background is near.
    unsure = (lead < _LOW_MARGIN) & ~(hidden & (x > present))
    likely = count(np.abs(values - present) < _NEAR) >= _FEW
    likely |= count(unsure & (values >= ends[0]) & (values <= ends[1])) >= _SEVERAL
    wanted = every_label(disparity.shape, len(planes) + 1)
    wanted[..., 1:] = np.moveaxis(likely, 0, -1)
    return wanted
