"""From settled parameters to a result: outliers, total variation, and the Wiener stage."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._common.arrays import Array, shape_text
from .._common.memory import require_memory
from .._common.result import Monitor
from .._image.bayer import join_sites
from ..pyx.denoise.grid_sweep import SCRATCH
from . import convex, primal_dual, sor
from .chains import Bundles, Direction
from .missing import find_hot_pixels, interpolate, read_without_impulses
from .model import Model, make_model
from .normalized import NormalizedImage, per_channel, to_opponent
from .parameters import DenoiseParameters
from .problem import Solution, Solver
from .truncated import Truncated
from .wiener import Wiener, block_spacing, noise_variances

# Working values span at most [-1, 1]. Any weight above this flattens any image, and is finite.
_LARGEST_WORKING_WEIGHT = 1e15
# The least gap that float32 reaches, for l2 of complete data.
LEAST_FLOAT32_GAP = 1e-6
# Fainter noise is lost in the rounding of the Wiener stage, in working units.
_LEAST_FLOAT32_NOISE = 1e-6
_SMALL_IMAGE = 1024
_GROUPED_COPIES = 8
_SOLVERS: dict[str, Solver] = {"dual": convex.minimize, "primal-dual": primal_dual.minimize}


def restore(
    normalized: NormalizedImage,
    chosen: DenoiseParameters,
    monitor: Monitor,
    factors: dict[Direction, Array] | None,
    sweeps: int | None,
    origin: Sequence[int],
) -> tuple[Solution, DenoiseParameters]:
    """Total variation and the Wiener stage. The image is in the input's form.

    The parameters come back with the solver that did the work.
    """
    channels = normalized.sites(origin) if chosen.bayer else normalized
    model = make_model(channels, chosen, factors)
    start = [*origin[:-2], *(each // 2 for each in origin[-2:])] if chosen.bayer else origin
    weights, dtype = _weights(channels, chosen, model)
    _check_memory(channels, model, chosen, dtype)
    noisy = solution = None
    simple = channels.complete and factors is None and model.stencil.planar
    if chosen.solver == "sor" and chosen.allows_sor and simple and dtype == np.float32:
        noisy = _read(channels, chosen, model, dtype)
        planes = model.build_planes(noisy, weights, start)
        solution = sor.minimize(planes, chosen.tolerance, chosen.max_sweeps, monitor, sweeps)
        del planes
    if solution is None:
        noisy, chosen = None, chosen.changed(solver="dual") if chosen.solver == "sor" else chosen
        solution = _minimize(channels, chosen, model, weights, dtype, monitor, sweeps)
    image = solution.image.reshape(channels.shape)
    if chosen.wiener != "none":
        image = _filter(channels, chosen, model, noisy, image, start, monitor)
    if model.opponent:
        to_opponent(image, inverse=True)
    if chosen.bayer:
        image = join_sites(image, normalized.shape, origin)[None]
    return replace(solution, image=normalized.write(image, threads=model.threads)), chosen


def _read(
    normalized: NormalizedImage, chosen: DenoiseParameters, model: Model, dtype: DTypeLike
) -> Array:
    """The working values, without outliers."""
    data = read_without_impulses(normalized, chosen, model, dtype)
    if chosen.hot_pixels is not None and chosen.hot_pixels < math.inf:
        np.put(data, *find_hot_pixels(data, min(chosen.hot_pixels / normalized.scale, 4)))
    if model.opponent:
        to_opponent(data)
    return data


def _filter(
    normalized: NormalizedImage,
    chosen: DenoiseParameters,
    model: Model,
    noisy: Array | None,
    pilot: Array,
    origin: Sequence[int],
    monitor: Monitor,
) -> Array:
    """The Wiener stage, in working units. `noisy` is read again if it is None."""
    variances = noise_variances(normalized, chosen)
    if variances.max() < _LEAST_FLOAT32_NOISE**2:
        return pilot
    pilot = pilot.astype(np.float32, copy=False)
    if noisy is None:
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
        spacing=block_spacing(chosen),
        threads=model.threads,
    )
    image = wiener.sliding(noisy, pilot, monitor)
    return wiener.grouped(noisy, image, monitor) if chosen.wiener == "grouped" else image


def _weights(
    normalized: NormalizedImage, chosen: DenoiseParameters, model: Model
) -> tuple[Array, np.dtype[Any]]:
    """Each channel's, in working units, and the type to work in."""
    assert chosen.weight is not None and chosen.channel_weights is not None
    weight = min(
        chosen.weight / (1 if model.absolute else normalized.scale), _LARGEST_WORKING_WEIGHT
    )
    weights = weight * per_channel(chosen.channel_weights, normalized.channels)
    return weights, _precision(normalized, chosen, weight)


def _minimize(
    normalized: NormalizedImage,
    chosen: DenoiseParameters,
    model: Model,
    weights: Array,
    dtype: np.dtype[Any],
    monitor: Monitor,
    sweeps: int | None,
) -> Solution:
    """Minimise on the chains, in working units and on the model's axes."""
    assert chosen.solver is not None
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
    normalized: NormalizedImage, model: Model, chosen: DenoiseParameters, dtype: np.dtype[Any]
) -> None:
    families = [Bundles(normalized.shape, each) for each in model.stencil.directions]
    # A bundle takes as much room for one chain as for sixteen.
    flows = sum(each.count * each.size for each in families)
    scratch = SCRATCH * max(min(model.threads, each.count) * each.size for each in families)
    needed = dtype.itemsize * (4 * normalized.pixels.size + 1.25 * flows + scratch)
    if chosen.solver == "primal-dual":
        # In float64: the data, the iterates and their temporaries, and a dual for each family.
        needed += 8 * (7 + len(families)) * normalized.pixels.size
    if chosen.wiener == "grouped":
        needed = max(needed, 4 * _GROUPED_COPIES * normalized.pixels.size)
    what = f"denoising an image of {shape_text(normalized.source.shape)}"
    require_memory(needed, what, "Denoise it in parts, or use tv1d for a long signal.")
