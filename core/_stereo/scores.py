"""Compare a disparity map with the truth."""

import numpy as np

from .._common.arrays import Array, shape_text
from .._common.errors import InputError
from .views import Mask

THRESHOLDS = (0.5, 1, 2, 3, 4)


def disparity_scores(
    result: Array, truth: Array, mask: Mask | None = None
) -> dict[str, float | None]:
    """Error rates in percent, where the mask holds and the truth is finite. NaN is wrong.

    bad_N counts errors above N pixels, and d1 those above both 3 pixels and 5%. `mean_error` and
    `rms_error` are in pixels, over the `density` percent of pixels that have a result.
    """
    for name, array in (("result", result), ("mask", mask)):
        if array is not None and array.shape != truth.shape:
            raise InputError(
                f"the {name} is {shape_text(array.shape)} and the truth is "
                f"{shape_text(truth.shape)}. Give maps of one size."
            )
    scored = np.isfinite(truth) if mask is None else np.isfinite(truth) & mask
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


def _percent(flags: Mask) -> float:
    return 100 * float(flags.mean())
