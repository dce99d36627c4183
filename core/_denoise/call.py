"""The public call."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._common.arrays import Array, real_array, shape_text
from .._common.errors import InputError, warn
from .._common.keywords import DenoiseKeywords
from .._common.memory import require_memory
from .._common.parameters import AUTO, keywords_from, rounded
from .._common.result import Iteration, Monitor, ProgressCallback, Result
from .._image.bayer import join_sites
from ..pyx.denoise.grid_sweep import SCRATCH
from . import convex, primal_dual
from .auto.choices import choose, make_model
from .auto.outcome import mention_little_change
from .auto.outliers import without_fill_values
from .auto.pilot import noise_variances
from .chains import Bundles, Direction
from .missing import drop_impulses, find_hot_pixels, interpolate
from .model import Model
from .normalized import NormalizedImage, to_opponent
from .parameters import DenoiseParameters
from .problem import Solution, Solver
from .truncated import Truncated
from .wiener import Wiener

# Working values span at most [-1, 1]. Any weight above this flattens any image, and is finite.
_LARGEST_WORKING_WEIGHT = 1e15
# The least gap that float32 reaches, for l2 of complete data.
LEAST_FLOAT32_GAP = 1e-6
# Fainter noise is lost in the rounding of the Wiener stage, in working units.
_LEAST_FLOAT32_NOISE = 1e-6
_SMALL_IMAGE = 1024
_SOLVERS: dict[str, Solver] = {"dual": convex.minimize, "primal-dual": primal_dual.minimize}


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
    """Remove the noise from an image or volume by total variation.

    With ``config="paper"`` this minimises, for each channel f and over 4-neighbour edges,

        l2          ½ Σ (xᵢ − fᵢ)² + weight · Σ |xᵢ − xⱼ|
        l1          Σ |xᵢ − fᵢ| + weight · Σ |xᵢ − xⱼ|
        truncated   ½ Σ (xᵢ − fᵢ)² + weight · Σ min(truncation, |xᵢ − xⱼ|)

    where an integer type's range counts as [0, 1] and floats are taken as they are. The default
    adapts the weight of each edge to the image.

    Under either preset the convex solver is our fastest: dual block-coordinate ascent or ADMM,
    with semismooth Newton steps on chains, and for l1 bisection on levels. The paper's is
    ``solver="primal-dual"``. Both stop at a certified duality gap, `tolerance`. The truncated
    model ends in a local minimum.

    Parameters
    ----------
    image : array of real numbers, with 1 to 4 axes and perhaps one for channels
        NaN marks a missing pixel, which is filled.
    config : str or path, optional
        A preset ("default", "paper"), a TOML file or an earlier run's JSON report. Keywords win
        over it.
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
    mention_little_change(normalized, given, chosen, result.removed)
    return result


def solve(
    normalized: NormalizedImage,
    chosen: DenoiseParameters,
    monitor: Monitor,
    factors: dict[Direction, Array] | None = None,
    sweeps: int | None = None,
    corner: Sequence[int] | None = None,
) -> DenoiseResult:
    """Denoise with parameters that `choose` has filled in.

    For the l2 model on complete data, `sweeps` takes the place of the test of the gap. `corner` is
    where a tile lies in the whole image.
    """
    monitor.stage("denoising")
    if chosen.weight == 0:
        monitor.step(0.0)
        solution = Solution(normalized.source.copy(), 0.0, 0.0, 0, True)
    else:
        origin = [corner[axis] if corner else 0 for axis in normalized.axis_order]
        solution = _restore(normalized, chosen, monitor, factors, sweeps, origin)
    if not solution.converged:
        warn(
            f"stopped after {solution.sweeps} sweeps, short of the tolerance; "
            "raise --max-sweeps or --tolerance"
        )

    def energy(working: float) -> float:
        return working * normalized.scale * (1 if chosen.model == "l1" else normalized.scale)

    return DenoiseResult(
        image=solution.image,
        sweeps=solution.sweeps,
        removed=rounded(normalized.change(solution.image)),
        parameters=chosen.as_dict(),
        energy=energy(solution.energy),
        lower_bound=None if solution.lower_bound is None else energy(solution.lower_bound),
        iterations=len(monitor.history),
        converged=solution.converged,
        history=tuple(Iteration(energy(each.energy), each.seconds) for each in monitor.history),
        seconds=monitor.seconds(),
    )


def _restore(
    normalized: NormalizedImage,
    chosen: DenoiseParameters,
    monitor: Monitor,
    factors: dict[Direction, Array] | None,
    sweeps: int | None,
    origin: Sequence[int],
) -> Solution:
    """Total variation and the Wiener stage. The image is in the input's form."""
    channels = normalized.sites(origin) if chosen.bayer else normalized
    model = make_model(channels, chosen, factors)
    solution = _minimize(channels, chosen, model, monitor, sweeps)
    image = solution.image
    if chosen.wiener != "none":
        start = [*origin[:-2], *(each // 2 for each in origin[-2:])] if chosen.bayer else origin
        image = _filter(channels, chosen, model, image, start, monitor)
    if model.opponent:
        to_opponent(image, inverse=True)
    if chosen.bayer:
        image = join_sites(image, normalized.shape, origin)[None]
    return replace(solution, image=normalized.write(image))


def _read(
    normalized: NormalizedImage, chosen: DenoiseParameters, model: Model, dtype: DTypeLike
) -> Array:
    """The working values, without outliers."""
    data = normalized.read(dtype)
    if chosen.fill_impulses and chosen.impulse_levels:
        levels = [normalized.working_level(each) for each in chosen.impulse_levels]
        drop_impulses(data, levels, model.stencil, model.threads)
    if chosen.hot_pixels is not None and chosen.hot_pixels < math.inf:
        np.put(data, *find_hot_pixels(data, min(chosen.hot_pixels / normalized.scale, 4)))
    if model.opponent:
        to_opponent(data)
    return data


def _filter(
    normalized: NormalizedImage,
    chosen: DenoiseParameters,
    model: Model,
    pilot: Array,
    origin: Sequence[int],
    monitor: Monitor,
) -> Array:
    """The Wiener stage, in working units. It may overwrite the pilot."""
    variances = noise_variances(normalized, chosen)
    if variances.max() < _LEAST_FLOAT32_NOISE**2:
        return pilot
    pilot = pilot.astype(np.float32, copy=False)
    noisy = _read(normalized, chosen, model, np.float32)
    if chosen.fill_impulses or not normalized.complete:
        np.copyto(noisy, pilot, where=np.isnan(noisy))
    wiener = Wiener(
        variances=variances,
        deviation=model.relative_noise(pilot),
        opponent=model.opponent,
        across_slices=model.stencil.across_slices,
        slice_correlation=chosen.slice_correlation or 0.0,
        origin=origin,
        threads=model.threads,
    )
    image = wiener.sliding(noisy, pilot, monitor)
    return wiener.grouped(noisy, image, monitor) if chosen.wiener == "grouped" else image


def _minimize(
    normalized: NormalizedImage,
    chosen: DenoiseParameters,
    model: Model,
    monitor: Monitor,
    sweeps: int | None,
) -> Solution:
    """Minimise in working units, on the model's axes."""
    assert chosen.weight is not None and chosen.channel_weights is not None
    weight = min(
        chosen.weight / (1 if model.absolute else normalized.scale), _LARGEST_WORKING_WEIGHT
    )
    weights = weight * np.resize(chosen.channel_weights, normalized.channels)
    dtype = _precision(normalized, chosen, weight)
    _check_memory(normalized, model, chosen.solver, dtype)

    data, start, solver = _read(normalized, chosen, model, dtype), None, _SOLVERS[chosen.solver]
    if chosen.fill_impulses or not normalized.complete:
        start = interpolate(data, model.stencil, model.threads)
    if chosen.truncation is not None:
        truncation = min(chosen.truncation / normalized.scale, _LARGEST_WORKING_WEIGHT)
        solution = Truncated(model, data, weights, truncation, solver).minimize(
            chosen, monitor, start
        )
    else:
        problem, shading = model.build(data, weights, start)
        # To spare a copy, the shading is kept only where the data cannot give it back.
        holes = None if shading is None or start is None else shading[np.isnan(data)]
        del shading
        if sweeps and start is None and not model.absolute:
            solution = convex.sweep_exactly(problem, chosen.tolerance, sweeps, monitor)
        else:
            solution = solver(problem, chosen.tolerance, chosen.max_sweeps, monitor, start)
        if model.keep_slopes:
            shading = _read(normalized, chosen, model, dtype)
            shading -= data
            if holes is not None:
                shading[np.isnan(data)] = holes
            solution.image[...] += shading
    return solution


def _precision(
    normalized: NormalizedImage, chosen: DenoiseParameters, weight: float
) -> np.dtype[Any]:
    """float32 resolves neither a tiny gap nor an extreme weight."""
    strongly_convex = normalized.complete and chosen.model != "l1" and not chosen.fill_impulses
    least_gap, most_weight = (LEAST_FLOAT32_GAP, 1e4) if strongly_convex else (5e-5, 100)
    single = chosen.tolerance >= least_gap and 1e-5 <= weight <= most_weight
    return np.dtype(np.float32 if single and normalized.pixels.size > _SMALL_IMAGE else np.float64)


def _check_memory(
    normalized: NormalizedImage, model: Model, solver: str, dtype: np.dtype[Any]
) -> None:
    families = [Bundles(normalized.shape, each) for each in model.stencil.directions]
    # A bundle takes as much room for one chain as for sixteen.
    flows = sum(each.count * each.size for each in families)
    scratch = SCRATCH * max(min(model.threads, each.count) * each.size for each in families)
    needed = dtype.itemsize * (4 * normalized.pixels.size + 1.25 * flows + scratch)
    if solver == "primal-dual":
        # In float64: the data, the iterates and their temporaries, and a dual for each family.
        needed += 8 * (7 + len(families)) * normalized.pixels.size
    what = f"denoising an image of {shape_text(normalized.source.shape)}"
    require_memory(needed, what, "Denoise it in parts, or use tv1d for a long signal.")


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
