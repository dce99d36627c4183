"""Let pixels that look alike vote on each other's labels, near and far, in a few rounds.

It is mean field with the logarithm of each message, so that a small minority keeps its say.
"""

import math
from functools import partial

import numpy as np

from ..._common.arrays import Array, median
from ..._image.filters import gaussian_blur
from ..._image.regions import around
from ..._image.resample import Placement, resample, shrink
from ..._image.sampling import sample
from ..._lattice.filtering import PermutohedralLattice
from ...pyx.crf.domain_transform import smooth
from ...pyx.threads.pool import parallel_map
from ..inputs.picture import Picture

# In units of the coarseness: the working grid's cells, the blur that is taken out of the scores, the
# reach of the votes by colour and along paths, and that of a label's share of the area.
_CELL, _UNSHARP, REACH, _PATH_REACH, _AREA_REACH = 1 / 8, 0.75, 3.0, 2.0, 5.0
# Hue tells objects apart better than brightness does, unless it is noise. In 1 / color_std.
_BRIGHTNESS_GAIN, _HUE_GAIN = 0.75, 4.0
# The squared step in colour, in bandwidths, that takes up the whole reach along a path.
_BARRIER = 14.0
_ROUNDS = 3
# The weights of the logarithms of: the label's own probability, the vote by colour, the vote along
# paths, and the label's share of the area, without which small regions would be outvoted.
_OWN, _BY_COLOR, _BY_PATH, _AREA = 0.16, 1.2, 1.4, -1.0
# A pixel that leads by this many logits has a whole vote by colour.
_SURE = 8
_RARE, _LEAST_LOG, _FLOOR = np.float32(0.02), np.float32(-12), np.float32(1e-8)


def propagated_costs(
    picture: Picture,
    probabilities: Array,
    rivals: Array,
    cells: Placement,
    coarseness: float,
    color_std: float,
    threads: int,
) -> Array:
    """Costs on a reduced grid, from (labels, *grid). Only the `rivals` labels affect the others."""
    small = picture.reduced(_CELL * coarseness, threads)
    unit = coarseness * small.size / picture.size

    def sharpened(channel: Array) -> Array:
        logs = _logs_on(channel, small, picture, cells)
        return 2 * logs - gaussian_blur(logs, small.pixels(_UNSHARP * unit))

    logs = np.stack(parallel_map(sharpened, probabilities, threads=threads))
    logs = np.maximum(logs - logs[rivals].max(axis=0), _LEAST_LOG)
    shares = start = _softmax(logs, rivals)
    lead = -np.where(logs[rivals] < 0, logs[rivals], _LEAST_LOG).max(axis=0)
    say = np.minimum(lead / np.float32(_SURE), 1) + _RARE

    blur = partial(gaussian_blur, stds=small.pixels(0.7))
    colors = _hue_weighted(np.stack(parallel_map(blur, small.colors, threads=threads)), color_std)
    features = Picture(colors, small.spacing).features(REACH * unit, 1, threads)
    lattice = PermutohedralLattice(features, "none", threads)
    feedbacks = _feedbacks(colors, small.spacing, _PATH_REACH * unit)

    def score(own: Array, shares: Array, alike: Array) -> Array:
        by_color = np.float32(_BY_COLOR) * np.log(alike + _RARE)
        by_path = np.float32(_BY_PATH) * np.log(_along_paths(shares, feedbacks) + _RARE)
        return np.float32(_OWN) * own + by_color + by_path

    for _ in range(_ROUNDS):
        votes = np.moveaxis(shares * (say * np.sqrt(say)), 0, -1)
        votes = np.maximum(np.moveaxis(lattice.filter(votes), -1, 0), _FLOOR)
        votes /= votes[rivals].sum(axis=0)
        scores = np.stack(parallel_map(score, logs, shares, votes, threads=threads))
        shares = _softmax(scores, rivals)
        say = shares[rivals].max(axis=0)
    for channel, own in zip(scores, start, strict=True):
        area = gaussian_blur(own, small.pixels(_AREA_REACH * unit))
        channel += np.float32(_AREA) * np.log(area + _RARE)
    return scores[rivals].max(axis=0) - scores


def _logs_on(channel: Array, small: Picture, picture: Picture, cells: Placement) -> Array:
    """Enlarged as logits, which keep a network's outlines, or shrunk as probabilities."""
    if all(np.greater_equal(channel.shape, small.shape)) and cells is None:
        return np.log(shrink(channel, small.shape) + _FLOOR)
    return small.sampled(np.log(channel + _FLOOR), picture, cells)


def _softmax(scores: Array, rivals: Array) -> Array:
    odds: Array = np.exp(np.minimum(scores - scores[rivals].max(axis=0), 0))
    return odds / odds[rivals].sum(axis=0)


def _hue_weighted(colors: Array, color_std: float) -> Array:
    """Colours in bandwidths."""
    brightness = colors.mean(axis=0)
    hues = colors - brightness
    steps = np.diff(hues, axis=-1) if colors.shape[-1] > 1 else hues
    noise = median(np.linalg.norm(sample(steps), axis=0))
    gain = np.clip(color_std / max(noise, 1e-30), _BRIGHTNESS_GAIN, _HUE_GAIN)
    return (
        np.float32(_BRIGHTNESS_GAIN / color_std) * brightness + np.float32(gain / color_std) * hues
    )


def _feedbacks(colors: Array, spacing: tuple[float, ...], reach: float) -> list[tuple[int, Array]]:
    """The passes of the domain transform's recursive filter, each with its axis.

    The second, half as wide, removes the stripes that the first leaves.
    """
    lengths = [
        np.float32(step)
        + np.float32(reach / _BARRIER) * (np.diff(colors, axis=1 + axis) ** 2).sum(0)
        for axis, step in enumerate(spacing)
    ]
    return [
        (axis, np.exp(-np.minimum(np.float32(math.sqrt(2) / std) * lengths[axis], 20)))
        for std in (reach * math.sqrt(0.8), reach * math.sqrt(0.2))
        for axis in reversed(range(len(spacing)))
    ]


def _along_paths(shares: Array, feedbacks: list[tuple[int, Array]]) -> Array:
    # The floor keeps the recursion clear of denormal numbers, which are slow.
    values = np.maximum(shares, np.float32(1e-9), order="C")
    for axis, feedback in feedbacks:
        shares = np.ascontiguousarray(feedback).reshape(around(feedback.shape, axis))
        smooth(values.reshape(around(values.shape, axis)), shares)
    return values
