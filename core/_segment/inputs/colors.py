"""From pixels of any type, with any number of bands, to colours on the 0-255 scale."""

import math

import numpy as np

from ..._common.arrays import Array, median, quantile
from ..._common.errors import InputError
from ..._image.sampling import sample

_LEVELS = 255
# Their covariance takes seconds.
_MOST_BANDS = 1024
# A hot pixel or a no-data value is held this many levels from the median.
_FARTHEST = 4096


def intensity_range(image: Array) -> float:
    """1 or a whole number of bits where the values make fair use of that, else their own spread."""
    if image.dtype.itemsize == 1:
        return 1.0 if image.dtype == bool else float(_LEVELS)
    values = sample(image).astype(np.float64)
    values = values[np.isfinite(values) & (np.abs(values) < 1e30)]
    low, high = (quantile(values, share) if values.size else 0 for share in (0.001, 0.999))
    spread = float(high - low)
    if spread < 1e-30:
        return 1.0 if image.dtype.kind == "f" and high <= 1 else float(_LEVELS)
    nominal = next((top for top in (1, 255, 1023, 4095, 16383, 65535) if high <= top), math.inf)
    return float(nominal) if low >= 0 and spread > nominal / 16 else spread


def colors(image: Array, span: float, max_channels: int) -> Array:
    """(channels, *shape) with `span` scaled to 255. A pixel that is NaN takes the median colour."""
    if image.dtype == np.uint8 and span == _LEVELS and len(image) <= max_channels:
        return image
    if len(image) > _MOST_BANDS:
        raise InputError(
            f"the image has {len(image):,} bands, and the limit is {_MOST_BANDS:,}; average "
            "neighbouring ones, or name the right axis with channel_axis (--axes)"
        )
    samples = sample(image).astype(np.float64)
    samples = samples[:, np.isfinite(samples).all(axis=0)]
    middle = np.array([median(band) if band.size else 0.0 for band in samples])
    # Values that start at zero stay put, so that every type gives the same lattice.
    origins = np.where(np.abs(middle) > 2 * span, middle, 0)
    axes = None
    if len(image) > max_channels:
        samples = np.clip((samples - middle[:, None]) / span, -16, 16)
        axes = principal_axes(samples)[0][:max_channels].astype(np.float32)
    result = np.zeros((min(len(image), max_channels), *image.shape[1:]), np.float32)
    for band, (channel, origin) in enumerate(zip(image, origins, strict=True)):
        with np.errstate(over="ignore"):
            shifted = channel - origin if origin else channel
            levels = (shifted * np.float64(_LEVELS / span)).astype(np.float32)
        if image.dtype.kind == "f":
            levels[np.isnan(levels)] = (middle[band] - origin) * _LEVELS / span
        np.clip(levels, -_FARTHEST, _FARTHEST, out=levels)
        if axes is None:
            result[band] = levels
        else:
            for component, share in zip(result, axes[:, band], strict=False):
                component += share * levels
    return result


def principal_axes(samples: Array) -> tuple[Array, Array]:
    """Of (channels, pixels): unit vectors as rows, and the variance along each, largest first."""
    if samples.shape[1] < 2:
        return np.eye(len(samples)), np.zeros(len(samples))
    centered = samples - samples.mean(axis=1, keepdims=True)
    # BLAS would sum in an order that depends on its threads.
    variances, axes = np.linalg.eigh(np.einsum("ap,bp->ab", centered, centered) / centered.shape[1])
    return axes.T[::-1], np.maximum(variances[::-1], 0)
