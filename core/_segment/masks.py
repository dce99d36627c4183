"""Refine masks that may overlap: each against its own surround, in a window of its own."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._common.arrays import Array, Shape
from .._common.errors import ParameterError
from .._common.memory import require_memory
from .._common.result import Monitor
from .._image.regions import Box, Patch, bounds, box_of
from .._image.resample import Placement
from .._lattice.kernel import Kernel
from .inputs.alignment import cells_of, centered
from .inputs.background import channels_of
from .inputs.picture import Picture
from .inputs.reading import Inputs
from .inputs.unary_input import LabelMap, ScoreMap
from .losses import warn_of_mask_losses
from .parameters import SegmentParameters
from .result import SegmentResult
from .solving import reading_of, solve

# A window reaches this many times the coarseness beyond its mask, and at least so many pixels.
_MARGIN, _LEAST_MARGIN = 4, 32


@dataclass(frozen=True, eq=False)
class Refined:
    """The masks and their scores, and the fields of a `Result` over them all."""

    masks: list[Patch]
    scores: list[Patch]
    uncertain: Array
    summary: dict[str, Any]


def refine_masks(
    picture: Picture,
    shares_of: Callable[[int], Patch],
    names: Sequence[str],
    grid: Shape,
    cells: Placement,
    chosen: SegmentParameters,
    monitor: Monitor,
) -> Refined:
    """`shares_of` gives a mask's probabilities, on a part of `grid` outside which they are 0."""
    assert chosen.coarseness
    lines = cells or centered(grid, picture.shape)
    reach = picture.pixels(max(_MARGIN * chosen.coarseness, _LEAST_MARGIN))
    margins = [math.ceil(each / step) for each, (_, step) in zip(reach, lines, strict=True)]
    nothing = Patch.empty(len(grid))
    masks, scores, results = [], [], []
    uncertain = np.zeros(picture.shape, bool)
    monitor.stage("refining the masks", len(names))
    areas = []
    for index in range(len(names)):
        shares = shares_of(index)
        claimed = Patch(shares.start, shares.values > 0.5).trimmed()
        areas.append(claimed.area * math.prod(step for _, step in lines))
        if claimed.values.size:
            ends = np.array([(part.start, part.stop) for part in claimed.box])
            part = tuple(
                slice(*each.indices(n)[:2])
                for each, n in zip(box_of(ends, margins), grid, strict=True)
            )
            window, unary = _windowed(picture, shares.over(part), part, grid, lines)
            found = solve(picture.cut(window), unary, replace(chosen, task="semantic"), Monitor())
            start = tuple(each.start for each in window)
            masks.append(Patch(start, found.labels == 1).trimmed())
            scores.append(Patch(start, found.probabilities[..., 1].copy()).trimmed())
            uncertain[window] |= found.uncertain
            results.append({key: getattr(found, key) for key in _SUMMED})
        else:
            masks.append(nothing)
            scores.append(nothing)
        monitor.step()
    warn_of_mask_losses(areas, [each.area for each in masks], names)
    return Refined(masks, scores, uncertain, _summary(results, chosen, monitor))


_SUMMED = ("energy", "lower_bound", "iterations", "converged")


def _summary(
    results: Sequence[dict[str, Any]], chosen: SegmentParameters, monitor: Monitor
) -> dict[str, Any]:
    energies, lower, iterations, converged = ([each[key] for each in results] for key in _SUMMED)
    return {
        "parameters": chosen.as_dict(),
        "energy": math.fsum(energies),
        "lower_bound": None if None in lower else math.fsum(lower),
        "iterations": max(iterations, default=0),
        "converged": all(converged),
        "history": (),
        "seconds": monitor.seconds(),
    }


def _windowed(
    picture: Picture, shares: Array, part: Box, grid: Shape, lines: Sequence[tuple[float, float]]
) -> tuple[Box, ScoreMap]:
    """The pixels under that part of the grid, and the unary for them."""
    window, cells = [], []
    for span, count, (first, step), side in zip(part, grid, lines, picture.shape, strict=True):
        edges = (math.ceil(first + (each - 0.5) * step) for each in (span.start, span.stop))
        start, stop = (min(max(each, 0), side) for each in edges)
        start = min(start * bool(span.start), side - 1)
        window.append(slice(start, side if span.stop == count else max(stop, start + 1)))
        cells.append((first + span.start * step - start, step))
    scores = np.stack([1 - shares.astype(np.float32), shares], dtype=np.float32)
    moved = None if all(each == (0, 1) for each in cells) else cells
    unary = ScoreMap(
        kind="probabilities", description="", ids=np.arange(2), scores=scores, cells=moved
    )
    return tuple(window), unary


def solve_masks(
    inputs: Inputs, chosen: SegmentParameters, monitor: Monitor, kernels: Sequence[Kernel] = ()
) -> SegmentResult:
    """A mask for each channel of the unary, or for each id but 0."""
    if kernels:
        raise ParameterError("further kernels do not work with task multi-label")
    picture, unary = inputs.picture, inputs.original
    corner = (0,) * len(unary.grid)
    if isinstance(unary, LabelMap):
        indices, boxes = np.flatnonzero(unary.ids), bounds(unary.indices, len(unary.ids))
        classes = unary.ids[indices]

        def shares_of(mask: int) -> Patch:
            ends = boxes[indices[mask]]
            return Patch(tuple(ends[:, 0].tolist()), unary.indices[box_of(ends)] == indices[mask])
    else:
        channels = channels_of(unary)
        classes = np.arange(len(channels))

        def shares_of(mask: int) -> Patch:
            return Patch(corner, inputs.conversion.shares(unary, channels[mask]))

    _require_stack(len(classes), picture.shape, np.uint8)
    cells = cells_of(unary, chosen.unary_alignment, picture.shape)
    # A window's cells are placed already.
    placed = replace(chosen, unary_alignment="centers")
    names = [f"mask {each}" for each in classes]
    refined = refine_masks(picture, shares_of, names, unary.grid, cells, placed, monitor)
    stack = _stacked(refined.masks, picture.shape, np.uint8)
    refined.summary["parameters"] = chosen.as_dict()
    return SegmentResult(
        **refined.summary,
        labels=np.moveaxis(stack, 0, -1) if labels_last(unary.layout) else stack,
        uncertain=refined.uncertain,
        _soft=_MaskScores(refined.scores, picture.shape),
        classes=classes,
        palette=None,
        unary=reading_of(picture, replace(unary, ids=classes), chosen),
    )


def labels_last(layout: str) -> bool:
    """Masks come back on the side that their scores were."""
    return layout.endswith(", L)")


def patches_of(result: SegmentResult) -> list[Patch]:
    """The masks of a multi-label result."""
    masks = np.moveaxis(result.labels, -1 if labels_last(result.unary["layout"]) else 0, 0)
    return [Patch((0,) * each.ndim, each > 0).trimmed() for each in masks]


def _require_stack(count: int, shape: Shape, dtype: type[np.generic]) -> None:
    require_memory(
        np.dtype(dtype).itemsize * count * math.prod(shape),
        f"a stack of {count:,} masks of this size",
        "Use task (--task) instances, which gives one label map.",
    )


def _stacked(patches: Sequence[Patch], shape: Shape, dtype: type[np.generic]) -> Array:
    stack = np.zeros((len(patches), *shape), dtype)
    for channel, patch in zip(stack, patches, strict=True):
        channel[patch.box] = patch.values
    return stack


@dataclass(frozen=True, eq=False)
class _MaskScores:
    patches: list[Patch]
    shape: Shape

    @cached_property
    def dense(self) -> Array:
        _require_stack(len(self.patches), self.shape, np.float32)
        return np.moveaxis(_stacked(self.patches, self.shape, np.float32), 0, -1)
