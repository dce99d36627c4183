"""Choose what the user left open, from the image's contrast and the unary's roughness."""

from dataclasses import replace
from typing import Any

from .evidence import LabelMap, ScoreMap
from .features import Picture
from .parameters import SegmentParameters
from .roughness import fragmentation, map_coarseness

K: dict[str, float] = {
    "cs": 8,
    "noise": 1.0,
    "bw": 6,
    "sw": 6,
    "cm": 0,
    "sc": 3,
    "sbw": 2,
    "ssw": 0.75,
    "sg": 1,
}
# The coarseness of a network's soft output, as a share of the image's size.
_SOFT_COARSENESS = 0.04


def choose(
    picture: Picture, evidence: ScoreMap | LabelMap, given: SegmentParameters
) -> SegmentParameters:
    """`given` with a value for everything that the model needs."""
    chosen = given
    if given.weights_given:
        chosen = _filled(chosen, guide_weight=0, color_model_weight=0)
    elif evidence.kind == "scribbles":
        chosen = _filled(
            chosen,
            guide_weight=K["sg"],
            color_model_weight=K["cm"],
            spatial_weight=K["sw"],
            bilateral_weight=K["bw"],
        )
    elif evidence.hard:
        chosen = _filled(
            chosen,
            guide_weight=1,
            color_model_weight=K["cm"],
            spatial_weight=K["sw"],
            bilateral_weight=K["bw"],
        )
    else:
        # Smoothing shrinks small objects, so it stays light unless there is noise to remove.
        smoothing = min(4, 1 + 5 * (fragmentation(evidence, 2) - 1))
        chosen = _filled(
            chosen,
            guide_weight=0,
            color_model_weight=1,
            spatial_weight=K["ssw"] * smoothing,
            bilateral_weight=K["sbw"] * smoothing,
        )
    if chosen.color_std is None:
        chosen = _filled(
            chosen, color_std=max(picture.contrast / K["cs"], K["noise"] * picture.noise, 0.01)
        )
    coarseness = chosen.coarseness or _rounded(_coarseness(picture, evidence, chosen))
    # Narrower kernels would gain little, and have many more lattice points.
    return _filled(
        chosen,
        coarseness=coarseness,
        spatial_std=max(2, coarseness / 8),
        bilateral_std=max(24, 2 * coarseness),
    )


def _coarseness(
    picture: Picture, evidence: ScoreMap | LabelMap, chosen: SegmentParameters
) -> float:
    if evidence.kind == "scribbles":
        return K["sc"] * picture.reduced_cell
    if chosen.guide_weight and chosen.color_std and evidence.hard:
        return map_coarseness(picture, evidence, chosen.color_std, chosen.threads)
    return max(picture.stride(evidence.grid), _SOFT_COARSENESS * picture.size)


def _filled(parameters: SegmentParameters, **values: float) -> SegmentParameters:
    unset: dict[str, Any] = {
        name: _rounded(value) for name, value in values.items() if getattr(parameters, name) is None
    }
    return replace(parameters, **unset)


def _rounded(value: float) -> float:
    """Short enough to read in a report and to type again."""
    return float(f"{value:.3g}")
