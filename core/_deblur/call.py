"""The public call."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Unpack

from numpy.typing import ArrayLike, NDArray

from .._common.keywords import DeblurKeywords
from .._common.parameters import AUTO, keywords_from
from .._common.result import Iteration, Monitor, ProgressCallback, Result
from .._denoise.auto.outliers import without_fill_values
from .._denoise.normalized import NormalizedImage
from .._denoise.problem import warn_unconverged
from .choices import MOSAIC_PERIOD, choose, settle_options
from .parameters import DeblurParameters
from .psf import PSF, prepare
from .stages import restore


@dataclass(frozen=True, kw_only=True, eq=False)
class DeblurResult(Result):
    """What `deblur` returns.

    Attributes
    ----------
    image : array of the input's shape and type
    psf : array
        The PSF that was used: on the image's grid, with a sum of 1, and with the sample that stands
        for no shift in its middle.
    psf_changes : tuple of str
        What was done to the PSF that was given.
    sweeps : int
        The steps of ADMM, each with a pass over all chains. An iteration is a round of them, after
        which the energy is measured.
    residual : float
        Of the optimality conditions, relative to the root of the energy. It is zero only at a
        minimiser, and `tolerance` bounds it.
    parameters, energy, lower_bound, iterations, converged, history, seconds
        As in the report, which `report()` returns. All but the first and last describe the stage of
        total variation, with its unknown borders, before the Wiener stage and before rounding.
    """

    image: NDArray[Any] = field(repr=False)
    psf: NDArray[Any] = field(repr=False)
    psf_changes: tuple[str, ...]
    sweeps: int
    residual: float

    def report(self) -> dict[str, Any]:
        own = {"sweeps": self.sweeps, "residual": self.residual}
        return super().report() | own | {"psf_changes": list(self.psf_changes)}


@keywords_from(DeblurParameters)
def deblur(
    image: ArrayLike,
    psf: ArrayLike | str,
    *,
    config: str | os.PathLike[str] | None = None,
    mask: ArrayLike | None = None,
    channel_axis: int | str | None = AUTO,
    alpha: bool | None = None,
    slice_axis: int = 0,
    progress: ProgressCallback | None = None,
    **options: Unpack[DeblurKeywords],
) -> DeblurResult:
    """Undo a known blur in an image or volume, by total variation and a Wiener filter.

    With the PSF k, the data f and y = k ∗ x, this minimises

        l2        ½ Σ (yᵢ − fᵢ)² + weight · TV(x)
        poisson   Σ (yᵢ − fᵢ + fᵢ log(fᵢ / yᵢ)) + weight · TV(x), for x ≥ 0

    where an integer type's range counts as [0, 1] and floats are taken as they are. x reaches as
    far past the image as the PSF does, so nothing is assumed about the borders. The solver is ADMM
    over FFTs and the denoiser's chains.

    The default measures the noise and the detail, chooses the weight from them, and takes the
    minimiser as the pilot of a Wiener filter on a sliding DCT. `strength` makes the result smoother
    or sharper. With a `weight`, the result is the minimiser itself.

    Parameters
    ----------
    image : array of real numbers, with 1 to 4 axes and perhaps one for channels
        NaN marks a missing pixel, which is filled.
    psf : array, or "gaussian:STD", "disc:RADIUS" or "motion:LENGTH,ANGLE"
        The point-spread function: the image is its convolution with the result. An array has the
        image's axes, with or without the channels', or those of one slice. Lengths are in pixels
        of the finest axis, and the angle is in degrees, counterclockwise from the horizontal.
    config : str or path, optional
        A preset ("default"), a TOML file or an earlier run's JSON report. Keywords win over it.
    mask, channel_axis, alpha, slice_axis, progress
        As in `denoise`.

    Returns
    -------
    DeblurResult

    Examples
    --------
    >>> import numpy as np, proxvision
    >>> blurred = np.array([0, 0, 0, 1 / 3, 2 / 3, 1, 1, 1])
    >>> proxvision.deblur(blurred, np.ones(3), weight=1e-3).image.round(1)
    array([0., 0., 0., 0., 1., 1., 1., 1.])
    """
    monitor = Monitor(progress)
    given = DeblurParameters.resolve(config, options)
    normalized = NormalizedImage(image, mask, channel_axis, slice_axis, alpha)
    normalized = without_fill_values(normalized, given)
    shape = normalized.shape[1:]
    kernel, given = prepare(psf, normalized, shape, settle_options(normalized, given))
    monitor.stage("measuring the noise")
    chosen = choose(normalized.mosaic(MOSAIC_PERIOD), shape, kernel, given)
    return solve(normalized, kernel, chosen, monitor)


def solve(
    normalized: NormalizedImage,
    psf: PSF,
    chosen: DeblurParameters,
    monitor: Monitor,
    corner: Sequence[int] | None = None,
) -> DeblurResult:
    """Deblur with parameters that `choose` has filled in. `corner` is where a tile lies."""
    assert chosen.tolerance is not None
    origin = [corner[axis] if corner else 0 for axis in normalized.axis_order]
    solution = restore(normalized, psf, chosen, monitor, origin)
    converged = solution.residual <= chosen.tolerance
    if not converged:
        warn_unconverged(solution.sweeps)

    def energy(working: float) -> float:
        return working * normalized.scale * (normalized.scale if chosen.model == "l2" else 1)

    return DeblurResult(
        image=solution.image,
        psf=psf.for_users(normalized),
        psf_changes=psf.changes,
        sweeps=solution.sweeps,
        residual=solution.residual,
        parameters=chosen.as_dict(),
        energy=energy(solution.energy),
        lower_bound=energy(solution.lower_bound),
        iterations=len(monitor.history),
        converged=converged,
        history=tuple(Iteration(energy(each.energy), each.seconds) for each in monitor.history),
        seconds=monitor.seconds(),
    )
