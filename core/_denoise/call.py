"""The public call."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._common.arrays import Array, real_array, shape_text
from .._common.errors import InputError
from .._common.keywords import DenoiseKeywords
from .._common.parameters import AUTO, keywords_from, rounded
from .._common.result import Iteration, Monitor, ProgressCallback, Result
from .auto.choices import choose
from .auto.outcome import mention_little_change
from .auto.outliers import without_fill_values
from .chains import Direction
from .normalized import NormalizedImage
from .parameters import DenoiseParameters
from .problem import Solution, warn_unconverged
from .stages import restore


@dataclass(frozen=True, kw_only=True, eq=False)
class DenoiseResult(Result):
    """What `denoise` returns.

    Attributes
    ----------
    image : array of the input's shape and type
    sweeps : int
        The passes over all chains. An iteration is a round of them, after which the energy is
        measured.
    removed : float
        The root mean square of the change to the known pixels, on the weight's scale.
    parameters, energy, lower_bound, iterations, converged, history, seconds
        As in the report, which `report()` returns. All but the first and last describe the stage of
        total variation, before the Wiener stage and before rounding. `lower_bound` is None for the
        truncated model, which is not convex.
    """

    image: NDArray[Any] = field(repr=False)
    sweeps: int
    removed: float = 0.0

    def report(self) -> dict[str, Any]:
        return {**super().report(), "sweeps": self.sweeps, "removed": self.removed}


@keywords_from(DenoiseParameters)
def denoise(
    image: ArrayLike,
    *,
    config: str | os.PathLike[str] | None = None,
    mask: ArrayLike | None = None,
    edge_weights: Sequence[ArrayLike] | None = None,
    channel_axis: int | str | None = AUTO,
    alpha: bool | None = None,
    slice_axis: int = 0,
    progress: ProgressCallback | None = None,
    **options: Unpack[DenoiseKeywords],
) -> DenoiseResult:
    """Remove the noise from an image or volume by total variation and a Wiener filter.

    With ``config="paper"`` this minimises, for each channel f and over 4-neighbour edges,

        l2          ½ Σ (xᵢ − fᵢ)² + weight · Σ |xᵢ − xⱼ|
        l1          Σ |xᵢ − fᵢ| + weight · Σ |xᵢ − xⱼ|
        truncated   ½ Σ (xᵢ − fᵢ)² + weight · Σ min(truncation, |xᵢ − xⱼ|)

    where an integer type's range counts as [0, 1] and floats are taken as they are.

    The default measures the noise: its spectrum in each channel, and its change with brightness.
    It adapts the weight of each edge to the image, and takes the minimiser as the pilot of a Wiener
    filter on a sliding DCT. ``config="accurate"`` goes on to filter groups of similar patches.
    `strength` removes more or less. With a `weight`, the result is the minimiser itself.

    Under either preset the convex solver is our fastest: successive over-relaxation for a loose
    gap, else dual block-coordinate ascent or ADMM with semismooth Newton steps on chains, and for
    l1 bisection on levels. The paper's is ``solver="primal-dual"``. All stop at a certified duality
    gap, `tolerance`. The truncated model ends in a local minimum.

    Parameters
    ----------
    image : array of real numbers, with 1 to 4 axes and perhaps one for channels
        NaN marks a missing pixel, which is filled.
    config : str or path, optional
        A preset ("default", "accurate", "paper"), a TOML file or an earlier run's JSON report.
        Keywords win over it.
    mask : array of the image's shape, with or without its channels
        Pixels where it is not zero are missing.
    edge_weights : one array for each axis but the channels'
        Factors on the weight, each shaped like ``np.diff`` of one channel along its axis, or
        broadcast to that. They take the place of the adaptive weights.
    channel_axis : axis, None or "auto"
        Auto takes a last axis of up to 4 entries, after two or more others, as the channels.
    alpha : bool
        Whether the last channel is alpha, which passes through. By default the fourth of four is.
    slice_axis : axis, not counting the channels'
        The axis along which a volume's slices are stacked.
    progress : callable, optional
        Called with a `Progress` after each step.

    Returns
    -------
    DenoiseResult

    References
    ----------
    V. Kolmogorov, T. Pock and M. Rolínek, "Total variation on a tree", 2016, section 5.

    Examples
    --------
    >>> import numpy as np, proxvision
    >>> step = np.repeat([[0.0, 1.0]], 2, axis=1)
    >>> proxvision.denoise(step, config="paper", weight=0.5).image
    array([[0.25, 0.25, 0.75, 0.75]])
    """
    monitor = Monitor(progress)
    given = DenoiseParameters.resolve(config, options).with_fill_values_settled()
    normalized = NormalizedImage(image, mask, channel_axis, slice_axis, alpha)
    normalized = without_fill_values(normalized, given)
    factors = None if edge_weights is None else _edge_factors(normalized, edge_weights)
    monitor.stage("measuring the noise")
    chosen = choose(normalized, given, factors is not None)
    result = solve(normalized, chosen, monitor, factors)
    removed = rounded(normalized.change(result.image, chosen.threads))
    mention_little_change(normalized, given, chosen, removed)
    return replace(result, removed=removed)


def solve(
    normalized: NormalizedImage,
    chosen: DenoiseParameters,
    monitor: Monitor,
    factors: dict[Direction, Array] | None = None,
    sweeps: int | None = None,
    corner: Sequence[int] | None = None,
) -> DenoiseResult:
    """Denoise with parameters that `choose` has filled in. `removed` is left unmeasured.

    For the l2 model on complete data, `sweeps` takes the place of the test of the gap. `corner` is
    where a tile lies in the whole image.
    """
    monitor.stage("denoising")
    if chosen.weight == 0:
        monitor.step(0.0)
        solution = Solution(normalized.source.copy(), 0.0, 0.0, 0, True)
    else:
        origin = [corner[axis] if corner else 0 for axis in normalized.axis_order]
        solution, chosen = restore(normalized, chosen, monitor, factors, sweeps, origin)
    if not solution.converged:
        warn_unconverged(solution.sweeps)

    def energy(working: float) -> float:
        return working * normalized.scale * (1 if chosen.model == "l1" else normalized.scale)

    return DenoiseResult(
        image=solution.image,
        sweeps=solution.sweeps,
        parameters=chosen.as_dict(),
        energy=energy(solution.energy),
        lower_bound=None if solution.lower_bound is None else energy(solution.lower_bound),
        iterations=len(monitor.history),
        converged=solution.converged,
        history=tuple(Iteration(energy(each.energy), each.seconds) for each in monitor.history),
        seconds=monitor.seconds(),
    )


def _edge_factors(
    normalized: NormalizedImage, edge_weights: Sequence[ArrayLike]
) -> dict[Direction, Array]:
    """The user's weights by direction, each at its edge's first pixel."""
    shape = normalized.spatial_shape
    if not isinstance(edge_weights, list | tuple) or len(edge_weights) != len(shape):
        raise InputError(f"edge_weights must be a list of {len(shape)} arrays, one for each axis")
    factors = {}
    for axis, given in enumerate(edge_weights):
        name = f"edge_weights[{axis}]"
        values = real_array(given, name)
        edges = tuple(size - (each == axis) for each, size in enumerate(shape))
        try:
            values = np.broadcast_to(values, edges)
        except ValueError:
            raise InputError(
                f"{name} is {shape_text(values.shape)}, but the image has {shape_text(edges)} "
                "edges along that axis"
            ) from None
        if values.size and not 0 <= float(values.min()) <= float(values.max()) <= 1e12:
            raise InputError(f"{name} must hold numbers from 0 to 1e12, and no NaN")
        padded = np.pad(values, [(0, each == axis) for each in range(len(shape))])
        direction = tuple(int(each == axis) for each in normalized.axis_order)
        factors[direction] = padded.transpose(normalized.axis_order)[None]
    return factors
