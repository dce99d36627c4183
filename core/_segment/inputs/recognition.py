"""Tell scores from label maps, and probabilities from logits and energies."""

from dataclasses import replace

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import InputError
from ..._common.palette import label_palette
from ..._crf.unary import MAX_LABELS
from ..._image.sampling import sample
from ..parameters import ModelParameters
from .doubts import scale_doubt
from .label_maps import distinct, from_colors, from_ids, from_one_hot, is_graded
from .score_kinds import OVERSHOOT, Reading, are_similarities, mostly, read_scores, vote_count
from .unary_input import Doubt, LabelMap, ScoreMap, Source

_MAPS = ("labels", "scribbles")
_BLACK_AND_WHITE = np.array([[0, 0, 0], [255, 255, 255]], np.uint8)
# Compression leaves the channels of a grey picture this many levels apart.
_LOSSY_TINT = 12
_FEW_COLORS = 32
# Three channels that always sum to this or less are counts: as colours they would be too dark.
_MOST_VOTERS = 100
# A logit this large is certain in float32.
_CERTAIN = 1e4


def recognize(channels: Array, given: ModelParameters, source: Source) -> ScoreMap | LabelMap:
    """Read (channels, *grid) as the user said, or else as what it looks like."""
    kind = given.unary_kind or (None if given.probability_scale is None else "probabilities")
    # Masks that were asked for one by one are no picture's colours.
    stack = given.task == "multi-label" or given.background not in (None, "none")
    if stack and kind is None and len(channels) > 1 and not source.picture and _are_masks(channels):
        kind = "probabilities"
    if source.has_alpha or (source.picture and len(channels) in (2, 4)):
        channels = _without_alpha(channels, kind)
    if (
        len(channels) == 3
        and not (stack and not source.picture)
        and channels.dtype.kind in "ub"
        and (source.picture or kind in (None, *_MAPS))
    ):
        tint = _LOSSY_TINT if source.lossy else 0
        if (channels.max(axis=0).astype(np.int64) - channels.min(axis=0)).max() <= tint:
            channels = channels[1:2]
    if len(channels) > MAX_LABELS:
        raise InputError(f"the unary has {len(channels):,} labels, and the limit is {MAX_LABELS:,}")
    found = (_one_channel if len(channels) == 1 else _many_channels)(channels, kind, given, source)
    return found if found.palette is not None else replace(found, palette=_palette(found, source))


def _are_masks(channels: Array) -> bool:
    high = channels.max()
    return high in (0, 1, 255) and all(((each == 0) | (each == high)).all() for each in channels)


def _palette(found: ScoreMap | LabelMap, source: Source) -> Array | None:
    """Colours for labels that came without. Those of a grey picture stay grey."""
    if isinstance(found, ScoreMap):
        return label_palette()
    if source.picture or set(found.ids.tolist()) <= {0, 255}:
        return None
    return _BLACK_AND_WHITE if set(found.ids.tolist()) <= {0, 1} else label_palette()


def _without_alpha(channels: Array, kind: str | None) -> Array:
    colors, alpha = channels[:-1], channels[-1:]
    if alpha.min() == alpha.max():
        return colors
    visible = colors[:, alpha[0] > 0]
    flat = bool((visible == visible[:, :1]).all())
    # One colour on a clear ground, or a cut-out photograph: the shape is in the alpha.
    if flat or (kind is None and _count_colors(sample(visible)) > 256):
        return alpha
    return np.where(alpha > alpha.max() // 2, colors, 0).astype(channels.dtype)


def _one_channel(
    channels: Array, kind: str | None, given: ModelParameters, source: Source
) -> ScoreMap | LabelMap:
    values, void = channels[0], given.void_label
    low, high = float(values.min()), float(values.max())
    _refuse_nan(low)
    whole = values.dtype.kind != "f" or _is_whole(values, low, high)
    if kind in _MAPS and not whole:
        raise InputError(
            f"the unary holds fractions, so it cannot be read as {kind}. "
            "Use unary_kind (--unary-kind) probabilities or logits."
        )
    if source.lossy and kind in (None, *_MAPS) and high > 1:
        if _is_compressed_mask(values):
            mask = np.where(values > 127, 255, 0).astype(np.uint8)
            return from_ids(mask, kind, void, None, "mask with compression noise")
        if kind is not None:
            return from_colors(np.stack([values] * 3), kind, void, lossy=True)
        kind = "probabilities"
    indexed = source.palette is not None and not _is_gray_ramp(source.palette)
    doubt = None
    if kind is None and whole and _is_signed_ramp(values, low):
        kind = "logits"
        doubt = Doubt("the unary's whole numbers are read as logits, but could be labels")
    if kind == "scribbles" and void is None and indexed:
        void = _black_index(values, source.palette)
    if kind in _MAPS or (kind is None and whole and (indexed or not is_graded(values))):
        return from_ids(values, kind, void, source.palette)

    scale = given.probability_scale or _full_scale(values, high)
    if kind is None and not whole and are_similarities(low, high):
        kind = "similarities"
    if kind is None:
        bounded = low >= -OVERSHOOT and high <= 1 + OVERSHOOT
        # No network is sure of the object at every pixel, so these are not logits.
        levels = low >= 0 and (whole or (low < 1 and 50 < high <= 255))
        kind = "probabilities" if bounded or levels else "logits"
        if kind == "logits" and low >= 0:
            doubt = Doubt(
                "the unary is read as logits, so label 1 wins everywhere, but could be "
                f"probabilities from 0 to {high:g} or more",
                "probability_scale",
            )
    if kind == "probabilities" and given.probability_scale is None:
        doubt = scale_doubt(high, scale)
    scores = np.zeros((2, *values.shape), np.float32)
    if kind == "probabilities":
        _check_probabilities(low, high / scale)
        scores[1] = np.clip(values, 0, scale) if not whole else values
        scores[0] = np.maximum(scale - scores[1], 0)
    else:
        scores[1] = values if whole else np.clip(values, -_CERTAIN, _CERTAIN)
    return ScoreMap(
        kind=kind,
        description=f"one channel of {_name(kind, scale)}",
        ids=np.arange(2),
        palette=_BLACK_AND_WHITE,
        doubts=(doubt,) if doubt else (),
        scores=scores,
        scale=scale if kind == "probabilities" else 1.0,
        single=True,
    )


def _many_channels(
    channels: Array, kind: str | None, given: ModelParameters, source: Source
) -> ScoreMap | LabelMap:
    values = sample(channels).astype(np.float64)
    low, high = float(values.min()), float(values.max())
    _refuse_nan(low)
    with np.errstate(invalid="ignore"):
        sums = values.sum(axis=0)
    scale = given.probability_scale or _full_scale(channels, high)
    sum_to_one = np.abs(sums / scale - 1) < 0.02 + len(channels) / 510
    normalized = low >= 0 and mostly(sum_to_one)

    if kind in (None, *_MAPS):
        one_hot = _is_one_hot(values, high) and _is_one_hot(channels, high)
        if channels.dtype == np.uint8 and len(channels) in (3, 4):
            opaque = len(channels) == 4 and values[3].min() == 255
            # Many a label colour sums to 255 or 256, but a label map has few colours.
            few = _count_colors(values) <= _FEW_COLORS
            shares = sum_to_one.all() and not source.picture if few else normalized
            voters = None if source.picture else vote_count(values)
            # Three or four masks of 0 and 1 would be colours that all look black.
            dark = high == 1 and (one_hot or (kind is None and not source.picture))
            shares = shares or dark or 0 < (voters or 0) <= _MOST_VOTERS
            if (len(channels) == 3 or opaque) and not (shares and (kind is None or high == 1)):
                return from_colors(channels[:3], kind, given.void_label, lossy=source.lossy)
        if one_hot and kind is not None:
            return from_one_hot(channels, kind)
        if kind is not None:
            raise InputError(
                f"the unary has {len(channels)} channels of scores, so it cannot be read as "
                f"{kind}. Give one id or one 8-bit colour a pixel, or leave out unary_kind "
                "(--unary-kind)."
            )

    reading = read_scores(channels, values, normalized) if kind is None else Reading(kind)
    kind, scale = reading.kind, reading.scale or scale
    if kind == "probabilities":
        _check_probabilities(low, high / scale)
    return ScoreMap(
        kind=kind,
        description=(reading.description or "{}").format(_name(kind, scale)),
        ids=np.arange(len(channels)),
        doubts=(reading.doubt,) if reading.doubt else (),
        scores=channels,
        scale=float(scale) if kind == "probabilities" else 1.0,
    )


def _full_scale(values: Array, high: float) -> float:
    """The value that stands for a probability of 1."""
    if values.dtype == np.uint8 and high > 1:
        return 255.0
    if high <= 1 + OVERSHOOT:
        return 1.0
    return 100.0 if high <= 100.5 else 255.0 if high <= 255 * (1 + OVERSHOOT) else 65535.0


def _name(kind: str, scale: float) -> str:
    return f"probabilities from 0 to {scale:.0f}" if kind == "probabilities" and scale > 1 else kind


def _count_colors(values: Array) -> int:
    return len(set(zip(*values.tolist(), strict=True)))


def _is_signed_ramp(values: Array, low: float) -> bool:
    """Quantised logits fill the steps below zero, where a label map has a void at most."""
    return low < -3 and len(set(sample(values[None]).clip(-128, 0).ravel().tolist())) > 6


def _is_whole(values: Array, low: float, high: float) -> bool:
    if max(-low, high) > 2**53:
        return False
    return all(np.array_equal(np.rint(each), each) for each in (sample(values[None]), values))


def _is_one_hot(channels: Array, high: float) -> bool:
    count = np.zeros(channels.shape[1:], np.uint16)
    for channel in channels:
        hot = channel != 0
        if (channel[hot] != high).any():
            return False
        count += hot
    return high in (1, 255) and count.max() == 1


def _black_index(values: Array, palette: Array | None) -> int:
    """Black is unmarked, wherever the palette has it."""
    assert palette is not None
    present = [each for each in distinct(values)[0].tolist() if 0 <= each < len(palette)]
    return next((each for each in present if not palette[each].any()), 0)


def _is_gray_ramp(palette: Array) -> bool:
    return len(palette) == 256 and bool((palette == np.arange(256)[:, None]).all())


def _is_compressed_mask(values: Array) -> bool:
    """Ringing stays near black and white, while a soft map passes through grey at every edge."""
    white = values > 127
    edges = sum(np.count_nonzero(np.diff(white, axis=axis)) for axis in range(values.ndim))
    return bool(np.count_nonzero((values > 80) & (values < 175)) <= 0.25 * edges)


def _refuse_nan(extreme: float) -> None:
    if np.isnan(extreme):
        raise InputError(
            "the unary holds NaN. Replace it, with equal scores where no label is preferred."
        )


def _check_probabilities(low: float, high: float) -> None:
    if low < -OVERSHOOT or high > 1 + OVERSHOOT:
        raise InputError(
            "the unary holds values that are too low or too high for probabilities. Use "
            "unary_kind (--unary-kind) logits or energies, or give probability_scale."
        )
