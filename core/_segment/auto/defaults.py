"""Choose what the user left open, from the image's contrast and the unary's quality.

docs/segment-parameters.md states these rules for users.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._common.parameters import rounded
from ..._image.resample import Placement
from ..inputs.alignment import cells_of, find_alignment
from ..inputs.picture import Picture
from ..inputs.unary_input import NO_LABEL, LabelMap, ScoreMap
from ..parameters import SegmentParameters
from .quality import fidelity, widths
from .roughness import fragmentation, map_coarseness, mostly_lines

# The coarseness of soft scores as a share of the image's size, and that of a unary learned from
# scribbles in the cells that it is learned on.
_SOFT_COARSENESS, _SCRIBBLE_COARSENESS = 0.04, 3
# The coarseness is at most this many times the width of the unary's regions.
_PER_WIDTH = 2
# Between these edge supports, outlines go from ignoring the image to following it. Between these
# shares of the edge strength, they go from having better edges nearby to having none.
_SUPPORT, _REACHED = (1.12, 1.27), (0.7, 0.82)
# So small a share is not worth the time of the terms that it would weigh.
_SLIGHT = 0.1
# Scores whose band of doubt is narrower than this share of the coarseness get less refining.
_FULL_DOUBT = 0.45
# Instances and lines that are finer than this many pixels get less of the guide.
_FULL_GUIDE = 12
# The spatial and the bilateral kernel's weight, on soft scores and on the votes that replace them.
_SMOOTHING, _SMOOTHING_OF_VOTES = (1.2, 0.4), (3, 2.5)
_COLOR_MODEL, _DETAIL = 1.2, 20
# In pixels. Narrower blocks save no more than finding them takes.
_NARROWEST_BLOCK, _WIDEST_BLOCK = 4, 256
_WEIGHTS = (
    "guide_weight",
    "color_model_weight",
    "propagation",
    "detail_weight",
    "spatial_weight",
    "bilateral_weight",
)


def choose(
    picture: Picture, unary: ScoreMap | LabelMap, given: SegmentParameters, mergeable: bool = True
) -> SegmentParameters:
    """`given` with a value for everything that the model needs.

    Pixels are not `mergeable` into blocks if the user's own kernels may tell them apart.
    """
    chosen = replace(given, unary_alignment=given.unary_alignment or find_alignment(picture, unary))
    if chosen.color_std is None:
        chosen = _filled(chosen, color_std=max(picture.contrast / 8, 0.6 * picture.noise, 0.01))
    if given.weights_given or not given.strength:
        chosen = _filled(chosen, **dict.fromkeys(_WEIGHTS, 0))
    cells = cells_of(unary, chosen.unary_alignment, picture.shape)
    if unary.hard:
        chosen = _for_hard(picture, unary, cells, chosen)
    else:
        assert isinstance(unary, ScoreMap)
        chosen = _for_soft(picture, unary, cells, chosen)
    assert chosen.coarseness
    # Narrower kernels would gain little, and have many more lattice points.
    chosen = _filled(
        chosen,
        spatial_std=max(2, chosen.coarseness / 8),
        bilateral_std=max(24, 2 * chosen.coarseness),
    )
    return replace(chosen, block_size=_block_size(picture, unary, chosen) if mergeable else 1)


def _block_size(picture: Picture, unary: ScoreMap | LabelMap, chosen: SegmentParameters) -> int:
    """The guide works on every pixel anyway, and instances are mended there."""
    potts = chosen.label_tree is None and chosen.compatibility is None
    plain = potts and chosen.task != "instances" and not chosen.guide_weight
    if unary.hard or not (chosen.learns and plain):
        return 1
    if chosen.block_size:
        return chosen.block_size
    assert chosen.coarseness and chosen.spatial_std
    width = min(chosen.coarseness / 2, 4 * chosen.spatial_std, _WIDEST_BLOCK)
    return 1 << int(math.log2(width)) if width >= _NARROWEST_BLOCK else 1


def _for_hard(
    picture: Picture, unary: ScoreMap | LabelMap, cells: Placement, given: SegmentParameters
) -> SegmentParameters:
    strength = given.strength
    if given.coarseness:
        coarseness = given.coarseness
    elif unary.kind == "scribbles":
        coarseness = _SCRIBBLE_COARSENESS * picture.reduced_cell
    elif given.guide_weight == 0:
        coarseness = max(picture.stride(unary.grid), _SOFT_COARSENESS * picture.size)
    else:
        coarseness = max(1, max(strength, 1) * map_coarseness(picture, unary, cells, given))
    guide, spatial, bilateral = min(strength, 1), 6 * strength, 7 * strength
    if given.task == "instances":
        if coarseness == 1 and unary.best().min() != NO_LABEL:
            # The outlines are right, and even a speck is an object.
            return _filled(given, coarseness=1, **dict.fromkeys(_WEIGHTS, 0))
        # Objects of one kind look alike, so a wide kernel on colours only shrinks them.
        bilateral = 0
    if guide and 1 < coarseness < _FULL_GUIDE and unary.kind != "scribbles":
        narrow = given.task == "instances" or mostly_lines(picture, unary)
        guide *= coarseness / _FULL_GUIDE if narrow else 1
    return _filled(
        given,
        coarseness=coarseness,
        guide_weight=guide,
        color_model_weight=0,
        propagation=0,
        detail_weight=_DETAIL * (unary.kind != "scribbles"),
        spatial_weight=spatial,
        bilateral_weight=bilateral,
    )


def _for_soft(
    picture: Picture, unary: ScoreMap, cells: Placement, given: SegmentParameters
) -> SegmentParameters:
    stride, usual = picture.stride(unary.grid), _SOFT_COARSENESS * picture.size
    if given.weights_given:
        return _filled(given, coarseness=max(stride, usual))
    strength, found = given.strength, widths(picture, unary)
    scale = given.coarseness or rounded(max(stride, min(usual, _PER_WIDTH * found.regions)))
    astray = given.propagation
    if astray is None:
        outlines = fidelity(picture, unary, cells, scale, given)
        astray = min(strength, 1) * float(
            np.interp(outlines.support, _SUPPORT, (1, 0))
            * np.interp(outlines.reached, _REACHED, (1, 0))
        )
        astray = astray if _SLIGHT < astray < 1 - _SLIGHT else round(astray)
    doubt = min(1, found.doubt / (_FULL_DOUBT * max(stride, usual)))
    # Smoothing shrinks small objects, so it stays light unless there is noise to remove.
    light = doubt + min(4, 5 * (fragmentation(unary, 2) - 1))
    spatial, bilateral = (
        strength * ((1 - astray) * light * own + astray * voted)
        for own, voted in zip(_SMOOTHING, _SMOOTHING_OF_VOTES, strict=True)
    )
    return _filled(
        given,
        coarseness=max(1, scale * max(strength, 1) ** 0.5),
        guide_weight=0,
        color_model_weight=_COLOR_MODEL * strength * doubt * (astray < 1),
        propagation=astray,
        detail_weight=_DETAIL,
        spatial_weight=spatial,
        bilateral_weight=bilateral,
    )


def _filled(parameters: SegmentParameters, **values: float) -> SegmentParameters:
    unset: dict[str, Any] = {
        name: rounded(value) for name, value in values.items() if getattr(parameters, name) is None
    }
    return replace(parameters, **unset)
