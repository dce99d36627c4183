"""Make unaries and features, with the names and conventions of ``pydensecrf.utils``."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._common.arrays import real_array
from ..._common.errors import InputError, ParameterError, warn

__all__ = [
    "compute_unary",
    "create_pairwise_bilateral",
    "create_pairwise_gaussian",
    "softmax_to_unary",
    "unary_from_labels",
    "unary_from_softmax",
]

_Floats = NDArray[np.float32]


def unary_from_labels(
    labels: ArrayLike, n_labels: int, gt_prob: float, zero_unsure: bool = True
) -> _Floats:
    """(n_labels, pixels) costs that give each pixel's label the probability `gt_prob`.

    With `zero_unsure`, 0 prefers no label, and the labels count from 1.
    """
    if not 0 < gt_prob < 1 or n_labels < 2:
        raise ParameterError("gt_prob must be between 0 and 1, and n_labels at least 2")
    values = real_array(labels, "labels").ravel()
    first = int(bool(zero_unsure))
    if values.dtype.kind == "f" or values.min() < 0 or values.max() >= n_labels + first:
        raise InputError(f"labels must be integers from 0 to {n_labels + first - 1}")
    if zero_unsure and values.min() == 0 and values.max() == 1:
        warn(
            "with zero_unsure=True, 0 prefers no label, so this 0/1 mask names only one class and "
            "every pixel will get it; pass zero_unsure=False"
        )
    costs = np.full((n_labels, n_labels + first), -math.log((1 - gt_prob) / (n_labels - 1)))
    costs[:, :first] = math.log(n_labels)
    np.fill_diagonal(costs[:, first:], -math.log(gt_prob))
    return costs.astype(np.float32).take(values.astype(np.intp), axis=1)


def unary_from_softmax(
    sm: ArrayLike, scale: float | None = None, clip: float | None = 1e-5
) -> _Floats:
    """(labels, pixels) costs from probabilities with the labels first.

    `scale` below 1 mixes in the uniform distribution, and `clip` is the least probability.
    """
    probabilities = real_array(sm, "sm")
    if probabilities.dtype != np.float64:
        probabilities = probabilities.astype(np.float32, copy=False)
    if scale is not None:
        if not 0 < scale <= 1:
            raise ParameterError(f"scale must be above 0 and at most 1, not {scale}")
        probabilities = scale * probabilities + (1 - scale) / len(probabilities)
    if clip is not None:
        probabilities = probabilities.clip(clip, 1)
    with np.errstate(divide="ignore"):
        costs = -np.log(probabilities)
    return np.ascontiguousarray(costs.reshape(len(costs), -1), np.float32)


def compute_unary(labels: ArrayLike, M: int, GT_PROB: float = 0.5) -> _Floats:
    """The older name of `unary_from_labels`."""
    return unary_from_labels(labels, M, GT_PROB)


def softmax_to_unary(sm: ArrayLike, GT_PROB: float = 1) -> _Floats:
    """The older name of `unary_from_softmax`."""
    return unary_from_softmax(sm, GT_PROB, clip=None)


def create_pairwise_gaussian(sdims: ArrayLike, shape: Sequence[int]) -> _Floats:
    """(axes, pixels) positions on a grid of that shape, divided by one bandwidth an axis."""
    return _features(sdims, 1, np.empty((0, *shape), np.float32))


def create_pairwise_bilateral(
    sdims: ArrayLike, schan: ArrayLike, img: ArrayLike, chdim: int = -1
) -> _Floats:
    """(axes + channels, pixels) positions and colours, divided by their bandwidths.

    `chdim` is the axis of the channels. -1 means that there is none, not the last one.
    """
    image = real_array(img, "img")
    return _features(sdims, schan, image[None] if chdim == -1 else np.moveaxis(image, chdim, 0))


def _features(sdims: ArrayLike, schan: ArrayLike, channels: NDArray[np.generic]) -> _Floats:
    shape = channels.shape[1:]
    sources = [*np.indices(shape, np.float32, sparse=True), *channels]
    stds = [*_bandwidths(sdims, len(shape), "axis"), *_bandwidths(schan, len(channels), "channel")]
    features = np.empty((len(sources), *shape), np.float32)
    for channel, source, std in zip(features, sources, stds, strict=True):
        channel[...] = source / std
    return features.reshape(len(features), -1)


def _bandwidths(value: ArrayLike, count: int, what: str) -> _Floats:
    stds = real_array(value, "a bandwidth").astype(np.float32).ravel()
    if len(stds) not in (1, count) or not (stds >= 1e-6).all():
        raise ParameterError(
            f"give one positive bandwidth, or one for each {what} ({count}), not {value!r:.60}"
        )
    return np.broadcast_to(stds, count)
