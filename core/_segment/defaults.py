"""Choose what the user left open, from the image's contrast and the unary's roughness.

docs/segment-parameters.md states these rules for users.
"""

from dataclasses import replace
from typing import Any

from .._common.parameters import rounded
from .evidence import LabelMap, ScoreMap
from .parameters import SegmentParameters
from .picture import Picture
from .roughness import fragmentation, map_coarseness

# The coarseness of soft scores as a share of the image's size, and that of a unary learned from
# scribbles in the cells that it is learned on.
_SOFT_COARSENESS, _SCRIBBLE_COARSENESS = 0.04, 3


def choose(
    picture: Picture, evidence: ScoreMap | LabelMap, given: SegmentParameters
) -> SegmentParameters:
    """`given` with a value for everything that the model needs."""
    chosen = _filled(given, **_weights(evidence, given))
    if chosen.color_std is None:
        chosen = _filled(chosen, color_std=max(picture.contrast / 8, 0.6 * picture.noise, 0.01))
    coarseness = chosen.coarseness or rounded(_coarseness(picture, evidence, chosen))
    # Narrower kernels would gain little, and have many more lattice points.
    return _filled(
        chosen,
        coarseness=coarseness,
        spatial_std=max(2, coarseness / 8),
        bilateral_std=max(24, 2 * coarseness),
    )


def _weights(evidence: ScoreMap | LabelMap, given: SegmentParameters) -> dict[str, float]:
    names = ("guide_weight", "color_model_weight", "spatial_weight", "bilateral_weight")
    weights: tuple[float, ...]
    if given.weights_given:
        weights = (0, 0, 0, 0)
    elif evidence.hard:
        weights = (1, 0, 6, 7)
    else:
        # Smoothing shrinks small objects, so it stays light unless there is noise to remove.
        smoothing = min(4, 1 + 5 * (fragmentation(evidence, 2) - 1))
        weights = (0, 1, 0.6 * smoothing, 1.7 * smoothing)
    return dict(zip(names, weights, strict=True))


def _coarseness(
    picture: Picture, evidence: ScoreMap | LabelMap, chosen: SegmentParameters
) -> float:
    if evidence.kind == "scribbles":
        return _SCRIBBLE_COARSENESS * picture.reduced_cell
    if chosen.guide_weight and chosen.color_std and evidence.hard:
        return map_coarseness(picture, evidence, chosen.color_std, chosen.threads)
    return max(picture.stride(evidence.grid), _SOFT_COARSENESS * picture.size)


def _filled(parameters: SegmentParameters, **values: float) -> SegmentParameters:
    unset: dict[str, Any] = {
        name: rounded(value) for name, value in values.items() if getattr(parameters, name) is None
    }
    return replace(parameters, **unset)
