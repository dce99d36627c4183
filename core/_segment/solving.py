"""Build the model and minimise it, for rival classes and for instances."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._common.arrays import Array, shape_text
from .._common.errors import InputError
from .._common.memory import require_memory
from .._common.result import Monitor
from .._crf.minimize import labeling_energy, minimize
from .._crf.result import CRFResult, SoftSolution
from .._crf.unary import Unary
from .._image.regions import Pieces
from .._image.resample import Placement, nearest
from .._lattice.kernel import Kernel
from .auto.defaults import choose
from .inputs.alignment import cells_of
from .inputs.picture import Picture
from .inputs.reading import Inputs
from .inputs.unary_input import NO_LABEL, LabelMap, ScoreMap
from .model.coloring import Coloring, background_of
from .model.costs import build_unary
from .model.footprint import require_room
from .model.integrity import whole_instances
from .model.kernels import build_kernels
from .model.sites import Blocks, Pixels
from .parameters import SegmentParameters
from .result import SegmentResult


def solve(
    picture: Picture,
    unary: ScoreMap | LabelMap,
    chosen: SegmentParameters,
    monitor: Monitor,
    kernels: Sequence[Kernel] = (),
) -> SegmentResult:
    """One label a pixel, with parameters that `choose` has filled in."""
    task = _instances if chosen.task == "instances" else _classes
    found = task(picture, unary, chosen, monitor, kernels)
    return SegmentResult(
        **vars(replace(found, seconds=monitor.seconds())),
        classes=unary.ids,
        palette=unary.palette,
        unary=reading_of(picture, unary, chosen),
    )


def reading_of(
    picture: Picture, unary: ScoreMap | LabelMap, chosen: SegmentParameters
) -> dict[str, Any]:
    """The report's account of how the unary was read."""
    return {
        "kind": chosen.unary_kind or unary.kind,
        "read_as": unary.description,
        "layout": unary.layout,
        "size": unary.grid,
        "resampled": unary.grid != picture.shape,
        "classes": unary.ids.tolist(),
    }


def _classes(
    picture: Picture,
    unary: ScoreMap | LabelMap,
    chosen: SegmentParameters,
    monitor: Monitor,
    kernels: Sequence[Kernel],
) -> CRFResult:
    if chosen.block_size == 1:
        require_room(picture, unary, chosen)
    monitor.stage("preparing the unary")
    costs, kept, sites = build_unary(picture, unary, chosen)
    ids = unary.ids[kept]
    # The kernels get no name here, so that the solver can free their features.
    found = minimize(
        costs,
        build_kernels(sites, chosen, kernels),
        sites.shape,
        chosen,
        monitor,
        ids.tolist(),
        masses=sites.masses,
    )
    assert isinstance(found._soft, SoftSolution)
    soft = replace(found._soft, labels=kept[found._soft.labels], label_count=len(unary.ids))
    labels = _as_ids(found.labels, ids)
    if isinstance(sites, Pixels):
        return replace(found, labels=labels, _soft=soft)
    labels, uncertain = sites.painted(labels), sites.painted(found.uncertain)
    return replace(found, labels=labels, uncertain=uncertain, _soft=_BlockScores(soft, sites))


def _as_ids(indices: Array, ids: Array) -> Array:
    if np.array_equal(ids, np.arange(len(ids))) and indices.dtype.kind != "i":
        return indices
    narrowest = np.result_type(*map(np.min_scalar_type, ids[[0, -1]]))
    return np.asarray(ids.astype(narrowest if narrowest.kind in "iu" else ids.dtype)[indices])


@dataclass(frozen=True, eq=False)
class _BlockScores:
    """The scores of blocks, which are dealt out to the pixels only on request."""

    of_blocks: SoftSolution
    blocks: Blocks

    @cached_property
    def dense(self) -> Array:
        count = self.of_blocks.label_count
        require_memory(
            4 * count * math.prod(self.blocks.picture.shape),
            f"a probability for each of {count:,} labels at every pixel",
            "Use the labels and the uncertainty.",
        )
        return self.blocks.painted(self.of_blocks.dense)


def _instances(
    picture: Picture,
    unary: ScoreMap | LabelMap,
    chosen: SegmentParameters,
    monitor: Monitor,
    kernels: Sequence[Kernel],
) -> CRFResult:
    assert chosen.coarseness
    monitor.stage("preparing the unary")
    cells = cells_of(unary, chosen.unary_alignment, picture.shape)
    coloring = Coloring.of(picture, unary, chosen.coarseness)
    require_room(picture, coloring.unary, chosen)
    costs = _shared_costs(picture, coloring, chosen, cells)
    mended: list[Array] = []

    def mend(colors: Array) -> Array:
        found = coloring.instances(colors, cells)
        before = nearest(unary.best(), picture.shape, cells)
        if not np.array_equal(found, before):
            found = whole_instances(found, Pieces.of(before), background_of(unary))
        mended.append(found)
        return coloring.shared(found, colors, cells)

    pixels = Pixels(picture, chosen.threads)
    found = minimize(
        costs, build_kernels(pixels, chosen, kernels), picture.shape, chosen, monitor, amend=mend
    )
    assert isinstance(found._soft, SoftSolution)
    soft = _SharedScores(found._soft, coloring.owners, cells, len(unary.ids))
    return replace(found, labels=_as_ids(mended[0], unary.ids), _soft=soft)


def _shared_costs(
    picture: Picture, coloring: Coloring, chosen: SegmentParameters, cells: Placement
) -> Unary:
    every = np.arange(len(coloring.owners))
    costs = build_unary(picture, coloring.unary, chosen, every).unary
    if costs.kind != "energies":
        costs = Unary(-np.log(np.maximum(costs.scores, np.float32(costs.floor))), "energies")
    for color in range(len(every)):
        costs.scores[coloring.forbidden(color, picture.shape, cells).ravel(), color] = np.inf
    return costs


@dataclass(frozen=True, eq=False)
class _SharedScores:
    """The scores of the shared labels, which are dealt out to the instances only on request."""

    shared: SoftSolution
    owners: list[Array]
    cells: Placement
    count: int

    @cached_property
    def dense(self) -> Array:
        shape = self.shared.shape
        require_memory(
            4 * self.count * len(self.shared.order),
            f"a probability for each of {self.count:,} instances at every pixel",
            "Use the labels and the uncertainty.",
        )
        dense = np.zeros((*shape, self.count), np.float32)
        for owners, scores in zip(self.owners, np.moveaxis(self.shared.dense, -1, 0), strict=True):
            owners = nearest(owners, shape, self.cells)
            where = np.nonzero(owners != NO_LABEL)
            dense[*where, owners[where]] += scores[where]
        return dense


def energy_of(inputs: Inputs, labels: Array, exact: bool, kernels: Sequence[Kernel] = ()) -> float:
    picture, unary = inputs.picture, inputs.unary
    if inputs.parameters.task == "multi-label":
        raise InputError("independent masks have an energy each; give one mask and its scores")
    if labels.shape != picture.shape:
        raise InputError(
            f"the labels are {shape_text(labels.shape)} and the image {shape_text(picture.shape)}: "
            "the sizes must match"
        )
    present, positions = np.unique(labels, return_inverse=True)
    if unknown := present[~np.isin(present, unary.ids)].tolist():
        raise InputError(f"the labels include {unknown[0]}, which is not one of the unary's")
    wanted = np.searchsorted(unary.ids, present)
    chosen = choose(picture, unary, inputs.parameters, mergeable=not kernels)
    if chosen.task == "instances":
        assert chosen.coarseness
        cells = cells_of(unary, chosen.unary_alignment, picture.shape)
        coloring = Coloring.of(picture, unary, chosen.coarseness)
        instances = wanted[positions].reshape(labels.shape)
        colors = coloring.shared(instances, np.zeros(labels.shape, np.int16), cells)
        if not np.array_equal(coloring.instances(colors, cells), instances):
            return np.inf
        costs = _shared_costs(picture, coloring, chosen, cells)
        kernels = build_kernels(Pixels(picture, chosen.threads), chosen, kernels)
        return labeling_energy(costs, kernels, picture.shape, colors, chosen, exact)
    costs, kept, sites = build_unary(picture, unary, chosen, wanted)
    kernels = build_kernels(sites, chosen, kernels)
    if isinstance(sites, Blocks):
        # These labels may differ within a block.
        costs = replace(costs, scores=sites.painted(costs.scores).reshape(labels.size, -1))
        kernels = [
            Kernel(sites.painted(each.features), each.weight, each.normalization)
            for each in kernels
        ]
    indices = np.searchsorted(kept, wanted)[positions]
    ids = unary.ids[kept].tolist()
    return labeling_energy(costs, kernels, picture.shape, indices, chosen, exact, ids)
