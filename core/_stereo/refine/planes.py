"""A second pass, whose labels are planes fitted to the first.

A prior on disparity steps flattens slanted surfaces that have little texture. Here each pixel
chooses among the scene's main planes and its present disparity. Staying on a plane is free, and the
right view is warped onto the plane before matching, so that windows lie in the surface.
"""

import math

import numpy as np

from ..._common.arrays import Array, median
from ...pyx.stereo import plane_costs, view_layers
from ...pyx.stereo.cost_volume import fill_costs
from ..layout import SLICE, TILE, blank_layers, whole_tiles
from ..message_passing import Sweeps, Workspace
from ..model import Model
from ..views import Bytes, Floats, View
from .consistency import Checked, smoothed
from .plane_fitting import fit_planes

_WINDOW = 7
_ITERATIONS = 2
# Matching costs are capped this far above the median, since a bad match is no worse than a random
# one, and then halved.
_HEADROOM = 12
_SPARSE = 29
_TRUST = np.float32(0.5)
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
_DITHER = (np.add.outer(np.arange(TILE) * 0.7549, np.arange(TILE) * 0.5698) % 1).astype("f").ravel()


class PlanePass:
    """What every pass over one pair shares."""

    def __init__(
        self, model: Model, right: View, disparities: range, count: int, steady: bool
    ) -> None:
        self._model, self._disparities, self._count = model, disparities, count
        self._steady = steady
        height, width = model.shape
        self._fine = np.empty((height, width * plane_costs.PHASES), np.float32)
        plane_costs.upsample_rows(np.ascontiguousarray(right.gray), self._fine, model.threads)
        self._warped = np.empty(model.shape, np.float32)
        self._descriptors = blank_layers(3, model.shape)
        self._links = model.links(_WINDOW)
        self._weights = model.edge_weights(_CHANGE, _EDGE_FLOOR)
        self._tiles = whole_tiles(height) // TILE, whole_tiles(width) // TILE
        self._costs = np.empty((*self._tiles, 1, SLICE), np.uint8)

    def refine(self, present: Checked, margin: Bytes) -> Floats:
        """The present disparities, with planes in their place wherever those are cheaper."""
        disparity, threads, width = present.dense, self._model.threads, self._model.shape[1]
        planes = fit_planes(disparity, present.valid, self._count, threads, steady=self._steady)
        if not len(planes):
            return disparity
        workspace = Workspace(self._model.shape, len(planes) + 1, threads, whole=True)
        evidence = self._evidence(present, margin)
        own_costs, trust = evidence[:, :, 1] - _OUT_OF_VIEW, evidence[:, :, 2]
        seen = own_costs[..., ::_SPARSE][trust[..., ::_SPARSE] > 0]
        cap = _HEADROOM + (median(seen) if len(seen) else 0)
        # A clear win among poor matches is luck.
        np.putmask(evidence[:, :, 3], (own_costs >= cap) & (trust > 0), _ANCHOR_UNSURE)
        own_costs = np.minimum(own_costs, cap) * trust + (_DITHER + np.float32(_FREEDOM))
        workspace.costs[:, :, 0, : TILE * TILE] = own_costs

        first, last = self._disparities[0], self._disparities[-1]
        far, near = float(disparity.min()), float(disparity.max())
        slack = _REACH + (near - far) / 10
        ends = max(far - slack, first - 1), min(near + slack, last + 1)
        columns = np.arange(width, dtype=np.float32)[None]
        for label, plane in enumerate(planes, 1):
            costs = self._match(plane[0] * columns + plane[2], plane[1])
            terms = *ends, width, cap, _REACH
            plane_costs.rate_plane(
                costs, evidence, _DITHER, plane, *terms, workspace.costs, label, threads
            )

        sweeps = Sweeps(workspace, *self._weights, width, truncation=1)
        for k in range(_ITERATIONS):
            sweeps.iterate(first=k == 0, last=k == _ITERATIONS - 1)
        result = disparity.copy()
        plane_costs.paint_planes(sweeps.labels, planes, first, last, result, threads)
        return result

    def _match(self, surface: Floats, by_y: float = 0) -> Bytes:
        """The matching costs of a surface, as a volume of one label."""
        model, right, threads = self._model, self._descriptors, self._model.threads
        plane_costs.warp(self._fine, surface, by_y, self._warped, threads)
        view_layers.describe(self._warped, model.right_softness, right, threads)
        fill_costs(model.left[:3], right, self._links, model.shape[1], 0, 0, self._costs, threads)
        return self._costs

    def _evidence(self, present: Checked, margin: Bytes) -> Floats:
        """What `rate_plane` needs to know about each pixel."""
        disparity, width = present.dense, margin.shape[1]
        # Smoothing takes from the present map some of what it gained by following the noise.
        costs = self._match(smoothed(disparity, self._model.threads, (1,), math.inf))
        anchoring = margin * np.float32(_ANCHOR_SURE / _SURE_MARGIN)
        anchoring *= present.valid
        anchoring.clip(_ANCHOR_UNSURE, _ANCHOR_SURE, out=anchoring)
        # Behind an object the background is the best guess; beyond the frame, planes carry on.
        anchoring[present.occluded & (np.arange(width, dtype=np.float32) > disparity)] = (
            _ANCHOR_OCCLUDED
        )
        blind = present.occluded | self._model.missing(disparity)

        evidence = np.empty((*self._tiles, 4, TILE, TILE), np.float32)
        evidence[:, :, 0] = self._tiled(disparity)
        evidence[:, :, 1] = costs[:, :, 0, : TILE * TILE].reshape(*self._tiles, TILE, TILE)
        evidence[:, :, 1] += _OUT_OF_VIEW
        np.multiply(self._tiled(~blind), _TRUST, out=evidence[:, :, 2])
        evidence[:, :, 3] = self._tiled(anchoring)
        return evidence.reshape(*self._tiles, 4, TILE * TILE)

    def _tiled(self, values: Array) -> Array:
        rows, columns = self._tiles
        padded = np.zeros((rows * TILE, columns * TILE), values.dtype)
        padded[: values.shape[0], : values.shape[1]] = values
        return padded.reshape(rows, TILE, columns, TILE).transpose(0, 2, 3, 1)
