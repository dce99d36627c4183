"""Choose what the user left open, from the image's contrast and the unary's roughness.

docs/segment-parameters.md states these rules for users.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._common.parameters import rounded
from ..inputs.alignment import find_alignment, placement
from ..inputs.picture import Picture
from ..inputs.unary_input import LabelMap, ScoreMap
from ..parameters import SegmentParameters
from .roughness import fragmentation, map_coarseness, overconfidence

# The coarseness of soft scores as a share of the image's size, and that of a unary learned from
# scribbles in the cells that it is learned on.
_SOFT_COARSENESS, _SCRIBBLE_COARSENESS = 0.04, 3
# Between these shares of their outlines, overconfident scores come to be overruled twice as far and
# as hard. Networks whose outlines are good stay below the first.
_OVERCONFIDENT = 0.08, 0.24


def choose(
    picture: Picture, unary: ScoreMap | LabelMap, given: SegmentParameters
) -> SegmentParameters:
    """`given` with a value for everything that the model needs."""
    chosen = replace(given, unary_alignment=given.unary_alignment or find_alignment(picture, unary))
    if chosen.color_std is None:
        chosen = _filled(chosen, color_std=max(picture.contrast / 8, 0.6 * picture.noise, 0.01))
    distrust = _distrust(picture, unary, chosen)
    chosen = _filled(chosen, **_weights(unary, chosen, distrust))
    coarseness = chosen.coarseness or rounded(_coarseness(picture, unary, chosen, distrust))
    # Narrower kernels would gain little, and have many more lattice points.
    return _filled(
        chosen,
        coarseness=coarseness,
        spatial_std=max(2, coarseness / 8),
        bilateral_std=max(24, 2 * coarseness),
    )


def _distrust(picture: Picture, unary: ScoreMap | LabelMap, given: SegmentParameters) -> float:
    """From 1 for scores whose doubts show where they may be wrong, to 2 for those that hide it."""
    if isinstance(unary, LabelMap) or given.weights_given or unary.hard:
        return 1
    assert given.color_std
    return float(np.interp(overconfidence(picture, unary, given.color_std), _OVERCONFIDENT, (1, 2)))


def _weights(
    unary: ScoreMap | LabelMap, given: SegmentParameters, distrust: float
) -> dict[str, float]:
    names = ("guide_weight", "color_model_weight", "spatial_weight", "bilateral_weight")
    weights: tuple[float, ...]
    if given.weights_given:
        weights = (0, 0, 0, 0)
    elif unary.hard:
        weights = (1, 0, 6, 7)
    else:
        # Smoothing shrinks small objects, so it stays light unless there is noise to remove.
        smoothing = min(4, 1 + 5 * (fragmentation(unary, 2) - 1))
        weights = (0, 1, 0.6 * smoothing, 1.7 * max(smoothing, distrust))
    return dict(zip(names, weights, strict=True))


def _coarseness(
    picture: Picture, unary: ScoreMap | LabelMap, chosen: SegmentParameters, distrust: float
) -> float:
    if unary.kind == "scribbles":
        return _SCRIBBLE_COARSENESS * picture.reduced_cell
    if chosen.guide_weight and chosen.color_std and unary.hard:
        cells = placement(chosen.unary_alignment, unary.grid, picture.shape)
        return map_coarseness(picture, unary, cells, chosen.color_std, chosen.threads)
    return max(picture.stride(unary.grid), distrust * _SOFT_COARSENESS * picture.size)


def _filled(parameters: SegmentParameters, **values: float) -> SegmentParameters:
    unset: dict[str, Any] = {
        name: rounded(value) for name, value in values.items() if getattr(parameters, name) is None
    }
    return replace(parameters, **unset)
