"""Find pixels that are no measurement at all: impulses, hot pixels and fill values."""

from typing import NamedTuple, Protocol

import numpy as np

from ..._common.arrays import Array, median
from ..._common.errors import warn
from ..._image.sampling import sample
from ..missing import find_hot_pixels
from ..normalized import NormalizedImage
from . import noise
from .sampling import spread_patches

# A fill value lies this many times as far out as most values do, beyond a gap of the second ratio.
_FAR, _GAP = 1000, 100
_FEWEST_VALUES, _FIRST_LOOK = 8, 48
# How far hot pixels stand out: in usual steps off the local slope, and as a share of the range.
_FAINT_STEPS, _FAINT_SHARE = 10, 0.1
_BLATANT_STEPS, _BLATANT_SHARE = 100, 0.6


class FillOptions(Protocol):
    @property
    def weight(self) -> float | None: ...
    @property
    def fill_values(self) -> bool | None: ...
    @property
    def model(self) -> str | None: ...


class Impulses(NamedTuple):
    """The share of pixels that are outliers, and the extreme values that they take, if any."""

    share: float
    levels: tuple[float, ...] = ()


def measure_impulses(blocks: Array, low: float, high: float) -> Impulses:
    """Compare pixels with those around them. `low` and `high` are the image's extremes."""
    rows, columns = (min(5, (side - 1) | 1) for side in blocks.shape[2:])
    windows = blocks[..., :rows, :columns].reshape(-1, rows * columns)[:: len(blocks)]
    if np.isnan(windows.min()):
        windows = windows[~np.isnan(windows).any(axis=1)]
    if len(windows) < 50 or windows.shape[1] < 5:
        return Impulses(0.0)
    middle = windows.shape[1] // 2
    steps = [1] if min(rows, columns) == 1 else [1, columns - 1, columns, columns + 1]
    around = [middle + sign * step for step in steps for sign in (-1, 1)]
    centers, ordered = windows[:, middle], np.sort(windows, axis=1)
    medians, span = ordered[:, middle], high - low

    def share_at(level: float) -> float:
        """Of impulses at one extreme: far from their surroundings, exactly there, and scattered."""
        hits = centers == level
        if np.count_nonzero(hits) < 4:
            return 0.0
        far = np.abs(medians - level) > 0.35 * span
        hits &= far
        near_misses = far & (np.abs(centers - level) < 0.15 * span) & ~hits
        if hits.sum() < max(4, 3 * near_misses.sum()):
            return 0.0
        share = float(hits.sum() / far.sum())
        return share if np.mean(windows[hits][:, around] == level) < share + 0.12 else 0.0

    shares = {level: share for level in (low, high) if (share := share_at(level)) > 0.002}
    if shares:
        # Where nearly every pixel is black or white, the levels are the picture itself.
        two_tone = np.isin(centers, (low, high)).mean() > 0.9
        return Impulses(sum(shares.values()), () if two_tone else tuple(shares))

    # Impulses of any value show in plain surroundings, where texture cannot pass for them.
    spreads = ordered[:, middle + middle // 2] - ordered[:, middle - middle // 2]
    usual = noise.ranked(np.sort(spreads), 0.4)
    plain, threshold = spreads <= usual, max(0.15 * span, 5 * usual)
    odd = plain & (np.abs(centers - medians) > threshold)
    if np.count_nonzero(odd) < 5:
        return Impulses(0.0)
    distances = np.abs(windows[odd][:, around] - centers[odd, None])
    loneliness = np.sort(distances, axis=1)[:, len(steps) // 4]
    outliers = np.count_nonzero(loneliness > threshold / 2)
    share = float(outliers / plain.sum())
    return Impulses(share if outliers >= 5 and share > 0.01 else 0.0)


def hot_pixel_step(data: Array, blocks: Array) -> float:
    """By how much a hot pixel stands out at least, in working units.

    Glints stand out a little too. So fainter ones count only in an image that has blatant ones.
    """
    steps = np.abs(np.diff(blocks, 2, axis=-1 if blocks.shape[-1] > 2 else -2)) / 1.7
    span = noise.span(blocks)
    faint, blatant = _FAINT_SHARE * span, _BLATANT_SHARE * span
    if np.count_nonzero(steps > 0) > steps.size / 20:
        usual = median(steps[steps > 0])
        faint = max(_FAINT_STEPS * usual, min(faint, _BLATANT_STEPS * usual / 2))
        blatant = max(faint, min(blatant, _BLATANT_STEPS * usual))
    return faint if len(find_hot_pixels(data, blatant)[0]) else blatant


def has_hot_pixels(normalized: NormalizedImage, blocks: Array) -> bool:
    """Whether a lone pixel stands out by more than twice the range of nearly all others."""
    step = 2 * noise.span(blocks)
    reach = normalized.working(normalized.high) - normalized.working(normalized.low)
    return reach > step and len(find_hot_pixels(normalized.read(np.float32), step)[0]) > 0


def without_fill_values(normalized: NormalizedImage, given: FillOptions) -> NormalizedImage:
    """Set fill values aside if that is allowed, and say that there are some in any case.

    Beside such a value, all others round to the same working value.
    """
    marks = None if given.weight == 0 else _fill_values(normalized)
    if marks is None:
        return normalized
    values = normalized.pixels[marks]
    found = f"the value {float(values[0]):.3g} lies far outside the range of the others"
    if not given.fill_values:
        warn(f"{found}, and may spoil the result; --fill-values sets it aside, and --mask fills it")
        return normalized
    # For l1 they are outliers like any other, unless they form areas.
    in_pairs = int(np.count_nonzero(marks[..., 1:] & marks[..., :-1]))
    keep = given.model != "l1" or 2 * in_pairs >= values.size
    fate = "left as it is; --mask or NaN would have it filled" if keep else "replaced"
    warn(f"{found}: it is taken for a fill value, and {fate}")
    return normalized.without(marks, keep=keep)


def _plainly_spread(normalized: NormalizedImage) -> bool:
    """Whether a few pixels show that no value lies far out, as in nearly every image."""
    if not normalized.complete:
        return False
    few = spread_patches(normalized, [1] * (len(normalized.shape) - 1), _FIRST_LOOK)
    values = sorted(set(few.ravel().tolist()))
    # Working values span at most 2.
    spread = values[3 * len(values) // 4] - values[len(values) // 4]
    return len(values) >= 2 * _FEWEST_VALUES and spread * _FAR > 20


def _fill_values(normalized: NormalizedImage) -> Array | None:
    pixels, missing = normalized.pixels, normalized.missing
    if pixels.dtype.itemsize == 1 or _plainly_spread(normalized):
        return None
    some = sample(pixels, 1024)
    # Each value counts once, so that fill values may cover most of the image.
    values = np.sort(some if missing is None else some[~sample(missing, 1024)], axis=None)
    values = np.r_[values[:1], values[1:][values[1:] > values[:-1]]].astype(np.float64)
    if len(values) < _FEWEST_VALUES:
        return None
    # In halves, no difference overflows.
    middle, lower, upper = (float(values[len(values) * each // 4]) / 2 for each in (2, 1, 3))
    spread = upper - lower
    if (
        max(middle - float(normalized.low) / 2, float(normalized.high) / 2 - middle)
        <= _FAR * spread
    ):
        return None
    distances = np.abs(np.multiply(pixels, 0.5, dtype=np.float64) - middle)
    if missing is not None:
        distances[missing] = 0
    far = distances > _FAR * spread
    # Stars and lamps lie far out too, but there is no gap below them.
    ladder = np.r_[np.max(distances, where=~far, initial=spread), np.sort(distances[far])]
    gaps = np.flatnonzero(ladder[1:] / _GAP > ladder[:-1])
    return distances > ladder[gaps[0]] if gaps.size else None
