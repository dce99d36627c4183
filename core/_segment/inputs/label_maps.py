"""Masks, label maps and scribbles: their ids, their colours and their void."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ..._common.arrays import Array, median
from ..._common.errors import InputError, warn
from ..._common.palette import label_palette
from ..._crf.unary import MAX_LABELS
from .instances import are_objects, is_object
from .unary_input import NO_LABEL, LabelMap

# None is automatic.
VoidLabel = int | Literal["none"] | None

_USUAL_VOIDS = (255, 65535, -1, -100)
# Between these numbers of levels, a faint graded map and nested labels look alike.
_FEWEST_LEVELS, _SURELY_LEVELS = 6, 12
# Colours closer than this, in a picture that compression or smoothing has blurred, are one label.
_SAME_COLOR = 48


def distinct(values: Array) -> tuple[Array, Array]:
    """The sorted values that occur, and the index of each element among them."""
    low, high = int(values.min()), int(values.max())
    if high - low > max(1 << 16, values.size // 8) or high >= 1 << 62:
        ids, inverse = np.unique(values, return_inverse=True)
        return ids.astype(np.int64 if low < 0 else np.uint64), inverse.reshape(values.shape)
    offsets = values if low == 0 and values.dtype.kind in "iu" else values.astype(np.int64) - low
    present = np.zeros(high - low + 1, bool)
    present[offsets] = True
    ranks = (np.cumsum(present) - 1).astype(np.int16 if present.sum() < 1 << 15 else np.int32)
    return np.flatnonzero(present) + low, ranks[offsets]


def is_graded(values: Array) -> bool:
    """Whether whole numbers are levels of one quantity, as in a grey PNG of a sigmoid, or ids.

    Levels are many, and form thin layers between their neighbours in value. Labels own regions.
    """
    ids, ranks = distinct(values)
    if len(ids) < _FEWEST_LEVELS or ids[0] < 0 or ids[-1] > 65535:
        return False
    # Ids are handed out one after another; 16-bit levels are spread over the whole range.
    if 255 < ids[-1] < 8 * len(ids) and len(ids) <= MAX_LABELS:
        return False
    if ids[-1] < 8 * len(ids) and are_objects(ranks, len(ids)):
        return False
    areas = np.bincount(ranks.ravel())
    border = np.zeros(values.shape, bool)
    onward, single = [], []
    for axis in range(values.ndim):
        steps = np.diff(np.moveaxis(ranks, axis, -1))
        np.moveaxis(border, axis, -1)[..., 1:] |= steps != 0
        steps = steps[steps != 0]
        if len(steps) > 1:
            onward.append(np.mean((steps[1:] > 0) == (steps[:-1] > 0)))
            single.append(np.mean(np.abs(steps) == 1))
    thinness = median(np.bincount(ranks[border], minlength=len(ids)) / areas)
    if len(ids) >= _SURELY_LEVELS and ids[-1] > 200 and ids[-2] > 160 and thinness > 0.6:
        return True
    # A faint map has as few levels as a label map, but it rises and falls in ramps from a plateau.
    gradual = min(onward, default=0) > 0.5 or min(single, default=0) > 0.6
    scattered = len(ids) >= 4 * _SURELY_LEVELS and thinness > 0.9
    ramps = (gradual or scattered) and thinness > 0.3 and areas.max() > 4 * median(areas)
    if ramps and len(ids) < _SURELY_LEVELS and ids[-1] < 200:
        warn(
            "the unary is read as a label map, but could be faint probabilities from 0 to 255; "
            "unary_kind (--unary-kind) settles it"
        )
        return False
    return bool(ramps) or len(ids) > MAX_LABELS or (len(ids) > 240 and ids[-1] <= 255)


def from_ids(
    values: Array, kind: str | None, void: VoidLabel, palette: Array | None, name: str = ""
) -> LabelMap:
    ids, indices = distinct(values)
    if len(ids) > MAX_LABELS and (kind == "scribbles" or 2 * len(ids) > values.size):
        raise InputError(
            f"the unary holds {len(ids):,} different ids, and the limit is {MAX_LABELS:,}, or one "
            "for every two pixels if they are objects. If they are scores, use unary_kind "
            "(--unary-kind) probabilities or logits."
        )
    narrow = np.int16 if len(ids) < 1 << 15 else np.int32
    if void is None:
        void = 0 if kind == "scribbles" else void_of(ids, indices)
    if void != "none" and void in ids.tolist():
        position = ids.tolist().index(void)
        table = np.insert(np.arange(len(ids) - 1, dtype=narrow), position, NO_LABEL)
        ids, indices = np.delete(ids, position), table[indices]
    if kind == "scribbles":
        _check_scribbles(len(ids))
    elif not len(ids):
        raise InputError(f"every pixel of the unary is void ({void}), so there is no label to give")
    mask = len(ids) <= 2 and ids.tolist() in ([0], [1], [255], [0, 1], [0, 255])
    return LabelMap(
        kind=kind or "labels",
        description="scribbles"
        if kind == "scribbles"
        else name or ("mask" if mask else "label map"),
        ids=ids,
        palette=palette,
        indices=indices.astype(narrow, copy=False),
        void=None if void == "none" else void,
    )


def from_one_hot(channels: Array, kind: str) -> LabelMap:
    """A pixel with no channel set is void, or unmarked."""
    indices = np.full(channels.shape[1:], NO_LABEL, np.int16)
    for index, channel in enumerate(channels):
        indices[channel != 0] = index
    if kind == "scribbles":
        _check_scribbles(int(channels.reshape(len(channels), -1).any(axis=1).sum()))
    return LabelMap(
        kind=kind,
        description=f"one-hot {kind}",
        ids=np.arange(len(channels)),
        indices=indices,
    )


def from_colors(channels: Array, kind: str | None, void: VoidLabel, *, lossy: bool) -> LabelMap:
    """Number the colours of (3, *grid): as PASCAL VOC does if all are its own, else in order."""
    codes = pack_colors(channels)
    colors, indices = distinct(codes)
    interior = _interior(codes)
    solid, areas = np.unique(codes[interior], return_counts=True)
    if lossy or len(colors) > max(64, 4 * len(solid)):
        colors, indices = _snap(colors, indices, solid[np.argsort(-areas, kind="stable")])
    standard = {code: i for i, code in enumerate(pack_colors(label_palette().T).tolist())}
    if all(code in standard for code in colors.tolist()):
        ids, palette = np.array([standard[code] for code in colors.tolist()]), label_palette()
    else:
        # Scribbles keep 0 for black, the unmarked colour.
        first = int(kind == "scribbles" and colors[0] != 0)
        ids = np.arange(len(colors)) + first
        palette = _unpack(np.concatenate([np.zeros(first, np.int64), colors]))
        void = "none" if void is None and kind != "scribbles" else void
    found = from_ids(ids[indices], kind, void, palette)
    return replace(found, description=f"{found.description} in colours", in_colors=True)


def void_of(ids: Array, indices: Array) -> int | Literal["none"]:
    """The usual void, unless it is just the last of many objects."""
    void = _usual_void(ids)
    if void in (255, 65535) and len(ids) > _SURELY_LEVELS and are_objects(indices, len(ids)):
        return "none" if is_object(indices == len(ids) - 1) else void
    return void


def _usual_void(ids: Array) -> int | Literal["none"]:
    """255 beside two or more classes is void, unless it tops an even ladder of greys."""
    steps = np.diff(ids.astype(np.float64))
    if len(ids) <= 2 or (ids[0] == 0 and np.ptp(steps) <= 1) or ids[-2] == 254:
        return "none"
    return next((void for void in _USUAL_VOIDS if void in (ids[0], ids[-1])), "none")


def _check_scribbles(classes: int) -> None:
    if classes < 2:
        raise InputError(
            f"the scribbles mark {'only one class' if classes else 'nothing'}. Mark at least two, "
            "the background among them, and leave the rest 0."
        )


def pack_colors(channels: Array) -> Array:
    red, green, blue = channels.astype(np.int32)
    return red << 16 | green << 8 | blue


def _unpack(codes: Array) -> Array:
    return (codes.astype(np.int64)[:, None] >> np.array([16, 8, 0]) & 255).astype(np.uint8)


def _interior(codes: Array) -> Array:
    """The pixels that equal the one before them along every axis."""
    same = np.ones(codes.shape, bool)
    for axis in range(codes.ndim):
        along = np.moveaxis(codes, axis, 0)
        np.moveaxis(same, axis, 0)[1:] &= along[1:] == along[:-1]
    return same


def _snap(colors: Array, indices: Array, solid: Array) -> tuple[Array, Array]:
    """Move blurred colours to the nearest `solid` one. Those come largest area first."""
    areas = np.bincount(indices.ravel())
    points = _unpack(colors).astype(np.float32)
    distance = np.full(len(colors), np.inf, np.float32)
    nearest = np.zeros(len(colors), np.int64)
    for position in np.searchsorted(colors, solid[:MAX_LABELS]):
        if distance[position] > _SAME_COLOR and areas[position] >= 16:
            to_this = np.linalg.norm(points - points[position], axis=1)
            nearest[to_this < distance] = colors[position]
            distance = np.minimum(distance, to_this)
    if areas[distance <= _SAME_COLOR / 6].sum() < 0.6 * areas.sum():
        raise InputError(
            f"the unary has {len(colors):,} colours, like a photograph and unlike a label map. "
            "Give the image first and the unary second, and save label maps as PNG."
        )
    kept, ranks = np.unique(nearest, return_inverse=True)
    return kept, ranks[indices]
