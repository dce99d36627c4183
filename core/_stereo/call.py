"""The `stereo` call."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._common.errors import InputError, ParameterError, warn
from .._common.keywords import StereoKeywords
from .._common.parameters import keywords_from
from .._common.result import Monitor, ProgressCallback, Result
from .._image.cameras import Calibration, Rig, rigs_of, source_of
from .geometry import depth_of, points_of, rig_used, with_cameras
from .matching import match
from .parameters import StereoParameters
from .rectify.automatic import by_matches
from .rectify.mistakes import mistake_in
from .rectify.pair import Pair
from .rectify.unseen import with_unseen
from .rectify.warping import Picture
from .views import Floats, Mask, View, checked_pair, on_both


class Moved(NamedTuple):
    """The views that were matched, and the one that results lie on; None for one as given."""

    left: Picture | None = None
    right: Picture | None = None
    grid: Picture | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class StereoResult(Result):
    """What `stereo` returns. Every array has the left view's height and width.

    Where a calibration rectified the views, they lie on the rectified left view's pixels.

    Attributes
    ----------
    disparity : float32 array
        x_left - x_right in pixels; NaN only where `min_confidence` says so, or where rectifying
        left a pixel without a source.
    confidence : float32 array
        From 0 to 1, and exactly 0 where `occluded`.
    occluded : bool array
        The pixels that the right view does not show.
    depth : float32 array or None
        In the baseline's unit, and NaN where unknown. It needs a focal length and a baseline.
    vertical_offset : float or None
        How far the views' rows were out of line, in pixels, if that could be measured.
    calibration : Calibration or None
        That of the rectified views, which `depth` follows. It needs what `depth` needs.
    parameters, energy, lower_bound, iterations, converged, history, seconds
        As in the report, which `report()` returns.
    """

    disparity: Floats = field(repr=False)
    confidence: Floats = field(repr=False)
    occluded: Mask = field(repr=False)
    depth: Floats | None = field(repr=False)
    vertical_offset: float | None
    calibration: Calibration | None = field(default=None, repr=False)
    _moved: Moved = field(default=Moved(), repr=False)

    def rectified_views(self) -> tuple[Floats | None, Floats | None]:
        """The left and right views as float32, with NaN where they have no source.

        A view that was matched as it was given is None.
        """
        left, right = (each.as_floats() if each else None for each in self._moved[:2])
        return left, right

    def points(self) -> Floats:
        """Each pixel's x (right), y (down) and z (`depth`), as rows x columns x 3."""
        pinholes = rigs_of(self.calibration)[0].pinholes if self.calibration else None
        if self.depth is None or pinholes is None:
            raise ParameterError("points need a calibration, or focal_length and baseline")
        return points_of(self.depth, pinholes)

    def report(self) -> dict[str, Any]:
        return super().report() | {"vertical_offset": self.vertical_offset}


def moved_pictures(result: StereoResult) -> Moved:
    return result._moved


@keywords_from(StereoParameters)
def stereo(
    left: ArrayLike,
    right: ArrayLike,
    *,
    calibration: Calibration | None = None,
    config: str | os.PathLike[str] | None = None,
    progress: ProgressCallback | None = None,
    **options: Unpack[StereoKeywords],
) -> StereoResult:
    """Find the disparity of every pixel in the left view of a stereo pair.

    Approximately minimises Σ cost_i(d_i) + Σ w_ij min(|d_i - d_j|, truncation) over 4-neighbour
    edges. The cost compares census codes and gradients, and w is `weight`, lowered at colour edges.

    The default makes one sweep of min-sum message passing over the disparities that a coarser match
    finds likely, and then checks left against right, fills the gaps and fits planes.
    ``config="accurate"`` tries every disparity, and goes on to give every pixel a plane of its own.
    ``config="paper"`` runs the paper's Lagrangian decomposition with a fast chain solver on whole
    disparities, and adding ``solver="continuous"`` runs it with the paper's own.

    Parameters
    ----------
    left, right : arrays of rows x columns, or rows x columns x channels
        Their types, channels and exposures may differ. NaN pixels are missing data.
    calibration : Calibration, optional
        From `read_calibration`. It gives depth, and with lenses it undistorts and rectifies the
        views. Without lenses they must be rectified already, unless ``rectify="auto"``.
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
    _keep_heap()
    settings = StereoParameters.resolve(config, options)
    _check_cameras(settings, calibration)
    threads = settings.threads
    one, other = map(Picture, checked_pair(left, right))

    monitor.stage("surveying")
    pair, rig, grid = _rectified(Pair(one, other, settings), calibration)
    if rig:
        settings = with_cameras(settings, rig, options)
    rig = rig_used(settings, rig, one.shape)
    (left_view, right_view), survey = pair.views, pair.survey
    ends = settings.min_disparity, settings.max_disparity
    disparities = survey.disparity_range(
        *ends, align=settings.align, quick=settings.prune, shifted=pair.shifted
    )
    disparities = _within_width(disparities, left_view.shape[1])
    mistake = mistake_in(pair)
    for fault in [mistake] if mistake else survey.faults(*ends, align=settings.align):
        warn(fault)
    if settings.align and survey.offset:
        right_view = survey.offset.removed_from(right_view, threads)
    settings = _completed(settings, disparities)
    height = left_view.shape[0]
    if settings.halve_rows and height > 1:
        left_view, right_view = on_both(View.squeezed, left_view, right_view, threads)

    solution, estimate = match(left_view, right_view, settings, disparities, monitor)
    if left_view.shape[0] < height:
        estimate = estimate.stretched(height)
    if pair.right.blank is not None:
        fill = settings.refine == "fill"
        estimate = with_unseen(estimate, pair.views[0], pair.right.blank, disparities, fill=fill)
    disparity, certainty, occluded = (
        pair.on_given_grid(each, one.shape)
        for each in (estimate.disparity, estimate.confidence, estimate.occluded)
    )
    if (blank := grid.blank) is not None:
        disparity[blank], certainty[blank], occluded[blank] = np.nan, 0, True
    if settings.min_confidence:
        disparity[certainty < np.float32(settings.min_confidence)] = np.nan
    return StereoResult(
        disparity=disparity,
        confidence=certainty,
        occluded=occluded,
        depth=depth_of(disparity, rig.pinholes) if rig and rig.pinholes else None,
        calibration=Calibration((rig,)) if rig else None,
        _moved=Moved(
            *(None if each in (one, other) else each for each in (pair.left, pair.right, grid))
        ),
        vertical_offset=survey.offset.size if survey.offset else None,
        parameters=settings.as_dict(),
        energy=solution.energy,
        lower_bound=None,
        iterations=len(monitor.history),
        converged=solution.converged,
        history=tuple(monitor.history),
        seconds=monitor.seconds(),
    )


@cache
def _keep_heap() -> None:
    """Spare each pair of a series the page faults of fresh memory, which take a third of its time.

    glibc gives its heap back to the system beyond twice the largest array that was ever freed, up
    to 32 MiB. This one is never touched, so it costs nothing.
    """
    with suppress(MemoryError):
        np.empty(31 << 20, np.uint8)


def _check_cameras(settings: StereoParameters, calibration: Calibration | None) -> None:
    if calibration is not None:
        if not isinstance(calibration, Calibration):
            raise ParameterError(
                f"calibration must come from read_calibration, and not be {calibration!r:.60}"
            )
    elif (settings.focal_length is None) != (settings.baseline is None):
        raise ParameterError(
            "depth needs both focal_length (--focal-length) and baseline (--baseline)"
        )
    elif settings.rectify == "always":
        raise ParameterError("--rectify always needs a calibration (--calib); auto needs none")


def _rectified(pair: Pair, calibration: Calibration | None) -> tuple[Pair, Rig | None, Picture]:
    """The pair to match, its cameras, and the view that the results lie on."""
    rig, settings = None, pair.settings
    if calibration:
        from .rectify.calibrated import by_calibration
        from .rectify.sizes import rig_for

        rig = rig_for(calibration, pair.left.shape, color=pair.left.pixels.shape[2] > 1)
        pair, rig = by_calibration(pair, rig, source_of(calibration))
    grid = pair.left
    if settings.rectify == "auto" and (moved := by_matches(pair)) is not pair:
        pair = moved
        if rig or settings.baseline:
            warn(
                "--rectify auto moved the views, and matches cannot tell a sideways shift from "
                "disparity: depth keeps its order, but is not metric. Calibrate the cameras as "
                "they are now, or set --disparity-offset from a known distance"
            )
    return pair, rig, grid


def _completed(settings: StereoParameters, disparities: range) -> StereoParameters:
    lagrangian = settings.solver != "message-passing"
    return replace(
        settings,
        min_disparity=disparities[0],
        max_disparity=disparities[-1],
        iterations=settings.iterations or (30 if lagrangian else 1),
        window=settings.window or (1 if lagrangian else 3),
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
