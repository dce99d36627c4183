"""PSNR and SSIM of a picture against its truth."""

import math
from typing import Any

import numpy as np

from .._common.arrays import Array, shape_text
from .._common.errors import InputError
from .normalized import value_range

# The window of Wang et al. (2004): a Gaussian of 1.5 pixels, cut to this side.
_SSIM_WINDOW = 11


def image_scores(
    result: Array,
    truth: Array,
    *,
    channel_axis: int | None = None,
    data_range: float | None = None,
    mask: Array | None = None,
) -> dict[str, Any]:
    """``psnr`` in dB, ``ssim`` (None for a tiny image), ``rms_error`` and ``data_range``.

    Scored are the pixels where `mask` is not zero and the truth is finite. The range is that of
    the truth's integer type; for floats it is 1, or the truth's own span if that leaves [0, 1].
    """
    if result.shape != truth.shape:
        raise InputError(
            f"the result is {shape_text(result.shape)} and the truth {shape_text(truth.shape)}; "
            "they must be the same size"
        )
    if channel_axis is None:
        result, truth = result[..., None], truth[..., None]
    scored = np.isfinite(truth)
    if mask is not None:
        if mask.shape != truth.shape[:-1]:
            raise InputError(
                f"the mask is {shape_text(mask.shape)} and the truth "
                f"{shape_text(truth.shape[:-1])}; they must be the same size"
            )
        scored &= mask[..., None] != 0
    if not scored.any():
        raise InputError("no pixel is scored: the truth is all NaN, or the mask is all zero")
    if not np.isfinite(result[scored]).all():
        raise InputError("the result has NaN or infinite values where the truth is known")
    span = data_range or _span(truth, scored)
    result = np.where(scored, _in_units_of(result, truth, scored), 0.0) / span
    truth = np.where(scored, truth.astype(np.float64), 0.0) / span
    error = float(np.square(result - truth).sum() / scored.sum())
    return {
        "psnr": -10 * math.log10(error) if error else math.inf,
        "ssim": _ssim(result, truth, scored),
        "rms_error": math.sqrt(error) * span,
        "data_range": span,
    }


def _is_fraction(values: Array) -> bool:
    """Whether floats are on the scale [0, 1]. Noise may stray outside it."""
    low, high = np.quantile(values, [0.01, 0.99])
    return bool(low >= -1 and high <= 2)


def _span(truth: Array, scored: Array) -> float:
    if truth.dtype.kind != "f":
        return value_range(truth.dtype)[1]
    low, high = float(truth[scored].min()), float(truth[scored].max())
    return 1.0 if (low >= 0 and high <= 1) or low == high else high - low


def _in_units_of(result: Array, truth: Array, scored: Array) -> Array:
    """Integers of two types, or integers and floats on [0, 1], are compared by their ranges."""
    values = result.astype(np.float64)
    if result.dtype == truth.dtype or not all(
        each.dtype.kind != "f" or _is_fraction(each[scored]) for each in (result, truth)
    ):
        return values
    (zero, span), (truth_zero, truth_span) = value_range(result.dtype), value_range(truth.dtype)
    return (values - zero) * (truth_span / span) + truth_zero


def _ssim(result: Array, truth: Array, scored: Array) -> float | None:
    # An axis too short for the window, as in a thin stack, is scored slice by slice.
    long = [axis for axis, size in enumerate(truth.shape[:-1]) if size >= _SSIM_WINDOW]
    if len(long) < 2:
        return None
    result, truth, scored = (
        np.moveaxis(each, long, range(len(long))).reshape(*(each.shape[axis] for axis in long), -1)
        for each in (result, truth, scored)
    )
    from skimage.metrics import structural_similarity

    _, similarity = structural_similarity(
        result,
        truth,
        data_range=1,
        channel_axis=-1,
        gaussian_weights=True,
        use_sample_covariance=False,
        full=True,
    )
    inner = (slice(_SSIM_WINDOW // 2, -(_SSIM_WINDOW // 2)),) * len(long)
    values = similarity[inner][scored[inner]]
    return float(values.mean()) if values.size else None
