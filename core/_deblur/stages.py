"""From settled parameters to a result: total variation, the Wiener stage, and the input's form."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._common.arrays import Array, Shape, shape_text
from .._common.memory import require_memory
from .._common.result import Monitor
from .._denoise.missing import interpolate
from .._denoise.model import Stencil
from .._denoise.normalized import NormalizedImage, to_opponent, value_range
from .admm import Solution, minimize
from .blur import Blur, grid_shape
from .data_terms import Poisson, Quadratic
from .parameters import DeblurParameters
from .problem import FACTORS, Problem
from .psf import PSF
from .refine import Refinement, relative_noise
from .saturation import set_aside_saturated

LEAST_FLOAT32_RESIDUAL = 3e-4
# Working values span at most [-1, 1]. Larger weights flatten any image, and so does this one.
_LARGEST_WORKING = 1e6
_COPIES = 18


def stencil_of(normalized: NormalizedImage, chosen: DeblurParameters) -> Stencil:
    assert chosen.spacing is not None
    return Stencil.of(
        normalized.shape[1:],
        [chosen.spacing[axis] for axis in normalized.axis_order],
        slices=bool(chosen.slices) and len(normalized.spatial_shape) > 2,
        diagonals=chosen.diagonals,
    )


def in_working_units(normalized: NormalizedImage, sizes: Sequence[float] | None) -> Array:
    """One for each channel, from one or as many on the weight's scale."""
    assert sizes is not None
    limit = _LARGEST_WORKING * normalized.scale
    return np.resize(np.minimum(sizes, limit) / normalized.scale, normalized.channels)


def black_levels(normalized: NormalizedImage, chosen: DeblurParameters) -> Array:
    """The offsets as working values."""
    levels = [normalized.working_level(each) for each in chosen.offset or ()]
    return np.resize(np.clip(levels, -_LARGEST_WORKING, _LARGEST_WORKING), normalized.channels)


def restore(
    normalized: NormalizedImage,
    psf: PSF,
    chosen: DeblurParameters,
    monitor: Monitor,
    origin: Sequence[int],
) -> Solution:
    """The image is in the input's form, and the energies are in working units."""
    assert chosen.weight is not None and chosen.tolerance is not None
    dtype = np.dtype(np.float32 if chosen.tolerance >= LEAST_FLOAT32_RESIDUAL else np.float64)
    _check_memory(normalized, psf.shape, dtype)
    poisson, opponent = chosen.model == "poisson", chosen.color_axes == "opponent"
    stencil = stencil_of(normalized, chosen)
    blur = Blur(psf, normalized.shape[1:], dtype, chosen.threads)

    data = normalized.read(dtype)
    filled = None if normalized.complete else interpolate(data, stencil, chosen.threads)
    blurred = data.copy() if filled is None else filled
    floors = set_aside_saturated(data, normalized, chosen)
    black = black_levels(normalized, chosen).reshape(-1, *[1] * (data.ndim - 1)).astype(dtype)
    start = blur.extend(blurred)
    if poisson:
        data -= black
        np.maximum(start - black, 0, out=start)
    # Where all channels count alike, the data term is the same on the opponent axes.
    rotated = opponent and (floors is not None or bool(np.isnan(data.min())))
    if opponent:
        to_opponent(start)
        if not rotated:
            to_opponent(data)
    weight = min(chosen.weight / (1 if poisson else normalized.scale), _LARGEST_WORKING)
    weights = weight * np.resize(chosen.channel_weights or 1, normalized.channels)
    term = (Poisson if poisson else Quadratic)(data, floors)
    levels = factors = None
    if poisson and chosen.brightness is not None:
        levels = in_working_units(normalized, chosen.brightness).clip(1 / _LARGEST_WORKING)
        # The divergence counts errors in variances, and the weight is to follow their root.
        factors = (1 / relative_noise(start, levels, stencil, chosen.threads)).clip(*FACTORS)
    problem = Problem(blur, term, stencil, weights.clip(0, _LARGEST_WORKING), rotated, factors)
    del data

    monitor.stage("deblurring")
    solution = minimize(problem, start, chosen.tolerance, chosen.max_sweeps, monitor)
    del start
    image = solution.image[blur.unknowns]
    if chosen.wiener != "none":
        noise, detail = (in_working_units(normalized, x) for x in (chosen.noise, chosen.detail))
        noise *= chosen.strength**0.25
        detail = np.maximum(detail, noise / 100 + 1e-12)
        image = Refinement(problem, noise, detail, levels, origin).run(image, monitor)
    image = image[blur.seen]
    if opponent:
        to_opponent(image, inverse=True)
    if poisson:
        image += black
    if chosen.amount != 1:
        image = blurred + chosen.amount * (image - blurred)
    return replace(solution, image=normalized.write(image, _limits(normalized, chosen)))


def _limits(normalized: NormalizedImage, chosen: DeblurParameters) -> tuple[Any, Any]:
    """Sharpening raises peaks, so the input's own extremes are no bounds.

    The type's are, and so are saturation, and zero if nothing was negative.
    """
    dtype = normalized.source.dtype
    if dtype.kind == "b":
        return 0, 1
    info: Any = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    zero, span = value_range(dtype)
    assert chosen.saturation is not None
    level = max(zero + span * chosen.saturation, float(normalized.high))
    level = round(level) if dtype.kind != "f" and level < math.inf else level
    return 0 if normalized.low >= 0 else info.min, level if level < float(info.max) else info.max


def _check_memory(normalized: NormalizedImage, psf: Shape, dtype: np.dtype[Any]) -> None:
    samples = normalized.channels * math.prod(grid_shape(normalized.shape[1:], psf))
    what = f"deblurring an image of {shape_text(normalized.source.shape)}"
    remedy = "Deblur it in tiles: write to a .zarr output, or call deblur_tiled."
    require_memory(_COPIES * dtype.itemsize * samples, what, remedy)
