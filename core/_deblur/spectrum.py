"""Measure the noise and the sharp image's detail, by fitting the blurred image's spectrum.

The power at a frequency is taken to be  A |K|**2 / L**p + noise,  where K is the PSF's transfer
function and L the Laplacian's. What lies where K lets nothing through is noise, whatever made it.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import fft

from .._common.arrays import Array, Shape
from .._denoise.chains import edge_ends
from .._denoise.model import Stencil

_PATCH_PIXELS = 2**16
_PATCHES = 12
# Frequencies are pooled by octaves of |K|**2, down to this many, and by half octaves of L.
_OCTAVES, _HALF_OCTAVES = 40, 24
_SLOPES = np.arange(0, 2.6, 0.25)[:, None]
_FIT_STEPS = 12
# With less of a patch known, the holes would shape its spectrum.
_LEAST_KNOWN = 0.5


@dataclass(frozen=True)
class Fit:
    """`noise` is a standard deviation, and `misfit` the mean negative log likelihood.

    `detail` is the root of the sharp image's power times L, where signal and noise are level.
    """

    noise: float
    detail: float
    misfit: float
    # For each pool: the share of its power that is signal.
    signal: Array


@dataclass(frozen=True)
class Spectrum:
    """For each pool of frequencies: their number, and the mean power, |K|**2 and L."""

    counts: Array
    power: Array
    passed: Array
    laplacian: Array

    def fit(
        self, noise: float | None = None, width: float = 1.0, trust: Array | None = None
    ) -> Fit:
        """By Whittle's likelihood, for the `noise` if that is known.

        A `width` below 1 tries a narrower PSF. `trust` has a factor for each pool.
        """
        counts = self.counts if trust is None else self.counts * trust
        shapes = self.passed ** (width**2) / self.laplacian**_SLOPES
        least = 1e-9 * float(self.power.max())

        def total(values: Array) -> Array:
            return np.asarray(np.sum(counts * values, axis=-1, keepdims=True))

        model = np.broadcast_to(self.power + least, shapes.shape)
        for _ in range(_FIT_STEPS):
            # Each power's standard deviation is its mean, so this is reweighted least squares.
            weights = model**-2.0
            mean_shape, mean_power = (
                total(weights * x) / total(weights) for x in (shapes, self.power)
            )
            centered = shapes - mean_shape
            level = total(weights * centered * self.power) / (total(weights * centered**2) + 1e-300)
            floor = (mean_power - level.clip(0) * mean_shape).clip(least)
            floor = floor if noise is None else np.full_like(floor, max(noise**2, least))
            level = total(weights * shapes * (self.power - floor)) / total(weights * shapes**2)
            signal = level.clip(0) * shapes
            model = np.sqrt(model * (signal + floor))
        model = signal + floor
        misfits = total(np.log(model) + self.power / model) / counts.sum()
        best = int(misfits.argmin())
        share = signal[best] / model[best]
        steps = level[best].clip(0) * self.laplacian ** (1 - _SLOPES[best])
        edge = self.counts * (share * (1 - share) + 1e-12)
        detail = math.exp(np.average(np.log(steps + least), weights=edge) / 2)
        return Fit(math.sqrt(floor[best, 0]), detail, float(misfits[best, 0]), share)

    def deviance(self, fit: Fit) -> float:
        """How much less likely the fit is than the powers themselves, per frequency."""
        own = np.average(np.log(self.power + 1e-300), weights=self.counts) + 1
        return fit.misfit - float(own)


def patch_regions(shape: Shape, cell: Shape, stencil: Stencil) -> tuple[list[int], list[Array]]:
    """The size and corners of evenly spread patches, each within one `cell` of a mosaic."""
    linked = [any(axis[each] for axis in stencil.axes) for each in range(len(shape))]
    size = [length if joined else 1 for length, joined in zip(cell, linked, strict=True)]
    while math.prod(size) > _PATCH_PIXELS * (1 if sum(linked) < 3 else 2):
        longest = size.index(max(size))
        size[longest] = 2 ** ((size[longest] - 1).bit_length() - 1)
    starts = []
    for length, whole, side in zip(shape, cell, size, strict=True):
        within = np.linspace(0, whole - side, math.ceil(1.5 * (whole - side) / side) + 1)
        starts.append([at + int(each) for at in range(0, length, whole) for each in within])
    counts = list(map(len, starts))
    total = math.prod(counts)
    # Multiples of the golden ratio fall in step with no row of patches.
    picks = (
        range(total) if total <= _PATCHES else (np.arange(_PATCHES) * 0.618034 + 0.3) % 1 * total
    )
    indices = np.unravel_index(np.array(picks, np.intp), counts)
    return size, [np.take(*each) for each in zip(starts, indices, strict=True)]


def measure_spectrum(patches: Array, psf: Array, stencil: Stencil) -> Spectrum | None:
    """Of (patch, *spatial) with NaN where missing. None if too little is known, or all is flat.

    The patches' Laplacian is what is windowed: its spectrum is flat enough not to leak.
    """
    curved = np.zeros_like(patches)
    inner: list[slice] = [slice(None)] * patches.ndim
    for direction, share in stencil.axes.items():
        if patches.shape[1 + direction.index(1)] >= 8:
            first, second = edge_ends(direction)
            steps = share**2 * (patches[second] - patches[first])
            curved[first] += steps
            curved[second] -= steps
            inner[1 + direction.index(1)] = slice(1, -1)
    size, curved = patches.shape[1:], curved[tuple(inner)]
    known = ~np.isnan(curved)
    usable = known.reshape(len(known), -1).mean(axis=1) >= _LEAST_KNOWN
    curved, known = np.nan_to_num(curved[usable], copy=False), known[usable]
    if not curved.any():
        return None
    tapers = [np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 1.5 for n in curved.shape[1:]]
    window = reduce(np.multiply.outer, tapers).astype(np.float32)
    power = np.zeros(())
    for each in curved:
        spectrum = fft.rfftn(each * window, size)
        power = power + (spectrum.real**2 + spectrum.imag**2)
    power /= np.sum(known.sum(axis=0) * window**2)

    laplacian = np.zeros(power.shape)
    for direction, share in stencil.axes.items():
        axis = direction.index(1)
        if inner[1 + axis].start:
            along = np.sin(np.pi * np.arange(power.shape[axis]) / size[axis])
            laplacian += 4 * (share * along.reshape(-1, *[1] * (len(size) - 1 - axis))) ** 2
    passed = _windowed_power(psf, tapers, size)
    # The window blurs the lowest frequencies, and nothing depends on them.
    kept = laplacian > (4 * np.pi / max(size)) ** 2
    power, passed, laplacian = power[kept] / laplacian[kept] ** 2, passed[kept], laplacian[kept]
    pools = (-np.log2(passed)).clip(0, _OCTAVES).astype(np.intp) * (_HALF_OCTAVES + 1)
    pools += (-2 * np.log2(laplacian / 12)).clip(0, _HALF_OCTAVES).astype(np.intp)
    counts = np.bincount(pools)
    if np.count_nonzero(counts) < 3 or not power.any():
        return None
    means = (np.bincount(pools, each)[counts > 0] for each in (power, passed, laplacian))
    return Spectrum(counts[counts > 0], *(each / counts[counts > 0] for each in means))


def _windowed_power(psf: Array, tapers: list[Array], size: Shape) -> Array:
    """|K|**2 as a window shows it, with its narrow valleys partly filled."""
    wide = [fft.next_fast_len(2 * side - 1, real=True) for side in psf.shape]
    overlaps = fft.irfftn(np.abs(fft.rfftn(psf, wide)) ** 2, wide)
    for axis, (side, taper, length) in enumerate(zip(psf.shape, tapers, size, strict=True)):
        reach = min(side, len(taper)) - 1
        lags = np.arange(-reach, reach + 1)
        shares = [np.sum(taper[abs(lag) :] * taper[: len(taper) - abs(lag)]) for lag in lags]
        parts = np.moveaxis(overlaps, axis, -1)[..., lags] * (np.array(shares) / shares[reach])
        folded = np.zeros((*parts.shape[:-1], length))
        folded[..., : reach + 1] = parts[..., reach:]
        folded[..., length - reach :] += parts[..., :reach]
        overlaps = np.moveaxis(folded, -1, axis)
    return np.asarray(fft.rfftn(overlaps).real.clip(2.0**-_OCTAVES))
