"""Choose what the user left open, from the image's contrast and the unary's coarseness."""

from dataclasses import replace
from typing import Any

import numpy as np

from .evidence import LabelMap, ScoreMap
from .features import Picture
from .parameters import SegmentParameters
from .scribbles import scribble_stride

K: dict[str, float] = dict(  # noqa: C408
    cs=12, bs=1.0, bw=4.0, ss=0.1, sw=2.0, gw=1.0, noise=0.7, full=0.04, sc=3
)


def choose(
    picture: Picture, evidence: ScoreMap | LabelMap, given: SegmentParameters
) -> SegmentParameters:
    """`given` with a value for everything that the model needs."""
    stride = float((np.divide(picture.shape, evidence.grid) * picture.spacing).max())
    plain = given.spatial_weight is not None and given.bilateral_weight is not None
    if evidence.kind == "scribbles":
        coarseness = K["sc"] * scribble_stride(picture)
    else:
        coarseness = stride if stride > 1.5 else max(2.0, K["full"] * picture.size)
    coarseness = given.coarseness or coarseness
    guided = not plain and (isinstance(evidence, LabelMap) or stride > 1.5)
    chosen = {
        "coarseness": coarseness,
        "guide_weight": K["gw"] * guided,
        "spatial_std": max(1.0, K["ss"] * coarseness),
        "spatial_weight": K["sw"],
        "bilateral_std": K["bs"] * coarseness,
        "color_std": given.color_std
        or max(0.01, picture.contrast / K["cs"], K["noise"] * picture.noise),
        "bilateral_weight": K["bw"],
    }
    unset: dict[str, Any] = {
        name: float(f"{value:.3g}")
        for name, value in chosen.items()
        if getattr(given, name) is None
    }
    return replace(given, **unset)
