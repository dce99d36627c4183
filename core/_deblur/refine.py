"""The Wiener stage, which wins back the texture that total variation has flattened.

A pass adds a regularised inverse of the estimate's residual to the estimate. That is sharp, and has
noise of a known spectrum, which the denoiser's sliding DCT removes with the estimate as its pilot.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._common.arrays import Array
from .._common.result import Monitor
from .._denoise.chains import blur as smooth
from .._denoise.model import NOISE_FACTORS, Stencil
from .._denoise.wiener import SIDE, SlidingDCT, cosines
from .blur import Blur
from .problem import Problem


class Pass(NamedTuple):
    # The inverse's regularisation, over the ratio of the noise to the detail.
    damping: float
    # The factor on the correction: the filter takes some of it back.
    step: float
    # How many times its variance the noise counts for.
    caution: float
    # The pilot's shares of the corrected image and of the result of total variation.
    fresh: float
    first: float


_PASSES = (Pass(0.13, 1.64, 10.5, 0.23, 0.0), Pass(0.56, 2.3, 26.0, 0.5, 0.5))
# The caution follows this power of that ratio.
_CAUTION_POWER = -0.2
# What the inverse leaves blurred counts as this share of the noise that it keeps out.
_LEFT_BLURRED = 0.1
_LEAST_RATIO = 1e-5
_BRIGHTNESS_BLUR = 3.0


@dataclass(frozen=True)
class Refinement:
    """For each channel, in working units: the noise's standard deviation, and the detail.

    With Poisson noise, that deviation holds at the brightness `levels`. `origin` is where the data
    lie in a larger image.
    """

    problem: Problem
    noise: Array
    detail: Array
    levels: Array | None
    origin: Sequence[int]

    def run(self, first: Array, monitor: Monitor) -> Array:
        """From one estimate of the unknowns to a better one, in float32."""
        problem, blur = self.problem, self.problem.blur
        image = first = np.ascontiguousarray(first, np.float32)
        by_channel = (-1, *[1] * (image.ndim - 1))
        ratio = (self.noise / self.detail).clip(_LEAST_RATIO)
        assumed = np.reshape(self.noise**2 * ratio**_CAUTION_POWER, (-1, 1, 1, 1))
        for index, each in enumerate(_PASSES):
            blurred = blur.apply(blur.extend(image, "constant", blur.unknowns))
            residual = problem.from_data(problem.term.residual(problem.to_data(blurred)))
            blocks = self._blocks(blurred[blur.unknowns], index)
            del blurred
            damping = (each.damping * ratio).reshape(by_channel).astype(blur.power.dtype)
            gain = 1 / (blur.power + damping)
            passed = (blur.power + _LEFT_BLURRED * damping) * gain**2
            variances = _block_variances(blur, passed, blocks.depth(image))
            variances *= each.caution * assumed
            gain *= each.step
            change = blur.filter(blur.extend(residual, "constant"), blur.transfer.conj() * gain)
            del residual, gain, passed
            change = change[blur.unknowns].astype(np.float32, copy=False)
            pilot = image + each.fresh * change
            if each.first:
                pilot += each.first * (first - image)
            image = blocks.filter(image + change, pilot, variances, monitor, steep=True)
            if problem.term.nonnegative:
                np.maximum(image, 0, out=image)
        return image

    def _blocks(self, blurred: Array, index: int) -> SlidingDCT:
        """Each pass takes the blocks that the last one left out."""
        problem, deviation = self.problem, None
        if self.levels is not None:
            deviation = relative_noise(blurred, self.levels, problem.stencil, problem.blur.threads)
            deviation = deviation.astype(np.float32, copy=False)
        seen = problem.blur.seen[1:]
        origin = [at - box.start for at, box in zip(self.origin, seen, strict=True)]
        origin[-1] += index
        return SlidingDCT(
            deviation=deviation,
            across_slices=problem.stencil.across_slices,
            origin=origin,
            threads=problem.blur.threads,
        )


def relative_noise(light: Array, levels: Array, stencil: Stencil, threads: int) -> Array:
    """The standard deviation of Poisson noise at each pixel, over that at its channel's level."""
    ratio = smooth(np.array(light, order="C"), stencil.widths(_BRIGHTNESS_BLUR), threads, 2)
    ratio /= levels.reshape(-1, *[1] * (light.ndim - 1)).astype(ratio.dtype)
    return np.sqrt(ratio.clip(NOISE_FACTORS[0] ** 2, None, out=ratio), out=ratio)


def _block_variances(blur: Blur, power: Array, depth: int) -> Array:
    """Of a block's cosines, as (channels, depth, 8, 8), for noise with this power spectrum."""
    lengths = blur.grid
    sizes = [1] * (len(lengths) - 3) + [depth, SIDE, SIDE][-len(lengths) :]
    for axis in reversed(range(1, power.ndim)):
        length, size, count = lengths[axis - 1], sizes[axis - 1], power.shape[axis]
        shares = np.ones((size, 1))
        if axis in blur.axes:
            shares = np.abs(fft.fft(cosines(size), length)[:, :count]) ** 2
            if count < length:
                # The spectrum of a real image is kept for half of the frequencies.
                shares[:, 1 : (length + 1) // 2] *= 2
            shares /= length
        summed = np.einsum(
            "...f,kf->...k", np.moveaxis(power, axis, -1), shares.astype(power.dtype)
        )
        power = np.moveaxis(summed, -1, axis)
    return power.reshape(len(power), depth, SIDE, SIDE).astype(np.float64)
