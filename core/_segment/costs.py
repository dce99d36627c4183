"""From a recognised unary to costs at every pixel of the image."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._common.errors import InputError
from .._crf.unary import Unary
from .._files.limits import require_memory
from .evidence import NO_LABEL, LabelMap, ScoreMap
from .features import Picture
from .guide import guide_costs, sure_pixels
from .layout import Array
from .resample import blur, nearest, resample
from .scribbles import scribble_logits

K: dict[str, float] = dict(  # noqa: C408
    doubt=0.02, pw=1.0, sb=0.41
)
# A label that is nowhere within this cost of the best is not worth upsampling.
_HOPELESS = math.log(100)
# Stands for an infinite cost where costs are interpolated.
_FORBIDDING = 1e4
# Float32 planes of the image's size that each label takes, here and in the solver.
_PLANES_A_LABEL = 4


def build_unary(
    picture: Picture, evidence: ScoreMap | LabelMap, parameters: Any, wanted: Array | None = None
) -> tuple[Unary, Array]:
    """The unary, and which of the evidence's labels it holds: the likely ones and those `wanted`.

    A label's costs do not depend on which others are wanted.
    """
    guided = parameters.guide_weight > 0
    if isinstance(evidence, LabelMap):
        kept = np.arange(len(evidence.ids))
    elif evidence.grid == picture.shape and not guided:
        return _as_given(evidence), np.arange(len(evidence.ids))
    else:
        cost_of, margins = _grid_costs(evidence)
        kept = np.flatnonzero(margins <= (0 if guided else _HOPELESS))
        if parameters.compatibility is not None:
            wanted = np.arange(len(evidence.ids))
        kept = kept if wanted is None else np.union1d(kept, wanted)
    require_memory(
        4 * _PLANES_A_LABEL * len(kept) * math.prod(picture.shape),
        f"an image of this size with {len(kept):,} labels",
        "Use a smaller image or fewer labels.",
    )
    planes = np.empty((len(kept), *picture.shape), np.float32)

    if isinstance(evidence, ScoreMap):
        linear = guided or evidence.kind == "probabilities"
        for plane, label in zip(planes, kept.tolist(), strict=True):
            plane[...] = resample(
                np.exp(-cost_of(label)) if linear else cost_of(label), plane.shape
            )
        if not guided:
            return _unary(planes, "probabilities" if linear else "energies"), kept
        costs = _guided(picture, planes, parameters)
        for plane, label in zip(costs, kept.tolist(), strict=True):
            if (forbidden := cost_of(label) >= _FORBIDDING).any():
                plane[nearest(forbidden, plane.shape)] = np.inf
        return _unary(costs, "energies"), kept

    if evidence.kind == "labels":
        spread = parameters.coarseness if guided else 0
        soften(picture, evidence.indices, spread, out=planes)
        return _unary(_guided(picture, planes, parameters), "energies"), kept

    marks = nearest(evidence.indices, picture.shape)
    logits = scribble_logits(picture, marks, len(kept), parameters.threads)
    for plane, learned in zip(planes, logits - np.logaddexp.reduce(logits), strict=True):
        plane[...] = resample(np.exp(learned), plane.shape)
    costs = _guided(picture, planes, parameters)
    marked = marks != NO_LABEL
    costs[:, marked] = np.where(marks[marked] == kept[:, None], 0, np.inf)
    return _unary(costs, "energies"), kept


def soften(picture: Picture, indices: Array, coarseness: float, out: Array) -> None:
    """The share of each label around each pixel, as if the map had a stride of `coarseness`."""
    strides = np.divide(picture.shape, indices.shape)
    # Linear interpolation is itself a blur, of 0.41 cells.
    stds = K["sb"] * np.sqrt(np.maximum((picture.pixels(coarseness) / strides) ** 2 - 1, 0))
    for label, plane in enumerate(out):
        plane[...] = resample(blur(indices == label, stds.tolist()), picture.shape)


def _guided(picture: Picture, prior: Array, parameters: Any) -> Array:
    """Turn probabilities into costs, in place, and add what the image says."""
    sure = sure_pixels(prior) if parameters.guide_weight > 0 and len(prior) > 1 else None
    prior += np.float32(K["doubt"])
    costs: Array = np.log(prior, out=prior)
    costs *= np.float32(-K["pw"])
    if sure is not None:
        guide = guide_costs(
            picture, sure, parameters.coarseness, parameters.color_std, parameters.threads
        )
        guide *= np.float32(parameters.guide_weight)
        costs += guide
    return costs


def _unary(planes: Array, kind: str) -> Unary:
    return Unary(planes.reshape(len(planes), -1).T, kind)


def _as_given(evidence: ScoreMap) -> Unary:
    """Float32 scores are not copied."""
    with np.errstate(over="ignore"):
        scores = evidence.scores.astype(np.float32, copy=False)
    if evidence.scale != 1:
        scores = scores / np.float32(evidence.scale)
    return _unary(scores, evidence.kind)


def _grid_costs(evidence: ScoreMap) -> tuple[Callable[[int], Array], Array]:
    """A label's -log probability on the unary's grid, and how close each gets to the best."""
    labels = range(len(evidence.ids))

    def score(label: int) -> Array:
        with np.errstate(over="ignore"):
            values = evidence.scores[label].astype(np.float32)
        if evidence.kind == "probabilities":
            return np.log(np.maximum(values / np.float32(evidence.scale), np.float32(1e-8)))
        return np.minimum(-values if evidence.kind == "energies" else values, np.float32(1e30))

    best = score(0)
    for label in labels[1:]:
        np.maximum(best, score(label), out=best)
    if np.isnan(best.min()):
        raise InputError("the unary holds NaN. Replace it, with -inf if the label is forbidden.")
    if best.min() == -np.inf:
        raise InputError("the unary forbids every label at some pixel. Leave each a finite score.")
    margins = np.empty(len(labels))
    total = np.zeros_like(best)
    for label in labels:
        below = score(label) - best
        margins[label] = -below.max()
        total += np.exp(below)
    np.log(total, out=total)
    return lambda label: np.minimum(best - score(label), np.float32(_FORBIDDING)) + total, margins
