"""Tell probabilities, votes, logits and energies apart, in several channels of scores."""

from typing import NamedTuple

import numpy as np

from ..._common.arrays import Array
from ..._image.sampling import sample
from .unary_input import Doubt

# Cubic resampling takes probabilities this far outside [0, 1].
OVERSHOOT = 0.25
# Rounded, clipped or resampled probabilities still sum to within this of one.
_SLACK = 0.02
# In float32, 1 - exp(-x) is below 1 up to about here.
_RESOLVED_ENERGY = 15
# Outlines are a small part of a sure map, and the only part that shows what it is.
_MANY_SCORES = 1 << 17

_MAYBE_ENERGIES = Doubt(
    "the unary is read as scores, where the highest wins, but could be energies, where the lowest "
    "does"
)
_MAYBE_SCORES = Doubt(
    "the unary is read as energies, where the lowest wins, but could be scores, where the highest "
    "does"
)


class Reading(NamedTuple):
    """`description` and `scale` are None where they are the usual ones of the kind."""

    kind: str
    description: str | None = None
    doubt: Doubt | None = None
    scale: float | None = None


_NEGATIVE_LOGS = Reading("energies", "negative log-probabilities")


def mostly(holds: Array) -> bool:
    """Padding and masked pixels must not hide what the rest is."""
    return bool(holds.mean() > 0.7)


def are_similarities(low: float, high: float) -> bool:
    """Cosines keep clear of both 0 and 1, or pass below 0. Even a sure "no" comes near 0."""
    return low < high < 0.5 and (low > 0.05 or -0.5 < low < -0.05) and high > 0


def vote_count(values: Array) -> int | None:
    """The number of voters, if (channels, pixels) are whole numbers with one sum, or none cast."""
    if values.min() < 0 or not np.isfinite(values).all() or (values != np.rint(values)).any():
        return None
    sums = values.sum(axis=0)
    return int(sums.max()) if sums.max() > 1 and (sums[sums > 0] == sums.max()).all() else None


@np.errstate(over="ignore", invalid="ignore")
def read_scores(channels: Array, values: Array, normalized: bool) -> Reading:
    """`values` is a sample of `channels`, and `normalized` says that it sums to a usual scale."""
    low, high = values.min(), values.max()
    doubt = None
    if low >= -1e-3 and mostly(np.abs(np.exp(-values).sum(axis=0) - 1) < _SLACK):
        # Any scores with one 0 and the rest above 4 come here too.
        values = sample(channels, max(_MANY_SCORES // len(channels), 4096)).astype(np.float64)
        found = _energies_or_scores(values)
        if found.kind == "energies" and not (found.doubt and normalized):
            return found
        doubt = found.doubt
    if normalized:
        return Reading("probabilities")
    if high <= 1e-3 and mostly(np.abs(np.exp(values).sum(axis=0) - 1) < _SLACK):
        return Reading("logits", "log-probabilities")
    if low >= -OVERSHOOT and mostly(np.abs(values.sum(axis=0) - 1) < _SLACK):
        return Reading("probabilities")
    if high == np.inf and low > -np.inf:
        return Reading("energies", doubt=Doubt("the unary holds +inf, so it is read as energies"))
    if channels.dtype.kind == "f" and are_similarities(low, high) and channels.max() < 0.5:
        return Reading("similarities")
    if doubt is None and high > 0 and _lowest_stands_out(values, 4):
        doubt = _MAYBE_ENERGIES
    # A sample cannot show that nothing lies outside the range.
    if low >= 0 and channels.min() >= 0:
        voters = vote_count(values)
        split = ((values > 0) & (values < values.max())).any()
        if voters and split and channels.max() <= voters:
            doubt = doubt if len(channels) > 2 else None
            return Reading("probabilities", f"votes out of {voters}", doubt, voters)
        if channels.dtype.kind == "u" or channels.max() <= 1:
            return Reading("probabilities", "{} that do not sum to one", doubt)
    return Reading("logits", doubt=doubt)


def _energies_or_scores(values: Array) -> Reading:
    """Of (channels, pixels) that mostly have one value near 0 and the others well above it."""
    scores = Reading("logits", doubt=_MAYBE_ENERGIES)
    ranked = np.sort(values, axis=0)
    # Padding is equal in every channel, and far from a sum of one.
    sums_to_one = np.abs(np.exp(-ranked).sum(axis=0) - 1) < _SLACK
    ranked = ranked[:, (ranked[0] < ranked[-1]) | sums_to_one]
    # With -log p, what the best label lacks is what the others have.
    lacking, others = -np.expm1(-ranked[0]), np.exp(-ranked[1:]).sum(axis=0)
    unsure = np.maximum(lacking, others) > 2 * _SLACK
    for telling, slack in ((unsure, _SLACK), (lacking > 1e-6, 0.2 * others)):
        if telling.any() and mostly((np.abs(lacking - others) < slack)[telling]):
            return _NEGATIVE_LOGS
    losing = ranked[1:]
    least, most = losing.min(), losing.max()
    # The logarithm of 0, or of a floor such as 1e-8.
    decades = most / np.log(10)
    if least == np.inf or (most - least < 1e-2 and abs(decades - np.rint(decades)) < 1e-3):
        return _NEGATIVE_LOGS
    energies = Reading("energies", doubt=_MAYBE_SCORES)
    if len(ranked) > 2:
        if least == most:
            return Reading("energies")
        return energies if _lowest_stands_out(values, 1) else scores
    if (np.abs(10 * losing - np.rint(10 * losing)) < 1e-3).all():
        return scores
    if unsure.any():
        # Resampling -log p breaks its sums at the outlines, but leaves no winner at exactly 0.
        return scores if mostly(ranked[0, unsure] == 0) else energies
    return energies if least == most or least > _RESOLVED_ENERGY else scores


def _lowest_stands_out(values: Array, factor: float) -> bool:
    """Among three labels or more, the winner is the one that is far from the rest."""
    if len(values) < 3:
        return False
    ranked = np.sort(values, axis=0)
    apart = ranked[1] - ranked[0] > factor * np.nan_to_num(ranked[-1] - ranked[-2])
    # A label that is unused or forbidden is the lowest everywhere.
    varies = factor == 1 or (ranked[0].min() > -np.inf and np.ptp(values.argmin(axis=0)) > 0)
    return bool(varies) and mostly(apart)
