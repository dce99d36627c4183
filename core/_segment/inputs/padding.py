"""Where the picture lies in a network's grid: stretched over it, in its corner or centred."""

import math
from dataclasses import replace

import numpy as np

from ..._common.arrays import Array, Shape, shape_text
from ..._common.errors import InputError
from ..._image.resample import coarser, nearest
from .alignment import Border, centered
from .layout import Fit
from .picture import Picture
from .unary_input import Doubt, LabelMap, ScoreMap

Lines = list[tuple[float, float]]

# Networks pad each side to a multiple of up to this many pixels.
_LARGEST_DIVISOR = 64
# Padding has one label in at least this share of its cells.
_BLANK = 0.97
# In standard errors: by how much one fit must beat another to be taken, and to be beyond doubt.
_CLEAR, _LIKELY = 4.0, 2.0
_FEWEST_CELLS = 12
# Rough outlines show the fit only on a grid of about this many cells a side.
_COARSE_SIDE = 48


def lines_of(fit: str, grid: Shape, shape: Shape) -> Lines:
    """For each axis, the pixel that the first cell stands for, and the pixels from cell to cell."""
    if fit == "stretch":
        return centered(grid, shape)
    stride = max(np.divide(shape, grid))
    whole = 2.0 ** math.ceil(math.log2(stride))
    if fit == "pad" and all(
        whole * m - n < _LARGEST_DIVISOR for m, n in zip(grid, shape, strict=True)
    ):
        stride = whole
    before = [(fit == "letterbox") * (stride * m - n) / 2 for m, n in zip(grid, shape, strict=True)]
    return [((stride - 1) / 2 - each, stride) for each in before]


def cropped(unary: ScoreMap | LabelMap, fit: str, shape: Shape) -> ScoreMap | LabelMap:
    """Without the cells that lie on the padding."""
    if fit == "stretch":
        return unary
    lines = lines_of(fit, unary.grid, shape)
    box = _inside(lines, unary.grid, shape)
    cells = [
        (first + part.start * step, step) for (first, step), part in zip(lines, box, strict=True)
    ]
    if isinstance(unary, LabelMap):
        return replace(unary, indices=unary.indices[box], cells=cells)
    return replace(unary, scores=unary.scores[:, *box], cells=cells)


def find_fit(picture: Picture, unary: ScoreMap | LabelMap, sizes: Fit) -> tuple[str, Doubt | None]:
    """The fit under which the padding is blank and the outlines meet the image's edges.

    Sizes that could be a plain resize are one, unless the image clearly shows otherwise.
    """
    grid, shape = unary.grid, picture.shape
    if sizes == Fit.EXACT:
        return "stretch", None
    possible = [fit for fit in ("pad", "letterbox") if _is_blank(unary, fit, shape)]
    if sizes != Fit.PADDED and not possible:
        return "stretch", None
    leads = _leads(picture, unary, ["stretch", *possible])
    best = max(leads, key=leads.__getitem__)
    if best != "stretch" and leads[best] > _CLEAR:
        return best, None
    if sizes == Fit.PADDED:
        raise InputError(
            f"the unary's grid is {shape_text(grid)} and the image {shape_text(shape)}: the sizes "
            "do not match. If the image was stretched or padded to that shape, say how with "
            "unary_fit (--unary-fit)."
        )
    if sizes == Fit.SCALED or leads["stretch"] > _LIKELY or len(unary.pieces.labels) == 1:
        return "stretch", None
    reading = (
        "the picture is taken to be stretched over the unary's grid, but could be padded in it"
    )
    return "stretch", Doubt(reading, "unary_fit")


def _inside(lines: Lines, grid: Shape, shape: Shape) -> tuple[slice, ...]:
    """The cells whose centres lie on the picture, or the nearest one."""
    box = []
    for (first, step), cells, side in zip(lines, grid, shape, strict=True):
        start = min(max(math.ceil((-0.5 - first) / step), 0), cells - 1)
        stop = math.floor((side - 0.5 - first) / step) + 1
        box.append(slice(start, min(max(stop, start + 1), cells)))
    return tuple(box)


def _is_blank(unary: ScoreMap | LabelMap, fit: str, shape: Shape) -> bool:
    """Whether this fit leaves any padding, and that shows no object."""
    box = _inside(lines_of(fit, unary.grid, shape), unary.grid, shape)
    if tuple(part.stop - part.start for part in box) == unary.grid:
        return False
    outside = np.ones(unary.grid, bool)
    # An object that touches the picture's border spills a little over it.
    spill = [cells // 40 for cells in unary.grid]
    outside[
        tuple(slice(max(p.start - s, 0), p.stop + s) for p, s in zip(box, spill, strict=True))
    ] = False
    labels = unary.best()[outside]
    return not len(labels) or np.bincount(labels + 1).max() >= _BLANK * len(labels)


def _leads(picture: Picture, unary: ScoreMap | LabelMap, fits: list[str]) -> dict[str, float]:
    """By how many standard errors each fit beats the best of the others, on its best scale."""
    leads = dict.fromkeys(fits, -math.inf)
    if len(fits) < 2 or not picture.contrast:
        return leads
    grid, shape = unary.grid, picture.shape
    scales = []
    for small in {grid, coarser(grid, [max(grid) / _COARSE_SIDE] * len(grid))}:
        border = Border(nearest(unary.best(), small))
        if border.count < _FEWEST_CELLS:
            continue
        found = {}
        for fit in fits:
            lines = zip(lines_of(fit, grid, shape), np.divide(grid, small), strict=True)
            found[fit] = border.fit(picture, [(x + (k - 1) / 2 * s, k * s) for (x, s), k in lines])
        scales.append(
            {
                fit: min(_gain(found[fit] - found[other]) for other in fits if other != fit)
                for fit in fits
            }
        )
    return max(scales, key=lambda each: max(each.values()), default=leads)


def _gain(differences: Array) -> float:
    return float(differences.mean() * math.sqrt(len(differences)) / (differences.std() or 1))
