"""The `stereo` call."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._common.errors import InputError, ParameterError, warn
from .._common.keywords import StereoKeywords
from .._common.parameters import keywords_from
from .._common.result import Monitor, ProgressCallback, Result
from .geometry import depth_of
from .matching import match
from .parameters import StereoParameters
from .survey import Survey
from .views import Floats, Mask, view_pair


@dataclass(frozen=True, kw_only=True, eq=False)
class StereoResult(Result):
    """What `stereo` returns. Every array has the left view's height and width.

    Attributes
    ----------
    disparity : float32 array
        x_left - x_right in pixels; NaN only where `min_confidence` says so.
    confidence : float32 array
        From 0 to 1, and exactly 0 where `occluded`.
    occluded : bool array
        The pixels that the right view does not show.
    depth : float32 array or None
        In the baseline's unit, and NaN where unknown. It needs a focal length and a baseline.
    vertical_offset : float or None
        How far the views' rows were out of line, in pixels, if that could be measured.
    parameters, energy, lower_bound, iterations, converged, history, seconds
        As in the report, which `report()` returns.
    """

    disparity: Floats = field(repr=False)
    confidence: Floats = field(repr=False)
    occluded: Mask = field(repr=False)
    depth: Floats | None = field(repr=False)
    vertical_offset: float | None

    def report(self) -> dict[str, Any]:
        return super().report() | {"vertical_offset": self.vertical_offset}


@keywords_from(StereoParameters)
def stereo(
    left: ArrayLike,
    right: ArrayLike,
    *,
    config: str | os.PathLike[str] | None = None,
    progress: ProgressCallback | None = None,
    **options: Unpack[StereoKeywords],
) -> StereoResult:
    """Find the disparity of every pixel in the left view of a rectified pair.

    Approximately minimises Σ cost_i(d_i) + Σ w_ij min(|d_i - d_j|, truncation) over 4-neighbour
    edges. The cost compares census codes and gradients, and w is `weight`, lowered at colour edges.

    The default makes one sweep of min-sum message passing over an 8-bit cost volume, and then
    checks left against right, fills the gaps and fits planes. ``config="paper"`` runs the paper's
    Lagrangian decomposition with a fast chain solver on whole disparities, and adding
    ``solver="continuous"`` runs it with the paper's own.

    Parameters
    ----------
    left, right : arrays of rows x columns, or rows x columns x channels
        Their types, channels and exposures may differ. NaN pixels are missing data.
    config : str or path, optional
        A preset ("fast", "default", "accurate", "paper"), a TOML file or an earlier run's JSON
        report. Keywords win over it.
    progress : callable, optional
        Called with a `Progress` after each step.

    Returns
    -------
    StereoResult

    References
    ----------
    V. Kolmogorov, T. Pock and M. Rolínek, "Total variation on a tree", 2016, section 5.

    Examples
    --------
    >>> import proxvision, skimage.data
    >>> left, right, _ = skimage.data.stereo_motorcycle()
    >>> proxvision.stereo(left, right).disparity.shape
    (500, 741)
    """
    monitor = Monitor(progress)
    settings = StereoParameters.resolve(config, options)
    if (settings.focal_length is None) != (settings.baseline is None):
        raise ParameterError(
            "depth needs both focal_length (--focal-length) and baseline (--baseline)"
        )
    threads = settings.threads
    left_view, right_view = view_pair(left, right, threads, equalize=settings.equalize)

    monitor.stage("surveying")
    survey = Survey(left_view, right_view, threads)
    ends = settings.min_disparity, settings.max_disparity
    disparities = survey.disparity_range(*ends, align=settings.align)
    disparities = _within_width(disparities, left_view.shape[1])
    for fault in survey.faults(*ends, align=settings.align):
        warn(fault)
    if settings.align and survey.offset:
        right_view = survey.offset.removed_from(right_view, threads)
    settings = _completed(settings, disparities)
    height = left_view.shape[0]
    if settings.halve_rows and height > 1:
        left_view, right_view = left_view.squeezed(), right_view.squeezed()

    solution, estimate = match(left_view, right_view, settings, disparities, monitor)
    if left_view.shape[0] < height:
        estimate = estimate.stretched(height)
    disparity, certainty = estimate.disparity, estimate.confidence
    if settings.min_confidence:
        disparity[certainty < np.float32(settings.min_confidence)] = np.nan
    return StereoResult(
        disparity=disparity,
        confidence=certainty,
        occluded=estimate.occluded,
        depth=depth_of(disparity, settings),
        vertical_offset=survey.offset.size if survey.offset else None,
        parameters=settings.as_dict(),
        energy=solution.energy,
        lower_bound=None,
        iterations=len(monitor.history),
        converged=solution.converged,
        history=tuple(monitor.history),
        seconds=monitor.seconds(),
    )


def _completed(settings: StereoParameters, disparities: range) -> StereoParameters:
    lagrangian = settings.solver != "message-passing"
    return replace(
        settings,
        min_disparity=disparities[0],
        max_disparity=disparities[-1],
        iterations=settings.iterations or (30 if lagrangian else 1),
        window=settings.window or (1 if lagrangian else 7),
    )


def _within_width(disparities: range, width: int) -> range:
    """Disparities as large as the width match nothing."""
    kept = range(max(disparities.start, 1 - width), min(disparities.stop, width))
    if not kept:
        raise InputError(
            f"no pixel can match at disparities from {disparities[0]} to {disparities[-1]} in "
            f"images {width} pixels wide. Correct --min-disparity and --max-disparity."
        )
    return kept
