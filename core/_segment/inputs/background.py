"""Scores without a channel for the background: stacks of masks, sigmoids and similarities."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from ..._common.arrays import Array, median, quantile
from ..._common.errors import InputError, ParameterError
from ..._common.palette import label_palette
from ..._common.parameters import rounded
from ..._crf.unary import MAX_LABELS
from ..._image.sampling import sample
from .score_kinds import mostly
from .unary_input import Doubt, LabelMap, ScoreMap

_SAMPLED_SCORES = 1 << 20
# Independent scores leave at least this share of the pixels unclaimed. Under the second, one-hot
# labels with a void look the same.
_UNCLAIMED, _SURELY_UNCLAIMED = 0.02, 0.3
# Similarities are scaled so that the usual one leads its rival by this many logits.
_USUAL_LEAD = 3.0
_CERTAIN = 30


@dataclass(frozen=True)
class Conversion:
    """From independent scores to rival labels. Every tile of an image gets the same.

    `threshold` is the score of the background, or None if there is none. `gain` turns similarities
    into logits. Where channels overlap, the one that is first in `order` wins.
    """

    threshold: float | None = None
    gain: float = 1.0
    order: tuple[int, ...] = ()

    @classmethod
    def of(cls, unary: ScoreMap | LabelMap, threshold: float | None) -> Self:
        if isinstance(unary, LabelMap) or (threshold is None and unary.kind != "similarities"):
            return cls()
        values = _sampled(unary)
        gain = 1.0
        if unary.kind == "similarities":
            rivals = (
                values if threshold is None else np.r_[values, np.full_like(values[:1], threshold)]
            )
            lead = median(np.diff(np.sort(rivals, axis=0)[-2:], axis=0))
            gain = _USUAL_LEAD / (lead or float(np.ptp(rivals)) or 1)
        if threshold is None:
            return cls(None, gain)
        if unary.kind == "probabilities" and not 0 < threshold < unary.scale:
            raise ParameterError(
                f"background (--background) must lie between 0 and {unary.scale:g}, as the unary's "
                f"probabilities do, and is {threshold:g}"
            )
        areas = [np.count_nonzero(_claims(unary, each, threshold)) for each in channels_of(unary)]
        return cls(threshold, gain, tuple(np.argsort(areas, kind="stable").tolist()))

    def shares(self, unary: ScoreMap, scores: Array) -> Array:
        """The probability that one of the unary's channels gives its label, as float32."""
        assert self.threshold is not None
        scores = scores.astype(np.float32)
        if unary.kind == "probabilities":
            middle = np.float32(self.threshold / unary.scale)
            shares = np.clip(scores / np.float32(unary.scale), 0, 1)
            return shares * (1 - middle) / (shares * (1 - middle) + (1 - shares) * middle)
        logits = np.float32(self.gain) * (scores - np.float32(self.threshold))
        sign = 1 if unary.kind == "energies" else -1
        return 1 / (1 + np.exp(sign * np.clip(logits, -_CERTAIN, _CERTAIN)))

    def __call__(self, unary: ScoreMap | LabelMap) -> ScoreMap | LabelMap:
        if isinstance(unary, LabelMap):
            return unary
        if self.threshold is None:
            if unary.kind != "similarities":
                return unary
            return replace(unary, kind="logits", scores=unary.scores * np.float32(self.gain))
        channels = channels_of(unary)
        if len(channels) >= MAX_LABELS:
            raise InputError(
                f"the unary has {len(channels):,} masks, and the limit is {MAX_LABELS - 1:,}"
            )
        scores = np.ones((1 + len(channels), *unary.grid), np.float32)
        highest = channels.max(axis=0) if unary.kind == "similarities" else None
        for index in self.order:
            shares = self.shares(unary, channels[index])
            if np.isnan(shares.min()):
                raise InputError("the unary holds NaN. Replace it with a score of the background.")
            if highest is not None:
                # Similarities share one scale, so the highest wins, and not the smallest region.
                shares *= channels[index] >= highest
            scores[1 + index] = scores[0] * shares
            scores[0] -= scores[1 + index]
        stack = f"a stack of {'masks' if unary.hard else unary.kind}"
        what = unary.description if unary.single else stack
        return replace(
            unary,
            kind="probabilities",
            description=f"{what}, with a background below {self.threshold:g}",
            ids=np.arange(len(scores)),
            palette=unary.palette if unary.single else label_palette(),
            scores=scores,
            scale=1.0,
        )


def channels_of(unary: ScoreMap) -> Array:
    """The user's own, without the one that a single channel gets for label 0."""
    return unary.scores[1:] if unary.single else unary.scores


def natural_threshold(unary: ScoreMap) -> float:
    """The score at which a label is as likely as not."""
    if unary.kind == "similarities":
        return rounded(_otsu(_sampled(unary).max(axis=0)))
    return unary.scale / 2 if unary.kind == "probabilities" else 0.0


def find_background(unary: ScoreMap | LabelMap) -> tuple[float | Literal["none"], Doubt | None]:
    """The threshold for scores that are independent of each other, and any doubt about that."""
    if isinstance(unary, LabelMap) or unary.kind == "energies":
        return "none", None
    if unary.kind == "similarities" and not unary.single:
        return "none", None
    threshold = natural_threshold(unary)
    if unary.kind == "similarities":
        reading = f"the similarities are split at a threshold of {threshold:g}, by Otsu's method"
        return threshold, Doubt(reading, "background")
    if unary.single:
        high = float(unary.scores[1].max()) / unary.scale
        if unary.kind == "probabilities" and 0.25 < high < 0.5 and not unary.doubts:
            return "none", Doubt("no score reaches a half, so the mask is empty", "background")
        return "none", None
    values = _sampled(unary)
    best = values.max(axis=0)
    unclaimed = best < threshold
    if unary.kind == "probabilities":
        sums = values.sum(axis=0) / unary.scale
        usual = median(sums)
        if (
            0.1 < usual < 0.9
            and mostly(np.abs(sums / usual - 1) < 0.02)
            and best.min() < best.max()
        ):
            sums /= usual
        whole = np.abs(sums - 1) < 0.02 + len(values) / 510
        # A softmax with holes in it is no stack of sigmoids.
        if (
            not unary.hard
            and (whole | (sums == 0)).mean() > 0.98
            and not _split_evenly(values, whole)
        ):
            return "none", None
        unclaimed &= ~whole
        overlapping = (np.count_nonzero(values > threshold, axis=0) > 1).mean() > _UNCLAIMED
        clear = unclaimed.mean() > _SURELY_UNCLAIMED or not unary.hard or overlapping
    else:
        if unclaimed.mean() < _UNCLAIMED or not (best > 1).any():
            return "none", None
        # Under a softmax some label stands out everywhere, however low they all are.
        second, first = np.sort(values[:, unclaimed], axis=0)[-2:]
        with np.errstate(invalid="ignore"):
            lead = median(np.nan_to_num((first - second) / -first, nan=np.inf))
        # A background that merely scores low is high nowhere, unlike a mask that fades outwards.
        fading = (values.max(axis=1) > 1)[values[:, unclaimed].argmax(axis=0)].mean() > 0.9
        fading &= unclaimed.mean() > _SURELY_UNCLAIMED
        if lead > (3 if fading else 1) or median(first) > -2 or (second == first).all():
            return "none", None
        clear = fading or lead < 0.6
    if unclaimed.mean() < _UNCLAIMED or _has_own_background(unary, threshold):
        return "none", None
    if not clear:
        reading = "the unary's channels are read as rival classes, but could lack a background"
        return "none", Doubt(reading, "background")
    return threshold, None


def overlap_doubt(unary: ScoreMap, threshold: float) -> Doubt | None:
    claims = np.count_nonzero(_claims(unary, _sampled(unary), threshold), axis=0)
    if unary.kind == "similarities" or (claims > 1).sum() <= 0.1 * (claims > 0).sum():
        return None
    return Doubt("the masks overlap, and the smaller wins there, but could be independent", "task")


def _claims(unary: ScoreMap, scores: Array, threshold: float) -> Array:
    return scores < threshold if unary.kind == "energies" else scores > threshold


def _split_evenly(values: Array, whole: Array) -> bool:
    """Whether the pixels that sum to one have a single channel each, as in rounded sigmoids."""
    return bool((np.count_nonzero(values[:, whole], axis=0) <= 1).all()) and not whole.all()


def _has_own_background(unary: ScoreMap, threshold: float) -> bool:
    """Whether the first or the last channel holds most of the border, as a background does."""
    rim = np.concatenate(
        [
            np.take(channel, [0, -1], axis).ravel()
            for channel in (unary.scores[0], unary.scores[-1])
            for axis in range(-2, 0)
        ]
    )
    return bool((rim.reshape(2, -1) > threshold).mean(axis=1).max() > 0.6)


def _sampled(unary: ScoreMap) -> Array:
    channels = channels_of(unary)
    if unary.kind == "similarities" and not np.isfinite(channels).all():
        raise InputError("the similarities hold NaN or infinity. Replace it with a low score.")
    count = int(np.clip(_SAMPLED_SCORES // len(channels), 1024, 8192))
    return sample(channels, count).astype(np.float32)


def _otsu(values: Array) -> float:
    """The threshold that leaves the least variance within the two sides."""
    ranked = np.sort(values.clip(quantile(values, 0.001), quantile(values, 0.999))).astype(
        np.float64
    )
    if ranked[0] == ranked[-1]:
        return float(ranked[0] + 0.01 * (abs(ranked[0]) or 1))
    below = np.arange(1, len(ranked))
    sums = np.cumsum(ranked - ranked.mean())[:-1]
    split = int(np.argmax(sums**2 / (below * (len(ranked) - below)))) + 1
    return float(ranked[:split].mean() + ranked[split:].mean()) / 2
