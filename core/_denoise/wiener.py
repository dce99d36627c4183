"""The Wiener stage, which filters the noisy image with the signal's spectrum taken from a pilot.

Images are (channels, *spatial), and blocks and patches lie in the plane of the last two axes.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from .._common.arrays import Array
from .._common.result import Monitor
from ..pyx.denoise import patch_groups, sliding_dct
from .normalized import NormalizedImage
from .parameters import DenoiseParameters

SIDE = 8
# A smaller plane has too few blocks to measure its noise in.
SMALLEST_SIDE = 16
# The slices that a block spans in a volume, and the step from one such stack to the next.
_DEPTH, _DEPTH_STEP = 6, 3
# The pilot has noise of its own, which would pass for signal, and most so at high frequencies and
# in the colour differences. So the variance counts for more than it is.
_CAUTION = 1.7 * np.exp(0.65 * (np.hypot(*np.indices((SIDE, SIDE))) / SIDE - 0.5))
_CHROMA_CAUTION = 2.1
# Total variation has smoothed over wider areas than a block, so a block's mean is the pilot's,
# and a group's mostly.
_GROUP_MEAN_SHARE = 0.85
# The pilot of the groups has been filtered, and has less noise.
_GROUP_CAUTION = 0.8
# By the number of channels that a patch holds.
_PATCH_SIDES = {1: 6, 3: 4}
_SLICE_REACH = 2
_TILES_A_CALL = 256


@cache
def cosines(size: int) -> Array:
    """The orthonormal cosine transform, with a row for each frequency."""
    frequencies, places = np.indices((size, size))
    rows = np.cos(np.pi * frequencies * (places + 0.5) / size)
    rows *= np.sqrt((2 - (frequencies == 0)) / size)
    rows.flags.writeable = False
    return rows


def block_spacing(chosen: DenoiseParameters) -> int:
    """A block starts at one pixel in this many. Each halving gains about 0.01 dB."""
    if chosen.wiener == "grouped":
        return 2
    return 8 if all(len(row) == 1 for row in chosen.noise_spectrum or ()) else 4


def noise_variances(normalized: NormalizedImage, chosen: DenoiseParameters) -> Array:
    """The chosen spectrum in working units, as (channels, 8, 8)."""
    assert chosen.noise_spectrum is not None
    stds = np.empty((normalized.channels, SIDE**2))
    for out, row in zip(stds, itertools.cycle(chosen.noise_spectrum)):
        out[:] = row
    stds = np.minimum(stds, 1e6 * normalized.scale) / normalized.scale
    return (stds**2).reshape(-1, SIDE, SIDE)


@dataclass(frozen=True, kw_only=True)
class SlidingDCT:
    """`deviation` is a factor on the noise at each pixel: an image with all channels or one.

    `across_slices` says that the third last axis holds neighbours. `origin` is where the image lies
    in a larger one, whose blocks it then shares. A block starts at one pixel in `spacing`.
    """

    deviation: Array | None
    across_slices: bool
    origin: Sequence[int]
    threads: int
    spacing: int = 2

    def depth(self, image: Array) -> int:
        """The slices that a block spans."""
        return min(_DEPTH, image.shape[-3]) if self.across_slices else 1

    def filter(
        self, noisy: Array, pilot: Array, variances: Array, monitor: Monitor, *, steep: bool = False
    ) -> Array:
        """Filter the blocks, and average the estimates.

        `variances` is the noise's, as (channels, depth, 8, 8). A block's mean is the pilot's, or
        with the `steep` gain the noisy image's.
        """
        out = np.zeros(noisy.shape, np.float32)
        noisy_stacks, pilot_stacks, out_stacks = map(_stacks, (noisy, pilot, out))
        depth = self.depth(noisy)
        starts = self._stack_starts(noisy_stacks.shape[2], depth)
        covers = np.bincount([start + each for start in starts for each in range(depth)])
        basis, variances = cosines(depth), variances.copy()
        variances[:, 0, 0, 0] = 0
        monitor.stage("filtering", math.prod(out_stacks.shape[:2]) * len(starts))
        for channel, stack, start in itertools.product(*map(range, out_stacks.shape[:2]), starts):
            part = channel, stack, slice(start, start + depth)
            deviation = self._deviation(channel, stack)
            for frequency, vector in enumerate(basis):
                sliding_dct.add_filtered(
                    noisy_stacks[part],
                    pilot_stacks[part],
                    vector.astype(np.float32),
                    (vector / covers[part[-1]]).astype(np.float32),
                    variances[channel, frequency],
                    frequency == 0 and not steep,
                    None if deviation is None else deviation[start + depth // 2],
                    self.origin[-2:],
                    self.spacing,
                    out_stacks[part],
                    self.threads,
                    steep,
                )
            monitor.step()
        return out

    def _deviation(self, channel: int, stack: int) -> Array | None:
        if self.deviation is None:
            return None
        return _stacks(self.deviation[channel % len(self.deviation)][None])[0, stack]

    def _stack_starts(self, count: int, depth: int) -> list[int]:
        if depth == 1:
            return list(range(count))
        steps = range(-(self.origin[-3] % _DEPTH_STEP), count, _DEPTH_STEP)
        return sorted({min(max(each, 0), count - depth) for each in steps})


@dataclass(frozen=True, kw_only=True)
class Wiener(SlidingDCT):
    """The denoiser's filters. `variances` is the noise's, as (channels, 8, 8)."""

    variances: Array
    opponent: bool
    slice_correlation: float

    def sliding(self, noisy: Array, pilot: Array, monitor: Monitor) -> Array:
        depth = self.depth(noisy)
        assumed = np.array([self._assumed(channel) for channel in range(len(noisy))])
        variances = assumed[:, None] * _CAUTION
        if depth > 1:
            basis, lags = cosines(depth), np.subtract.outer(np.arange(depth), np.arange(depth))
            gains = np.einsum("fi,ik,fk->f", basis, self.slice_correlation ** (lags**2), basis)
            variances = gains[:, None, None] * variances
        return self.filter(noisy, pilot, variances, monitor)

    def grouped(self, noisy: Array, pilot: Array, monitor: Monitor) -> Array:
        """Filter groups of similar patches. Opponent axes go together, and other channels apart."""
        out = np.empty(noisy.shape, np.float32)
        noisy_stacks, pilot_stacks, out_stacks = map(_stacks, (noisy, pilot, out))
        together = 3 if self.opponent else 1
        monitor.stage("filtering groups of patches")
        for first, stack in itertools.product(
            range(0, len(out), together), range(out_stacks.shape[1])
        ):
            part = slice(first, first + together), stack
            out_stacks[part] = self._filter_groups(
                noisy_stacks[part], pilot_stacks[part], first, stack, monitor
            )
        if self.across_slices:
            # A block draws on more slices than a group does, which wins where they are alike.
            out += pilot
            out /= 2
        return out

    def _assumed(self, channel: int) -> Array:
        return self.variances[channel] * (_CHROMA_CAUTION if self.opponent and channel else 1)

    def _filter_groups(
        self, noisy: Array, pilot: Array, first: int, stack: int, monitor: Monitor
    ) -> Array:
        """The images are (channels, slices, rows, columns), from the channel `first` on."""
        side = _PATCH_SIDES[len(noisy)]
        margin = patch_groups.END_MARGIN
        widths = [
            (patch_groups.REACH + side - 1 + at % patch_groups.GRID_STEP, margin)
            for at in self.origin[-2:]
        ]

        def padded(image: Array) -> Array:
            return np.pad(image, [(0, 0)] * (image.ndim - 2) + widths, "symmetric")

        deviation = self._deviation(first, stack)
        deviation = None if deviation is None else padded(deviation)
        covariance = _patch_covariance(
            [_GROUP_CAUTION * self._assumed(first + each) for each in range(len(noisy))], side
        )
        noisy, pilot = padded(noisy), padded(pilot)
        total, starts = np.zeros_like(noisy), np.zeros_like(noisy[0])
        for index in range(noisy.shape[1]):
            for corners in _distant_tiles([each - margin for each in noisy.shape[2:]]):
                patch_groups.add_groups(
                    noisy,
                    pilot,
                    deviation,
                    side,
                    covariance,
                    _GROUP_MEAN_SHARE,
                    index,
                    _SLICE_REACH * self.across_slices,
                    corners,
                    total,
                    starts,
                    self.threads,
                )
                monitor.step()
        (top, bottom), (left, right) = widths
        rows = reduce(np.add, (starts[:, top - back : -bottom - back] for back in range(side)))
        covers = reduce(np.add, (rows[..., left - back : -right - back] for back in range(side)))
        inner = total[..., top:-bottom, left:-right]
        return np.divide(inner, covers, out=inner)


def _stacks(image: Array) -> Array:
    """As float32 of (channels, stacks, slices, rows, columns)."""
    depth = image.shape[-3] if image.ndim > 3 else 1
    return image.astype(np.float32, copy=False).reshape(len(image), -1, depth, *image.shape[-2:])


def _distant_tiles(ends: Sequence[int]) -> Iterator[Array]:
    """The tiles' corners, in sets whose groups share no pixel and so can be filtered at once."""
    side = patch_groups.TILE_SIDE
    for offsets in itertools.product((0, side), repeat=2):
        along = (
            range(patch_groups.REACH + offset, end, 2 * side)
            for offset, end in zip(offsets, ends, strict=True)
        )
        corners = np.array(list(itertools.product(*along)), np.intp)
        for start in range(0, len(corners), _TILES_A_CALL):
            yield corners[start : start + _TILES_A_CALL]


def _patch_covariance(variances: Sequence[Array], side: int) -> Array:
    """Of the noise in the middle of a block, from its spectrum in each independent channel."""
    middle = cosines(SIDE)[:, (SIDE - side) // 2 :][:, :side]
    basis, area = np.kron(middle, middle), side * side
    covariance = np.zeros((len(variances) * area,) * 2, np.float32)
    for channel, spectrum in enumerate(variances):
        own = slice(channel * area, (channel + 1) * area)
        # The matrix must have an inverse even in a channel without noise.
        spectrum = np.maximum(spectrum.ravel(), 1e-14)
        covariance[own, own] = (
            np.einsum("ki,k,kj->ij", basis, spectrum, basis)
            if np.ptp(spectrum)
            else spectrum[0] * np.identity(area)
        )
    return covariance
