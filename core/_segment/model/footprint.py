"""Foresee the memory that segmenting takes, from a sample of the unary.

The estimate errs low, so that no work is refused that would fit. Each stage checks again.
"""

import math

import numpy as np

from ..._common.arrays import Array
from ..._common.memory import TRIFLING_BYTES, require_memory
from ..._crf.parameters import LP_SOLVERS
from ..._image.sampling import at, sample_positions
from ..inputs.picture import Picture
from ..inputs.unary_input import NO_LABEL, LabelMap, ScoreMap
from ..parameters import SegmentParameters

# Bytes a pixel: for the labellings, and for the lattice of each kernel.
_BARE_BYTES, _SPATIAL_BYTES, _BILATERAL_BYTES = 28, 16, 24
# Float32 channels a label: its costs and scores, the LP's iterates, and both for a subproblem.
_SOLVER_CHANNELS, _LP_CHANNELS, _PART_CHANNELS = 2, 3.5, 5.5
# Bytes for a block's place, mass and colour, and for a pixel's label and uncertainty.
_BLOCK_BYTES, RESULT_BYTES = 28, 2
_REMEDY = "Use a smaller image, fewer labels, or a .zarr output, which works in tiles."


def pixel_bytes(parameters: SegmentParameters, channels: float = 2 * _SOLVER_CHANNELS) -> float:
    """By default, the least that any unary takes at every pixel."""
    spatial = _SPATIAL_BYTES * (parameters.spatial_weight != 0)
    bilateral = _BILATERAL_BYTES * (parameters.bilateral_weight != 0)
    return _BARE_BYTES + spatial + bilateral + 4 * channels


def require_block_room(blocks: int, pixels: int, labels: int, chosen: SegmentParameters) -> None:
    """At least two of the labels last until the LP starts."""
    channels = (_SOLVER_CHANNELS + 1) * labels + 2 * _LP_CHANNELS * (chosen.solver in LP_SOLVERS)
    require_memory(
        blocks * (_BLOCK_BYTES + pixel_bytes(chosen, channels)) + pixels * RESULT_BYTES,
        f"an image of this size with {labels:,} labels",
        _REMEDY,
    )


def require_room(picture: Picture, unary: ScoreMap | LabelMap, chosen: SegmentParameters) -> None:
    pixels = math.prod(picture.shape)
    # Sampling the unary takes several times as long as asking the system.
    if pixels * (100 + 32 * len(unary.ids)) < 4 * TRIFLING_BYTES:
        return
    cells = sample_positions(unary.grid, 4096)
    best = unary.best_at(cells)
    # Specks die out before the LP starts, and their labels with them.
    solid = best[_same_around(unary, cells, [1] * len(cells)) & (best != NO_LABEL)]
    lasting = int(np.count_nonzero(np.bincount(solid) > 4))
    labels = len(unary.ids if isinstance(unary, LabelMap) else set(best.tolist()))

    copied = chosen.learns or unary.grid != picture.shape or isinstance(unary, LabelMap)
    channels: float = (_SOLVER_CHANNELS + copied) * labels
    if chosen.solver == "prox-lp":
        channels += _LP_CHANNELS * labels
    elif chosen.solver in ("prox-lp-l", "prox-lp-acc"):
        share = _contested(picture, unary, chosen, cells) if "acc" in chosen.solver else 1
        if (solving := min(_PART_CHANNELS * share, _LP_CHANNELS)) * lasting > 2 * (
            labels - lasting
        ):
            channels += solving * lasting - 2 * (labels - lasting)
    require_memory(
        pixels * pixel_bytes(chosen, channels),
        f"an image of this size with {labels:,} labels",
        _REMEDY,
        pixels=pixels,
    )


def _contested(
    picture: Picture,
    unary: ScoreMap | LabelMap,
    chosen: SegmentParameters,
    cells: tuple[Array, ...],
) -> float:
    """The share of pixels that the LP must solve for: near an outline, or nearly tied."""
    assert chosen.coarseness
    pairwise = (chosen.spatial_weight or 0) + (chosen.bilateral_weight or 0)
    reach = picture.pixels(chosen.coarseness / 2) * np.divide(unary.grid, picture.shape)
    contested = np.zeros(len(cells[0]), bool)
    if chosen.guide_weight and pairwise:
        contested = ~_same_around(unary, cells, np.rint(reach).astype(int).tolist())
    elif isinstance(unary, ScoreMap):
        ranked = np.sort(at(unary.scores, cells).astype(np.float64), axis=0)
        second, first = ranked[1::-1] if unary.kind == "energies" else ranked[-2:]
        with np.errstate(all="ignore"):
            lead = np.log(first / second) if unary.kind == "probabilities" else first - second
        contested = np.abs(lead) < pairwise / 2
    return float(contested.mean())


def _same_around(unary: ScoreMap | LabelMap, cells: tuple[Array, ...], steps: list[int]) -> Array:
    """Whether the best label stays the same a step away, each way along each axis."""
    best, same = unary.best_at(cells), np.ones(len(cells[0]), bool)
    for axis, (side, step) in enumerate(zip(unary.grid, steps, strict=True)):
        for moved in (cells[axis] - step, cells[axis] + step):
            there = (*cells[:axis], moved.clip(0, side - 1), *cells[axis + 1 :])
            same &= unary.best_at(there) == best
    return same
