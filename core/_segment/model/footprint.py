"""Foresee the memory that segmenting takes, from a sample of the unary.

The estimate errs low, so that no work is refused that would fit. Each stage checks again.
"""

import math

import numpy as np

from ..._common.arrays import Array
from ..._common.memory import require_memory
from ..._image.sampling import at, sample_positions
from ..inputs.evidence import NO_LABEL, LabelMap, ScoreMap
from ..inputs.picture import Picture
from ..parameters import SegmentParameters

# Bytes a pixel: for the labellings, and for the lattice of each kernel.
_BARE_BYTES, _SPATIAL_BYTES, _BILATERAL_BYTES = 28, 16, 24
# Float32 planes a label: its costs and scores, the LP's iterates, and both for a part of the image.
_SOLVER_PLANES, _LP_PLANES, _PART_PLANES = 2, 3.5, 5.5
_TRIFLE = 1 << 26


def pixel_bytes(parameters: SegmentParameters, planes: float = 2 * _SOLVER_PLANES) -> float:
    """By default, the least that any unary takes."""
    spatial = _SPATIAL_BYTES * (parameters.spatial_weight != 0)
    bilateral = _BILATERAL_BYTES * (parameters.bilateral_weight != 0)
    return _BARE_BYTES + spatial + bilateral + 4 * planes


def require_room(
    picture: Picture, evidence: ScoreMap | LabelMap, chosen: SegmentParameters
) -> None:
    pixels = math.prod(picture.shape)
    if pixels * (100 + 32 * len(evidence.ids)) < _TRIFLE:
        return
    cells = sample_positions(evidence.grid, 4096)
    best = evidence.best_at(cells)
    # Specks die out before the LP starts, and their labels with them.
    solid = best[_same_around(evidence, cells, [1] * len(cells)) & (best != NO_LABEL)]
    lasting = int(np.count_nonzero(np.bincount(solid) > 4))
    labels = len(evidence.ids if isinstance(evidence, LabelMap) else set(best.tolist()))

    learns = bool(chosen.guide_weight or chosen.color_model_weight)
    copied = learns or evidence.grid != picture.shape or isinstance(evidence, LabelMap)
    planes: float = (_SOLVER_PLANES + copied) * labels
    if chosen.solver == "prox-lp":
        planes += _LP_PLANES * labels
    elif chosen.solver in ("prox-lp-l", "prox-lp-acc"):
        share = _contested(picture, evidence, chosen, cells) if "acc" in chosen.solver else 1
        if (solving := min(_PART_PLANES * share, _LP_PLANES)) * lasting > 2 * (labels - lasting):
            planes += solving * lasting - 2 * (labels - lasting)
    require_memory(
        pixels * pixel_bytes(chosen, planes),
        f"an image of this size with {labels:,} labels",
        "Use a smaller image, fewer labels, or a .zarr output, which works in tiles.",
        pixels=pixels,
    )


def _contested(
    picture: Picture,
    evidence: ScoreMap | LabelMap,
    chosen: SegmentParameters,
    cells: tuple[Array, ...],
) -> float:
    """The share of pixels that the LP must solve for: near an outline, or nearly tied."""
    assert chosen.coarseness
    pull = (chosen.spatial_weight or 0) + (chosen.bilateral_weight or 0)
    reach = picture.pixels(chosen.coarseness / 2) * np.divide(evidence.grid, picture.shape)
    contested = np.zeros(len(cells[0]), bool)
    if chosen.guide_weight and pull:
        contested = ~_same_around(evidence, cells, np.rint(reach).astype(int).tolist())
    elif isinstance(evidence, ScoreMap):
        ranked = np.sort(at(evidence.scores, cells).astype(np.float64), axis=0)
        second, first = ranked[1::-1] if evidence.kind == "energies" else ranked[-2:]
        with np.errstate(all="ignore"):
            lead = np.log(first / second) if evidence.kind == "probabilities" else first - second
        contested = np.abs(lead) < pull / 2
    return float(contested.mean())


def _same_around(
    evidence: ScoreMap | LabelMap, cells: tuple[Array, ...], steps: list[int]
) -> Array:
    """Whether the best label stays the same a step away, each way along each axis."""
    best, same = evidence.best_at(cells), np.ones(len(cells[0]), bool)
    for axis, (side, step) in enumerate(zip(evidence.grid, steps, strict=True)):
        for moved in (cells[axis] - step, cells[axis] + step):
            there = (*cells[:axis], moved.clip(0, side - 1), *cells[axis + 1 :])
            same &= evidence.best_at(there) == best
    return same
