"""Make two differently exposed views look alike.

The matching cost ignores gain and gamma by itself. It does not ignore highlights that only one view
has lost, nor the noise of a dark one.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._common.arrays import Array
from ..pyx.stereo.disparity_filters import smooth

_SAMPLES = 3_000
# A view is overexposed if this much more of it is at its ceiling, and it is brighter throughout.
_EXTRA_CLIPPED, _BRIGHTER = 0.03, 1.15
# Noise levels, on the 0-255 scale of a view, at which smoothing begins and is complete.
_QUIET, _NOISY = 1.5, 2.3
_RUN = 24


def clipped_alike(one: Array, other: Array) -> tuple[Array, Array]:
    """Cut from each channel of the darker view the share of highlights that the other has lost."""
    if one.shape != other.shape or one.size < _SAMPLES:
        return one, other
    stride = math.isqrt(one[..., 0].size // _SAMPLES) + 1
    views, samples = [one, other], []
    for view in views:
        sample = view[::stride, ::stride].reshape(-1, view.shape[2])
        samples.append(np.sort(sample.T, kind="stable").astype(np.float32))
    spans = [np.maximum(each[:, -1:] - each[:, :1], 1e-20) for each in samples]
    levels = [(each - each[:, :1]) / span for each, span in zip(samples, spans, strict=True)]
    clipped = [np.count_nonzero(each > 0.985, axis=1) for each in levels]
    count = samples[0].shape[1]
    for bright, dark in ((0, 1), (1, 0)):
        lost = clipped[bright] - clipped[dark] > _EXTRA_CLIPPED * count
        lost &= levels[bright][:, count // 4] > _BRIGHTER * levels[dark][:, count // 4]
        if lost.any():
            cuts = samples[dark][np.arange(len(lost)), -clipped[bright]]
            ceilings = np.where(lost, cuts, views[dark].max()).astype(views[dark].dtype)
            views[dark] = np.minimum(views[dark], ceilings)
    return views[0], views[1]


def noise_level(gray: NDArray[np.float32]) -> float:
    """The standard deviation of the noise, from the plainest runs of pixels that are not flat."""
    stride, runs = max(len(gray) // 32, 1), (gray.shape[1] - 2) // _RUN
    if len(gray) < 3 or runs < 1:
        return 0
    rows = gray[:-2:stride] - 2 * gray[1:-1:stride] + gray[2::stride]
    residuals = np.abs(np.diff(rows, 2))[:, : runs * _RUN].reshape(-1, _RUN).mean(axis=1)
    residuals = np.sort(residuals[residuals > 0])
    # This filter multiplies white noise by 6, and the mean size is 0.8 deviations.
    return float(residuals[len(residuals) // 4]) / 4.8 if len(residuals) else 0


def smoothing_for(noise: float) -> float:
    """From 0 for a clean pair to 1 for a noisy one."""
    return min(max((noise - _QUIET) / (_NOISY - _QUIET), 0), 1)


def softened(gray: NDArray[np.float32], share: float, threads: int) -> NDArray[np.float32]:
    """`gray`, moved by this share towards its 3 x 3 binomial mean."""
    result = gray.copy()
    smooth(result, np.empty_like(result), 1, math.inf, threads)
    return gray + np.float32(share) * (result - gray)
