"""Compare a disparity map with the truth."""

import numpy as np
from numpy.typing import NDArray

from .._common.arrays import Array, shape_text
from .._common.errors import InputError

THRESHOLDS = (0.5, 1, 2, 3, 4)


def scored_pixels(mask: Array) -> NDArray[np.bool_]:
    """The pixels at a mask's highest value: Middlebury's 255, or the 1 of a binary mask."""
    grey = mask[..., :3].min(axis=-1) if mask.ndim == 3 else mask
    return (grey == grey.max()) & (grey > 0)


def disparity_scores(
    result: Array, truth: Array, mask: Array | None = None
) -> dict[str, float | None]:
    """Error rates in percent, over the pixels whose truth is finite. A missing result is wrong.

    bad_N counts errors above N pixels, and d1 those above both 3 pixels and 5%. `mean_error` and
    `rms_error` are in pixels, over the `density` percent of pixels that have a result.
    """
    scored = None if mask is None else scored_pixels(mask)
    for name, array in (("result", result), ("mask", scored)):
        if array is not None and array.shape != truth.shape:
            raise InputError(
                f"the {name} is {shape_text(array.shape)} and the truth is "
                f"{shape_text(truth.shape)}. Give maps of one size."
            )
    scored = np.isfinite(truth) if scored is None else np.isfinite(truth) & scored
    if not scored.any():
        raise InputError("no pixel has a known truth inside the mask. Check both files.")
    true = truth[scored].astype(np.float64)
    errors = np.abs(result[scored] - true)
    present = errors[np.isfinite(errors)]
    scores: dict[str, float | None] = {
        f"bad_{threshold}": _percent(~(errors <= threshold)) for threshold in THRESHOLDS
    }
    return scores | {
        "d1": _percent(~(errors <= np.maximum(3, 0.05 * np.abs(true)))),
        "mean_error": float(present.mean()) if len(present) else None,
        "rms_error": float(np.sqrt((present**2).mean())) if len(present) else None,
        "density": _percent(np.isfinite(errors)),
    }


def _percent(flags: NDArray[np.bool_]) -> float:
    return 100 * float(flags.mean())
