"""Signs that a unary was meant in another way than it was read."""

import math
from collections.abc import Iterator

import numpy as np

from ..._common.arrays import Array
from ..._image.sampling import at, sample, sample_positions
from .picture import Picture
from .unary_input import NO_LABEL, Doubt, LabelMap, ScoreMap

_USUAL_SCALES = (100, 255, 1000, 1023, 4095, 10_000, 65535)
# Strokes leave at least this share of a map unmarked, and have at most so many classes.
_UNMARKED, _MOST_STROKE_CLASSES = 0.7, 12
# Outline² / area: 16 for a square, 20 for a disc, and this for a bar ten times as long as wide.
_STROKE_SHAPE = 48
# Ids this far apart were chosen as shades of grey.
_SHADE = 32


def scale_doubt(high: float, scale: float) -> Doubt | None:
    """One channel has no sum to show its scale, and the scale decides where label 1 wins."""
    rivals = [top for top in _USUAL_SCALES if top != scale and top / 2 < high <= top]
    if scale == 100 and high < 99:
        rivals = [255] * (high > 50)
    elif high > scale / 2:
        return None
    if not rivals or scale == 1 or (rivals[0] > scale and scale != 100):
        return None
    return Doubt(
        f"the unary reaches {high:g} and is read as probabilities from 0 to {scale:.0f}, but "
        f"could be from 0 to {rivals[0]}",
        "probability_scale",
    )


def label_doubts(found: LabelMap, *, kind_given: bool, void_given: bool) -> Iterator[Doubt]:
    if not kind_given and (unmarked := _unmarked_id(found)) is not None:
        hint = f" with {unmarked} unmarked (--void-label {unmarked})" if unmarked else ""
        yield Doubt(f"the unary is read as a label map, but looks like scribbles{hint}")
    if void_given or found.kind != "labels" or found.in_colors:
        return
    ids = found.ids.tolist()
    if found.void == 255 and np.diff(ids).min(initial=255) >= _SHADE and ids[0] == 0:
        yield Doubt("255 in the unary is read as void, but could be a class", "void_label")
    elif found.void is None and ids in ([0, 127, 255], [0, 128, 255]) and _is_trimap(found.indices):
        yield Doubt(
            f"{ids[1]} in the unary is read as a class, but could be a trimap's unknown band",
            "void_label",
        )


def _is_trimap(indices: Array) -> bool:
    """Whether the middle one of three labels keeps the other two apart, as a band does."""
    steps = [np.abs(np.diff(indices, axis=axis)) for axis in range(indices.ndim)]
    direct, all_edges = (sum(np.count_nonzero(each > n) for each in steps) for n in (1, 0))
    return bool(direct < 0.05 * all_edges)


def _unmarked_id(found: LabelMap) -> int | None:
    """The id that fills the map between strokes of two classes or more, if it holds such."""
    ground = NO_LABEL if found.void is not None else 0
    seen = sample(found.indices[None])
    if ground == NO_LABEL and np.mean(seen == NO_LABEL) < _UNMARKED:
        ground = 0
    classes = range(ground + 1, len(found.ids))
    if (
        not 2 <= len(classes) <= _MOST_STROKE_CLASSES
        or (ground == 0 and found.ids[0] != 0)
        or np.mean(seen == ground) < _UNMARKED
        or not all(_is_drawn(found.indices == each) for each in classes)
    ):
        return None
    return found.void if ground == NO_LABEL else 0


def _is_drawn(mask: Array) -> bool:
    """Whether the marks are long and thin, or in a volume lie in single slices."""
    area = np.count_nonzero(mask)
    edges = [int(np.count_nonzero(np.diff(mask, axis=axis))) for axis in range(mask.ndim)]
    if mask.ndim == 3:
        return bool(max(edges) > 1.9 * area > 2 * min(edges))
    # The Euler number counts the pieces, so that many small objects do not pass for one long one.
    across, down = mask[:, 1:] & mask[:, :-1], mask[1:] & mask[:-1]
    links = np.count_nonzero(across) + np.count_nonzero(down)
    squares = np.count_nonzero(across[1:] & across[:-1])
    lone = ~(across[1:] | across[:-1] | down[:, 1:] | down[:, :-1])
    diagonals = np.count_nonzero(
        lone & (mask[1:, 1:] & mask[:-1, :-1] | mask[1:, :-1] & mask[:-1, 1:])
    )
    pieces = max(abs(int(area - links - diagonals + squares)), 1)
    return bool(sum(edges) ** 2 > _STROKE_SHAPE * area * pieces)


def explained_either_way(
    picture: Picture, unary: ScoreMap | LabelMap
) -> tuple[float, float] | None:
    """The share of the colours' variance that the labels explain, as they lie and transposed.

    None unless the shapes allow both, and the two differ.
    """
    shape, grid = picture.shape, unary.grid
    if shape != shape[::-1] or grid != grid[::-1]:
        return None
    pixels = sample_positions(shape, 4096)
    colors = at(picture.colors, pixels).astype(np.float64)
    colors -= colors.mean(axis=1, keepdims=True)
    cells = tuple(each * n // side for each, n, side in zip(pixels, grid, shape, strict=True))
    shares, labelings = [], []
    for positions in (cells, cells[::-1]):
        labels = unary.best_at(positions) - NO_LABEL
        sums = np.array([np.bincount(labels, channel) for channel in colors])
        between = (sums**2 / np.maximum(np.bincount(labels), 1)).sum()
        shares.append(float(between / max((colors**2).sum(), math.ulp(1))))
        labelings.append(labels)
    return None if np.array_equal(labelings[0], labelings[1]) else (shares[0], shares[1])
