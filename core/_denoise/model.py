"""Build the energy of an image: its chains, and the weight on each of their edges."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .._common.arrays import Array
from ..pyx.denoise import grid_edges, plane_edges
from .chains import Direction, Family, blur, step_sizes
from .dual_ascent import approximate
from .normalized import NormalizedImage
from .parameters import DenoiseParameters
from .problem import Problem
from .sor import Planes

# The first pass, as a share of the weight, and the blur in pixels that removes its terraces.
_PILOT_SHARE = 0.43
_PILOT_BLUR = 1.0
_PILOT_STEPS = (3, 3)  # Newton steps in each of its sweeps
# Activity is the size of the pilot's steps along one direction, averaged over this many pixels.
_ACTIVITY_BLUR = 5.0
_ADAPTATION = {
    # Activity of this share of the weight halves it, down to a floor. An edge's own step adds in.
    "halving": 0.18,
    "floor": 0.17,
    "own_share": 0.08,
    # A direction that is calmer than the others gains weight, up to this factor, unless all
    # activity is below the faint share of the weight.
    "most_gain": 4.0,
    "faint": 0.02,
}
# For SOR: the first pass's sweeps, and both blurs as taps from the middle outwards.
_PILOT_SWEEPS = 6
_PILOT_TAPS = np.array([0.43, 0.215, 0.07], np.float32)
_ACTIVITY_TAPS = np.array([0.33, 0.18, 0.1, 0.055], np.float32)
_LUMA_GUIDE = 0.5
_BRIGHTNESS_BLUR = 1.2
_CHUNK = 1 << 16
# The least and the greatest factor on the noise, where it changes with brightness.
NOISE_FACTORS = (1 / 8, 16.0)


@dataclass(frozen=True)
class Stencil:
    """The directions of the chains with their relative weights, and the axes' own."""

    directions: dict[Direction, float]
    axes: dict[Direction, float]

    @classmethod
    def of(
        cls, shape: Sequence[int], spacing: Sequence[float], *, slices: bool, diagonals: bool
    ) -> "Stencil":
        count = len(shape)
        linked = [axis for axis in range(slices, count) if shape[axis] > 1] or [count - 1]
        finest = min(spacing[axis] for axis in linked)
        axes = {
            tuple(int(axis == each) for each in range(count)): finest / spacing[axis]
            for axis in reversed(linked)
        }
        if not (diagonals and {count - 2, count - 1} <= set(linked)):
            return cls(axes, axes)
        # These shares charge a straight edge the same along an axis and along a diagonal, and
        # as much as it costs along an axis without diagonals.
        share = math.sqrt(2) - 1
        directions = {key: each * (share if any(key[-2:]) else 1) for key, each in axes.items()}
        for step in (1, -1):
            directions[(*[0] * (count - 2), 1, step)] = share * finest / math.hypot(*spacing[-2:])
        return cls(directions, axes)

    @property
    def across_slices(self) -> bool:
        """Whether the third last axis has chains."""
        return any(axis[-3:] == (1, 0, 0) for axis in self.axes)

    @property
    def planar(self) -> bool:
        """Whether the chains are the rows and the columns alone, and equal in weight."""
        shares = {each[-2:]: share for each, share in self.directions.items()}
        return shares == {(0, 1): 1, (1, 0): 1}

    def widths(self, pixels: float) -> dict[Direction, float]:
        """A blur of the same length along every axis."""
        return {direction: pixels * share for direction, share in self.axes.items()}


@dataclass(frozen=True, kw_only=True)
class Model:
    """Everything but the data and the weights, in working units.

    `poisson_levels` is (black, level) for each channel, or for the first alone where it is the
    brightness of `opponent` axes. `noise_curves` likewise has rows of (brightness, factor).
    `edge_factors` are the user's, by direction.
    """

    stencil: Stencil
    threads: int
    absolute: bool = False
    opponent: bool = False
    edge_aware: bool = False
    keep_slopes: float = 0.0
    poisson_levels: Array | None = None
    noise_curves: Sequence[Array] | None = None
    edge_factors: dict[Direction, Array] | None = None

    def build(
        self, data: Array, weights: Array, start: Array | None = None
    ) -> tuple[Problem, Array | None]:
        """The problem, and the shading to add to its solution.

        The shading is taken out of `data` and `start` in place, so that total variation measures
        only the departure from it. `start` is the data with its missing pixels filled.
        """
        known = data if start is None else start
        noise = self.relative_noise(known)
        if not (self.edge_aware or self.keep_slopes):
            return Problem(data, self._families(known, weights, noise), self.absolute), None
        first_pass = Problem(known, self._families(known, _PILOT_SHARE * weights, noise))
        pilot = approximate(first_pass, _PILOT_STEPS)
        del first_pass
        blur(pilot, self.stencil.widths(_PILOT_BLUR), self.threads, passes=2)
        families = self._families(known, weights, noise, pilot if self.edge_aware else None)
        if not self.keep_slopes:
            return Problem(data, families), None
        pilot *= self.keep_slopes
        data -= pilot
        if start is not None:
            start -= pilot
        return Problem(data, families), pilot

    def build_planes(self, data: Array, weights: Array, origin: Sequence[int]) -> Planes:
        """As `build`, for SOR. That makes the first pass too, and the blurs are short filters."""
        noise, shape = self.relative_noise(data), (-1, *data.shape[-2:])
        if noise is not None:
            noise = noise.reshape(shape)
        slices = math.prod(data.shape[1:-2])
        data, weights = data.reshape(shape), weights.astype(np.float32).repeat(slices)
        plain = Planes(data, weights, noise, noise, origin[-2:], self.threads)
        if not (self.edge_aware or self.keep_slopes):
            return plain
        pilot, spare = np.empty_like(data), np.empty_like(data)
        plain._replace(weights=_PILOT_SHARE * weights).relax(_PILOT_SWEEPS, spare, measure=False)
        plane_edges.blur(spare, _PILOT_TAPS, pilot, self.threads)
        along = down = noise
        if self.edge_aware:
            along, down = spare, np.empty_like(data)
            plane_edges.edge_factors(
                pilot,
                np.reciprocal(np.maximum(weights, 1e-6)),
                slices if self.opponent else len(data),
                _LUMA_GUIDE,
                noise,
                _ACTIVITY_TAPS,
                _ADAPTATION,
                along,
                down,
                self.threads,
            )
        return plain._replace(along=along, down=down, shading=pilot, share=self.keep_slopes)

    def relative_noise(self, image: Array) -> Array | None:
        """The factor on the noise's standard deviation at each pixel, if it has one."""
        if self.noise_curves is not None:
            factors = self._brightness(image[: len(self.noise_curves)])
            for values, curve in zip(factors, self.noise_curves, strict=True):
                for part in np.array_split(values.ravel(), 1 + values.size // _CHUNK):
                    part[...] = np.interp(part, *curve.T)
            return factors
        if self.poisson_levels is None:
            return None
        black, level = self.poisson_levels.T.reshape(2, -1, *[1] * (image.ndim - 1))
        slope = np.divide(1, level - black, out=np.zeros_like(level), where=level > black)
        ratio = self._brightness(image[: len(level)])
        ratio -= level.astype(ratio.dtype)
        ratio *= np.minimum(slope, 1e12).astype(ratio.dtype)
        ratio += 1
        return np.sqrt(ratio.clip(*np.square(NOISE_FACTORS).tolist(), out=ratio), out=ratio)

    def _brightness(self, image: Array) -> Array:
        return blur(image.copy(), self.stencil.widths(_BRIGHTNESS_BLUR), self.threads, 2)

    def _families(
        self, image: Array, weights: Array, noise: Array | None, pilot: Array | None = None
    ) -> list[Family]:
        factors: Iterable[Array | None]
        ceiling: float | None = _ADAPTATION["most_gain"] if noise is None else NOISE_FACTORS[1]
        if self.edge_factors is not None:
            given = [self.edge_factors[each] for each in self.stencil.directions]
            factors = (each.astype(image.dtype, order="C") for each in given)
            # A byte holds 0 and 1 exactly, and other factors must not be rounded.
            ceiling = 1.0 if all(each.dtype == bool for each in given) else None
        elif pilot is not None:
            factors = self._adaptive_factors(pilot, weights, noise)
        else:
            factors = (None if noise is None else noise.copy() for _ in self.stencil.directions)
        pending = iter(factors)
        return [
            Family(image, direction, share * weights, self.threads, next(pending), ceiling)
            for direction, share in self.stencil.directions.items()
        ]

    def _adaptive_factors(
        self, pilot: Array, weights: Array, noise: Array | None
    ) -> Iterator[Array]:
        """By direction: large where the pilot is plain and along its edges, small across them."""
        scale = 1 / np.maximum(weights, 1e-6)

        def steps(direction: Direction) -> Array:
            """At each edge's first pixel, in weights."""
            sizes = step_sizes(pilot, direction, self.threads, scale / math.hypot(*direction))
            if self.opponent:
                # Colour changes where brightness does, and brightness shows it through less noise.
                sizes[1:] += _LUMA_GUIDE * sizes[0]
            return sizes if noise is None else np.divide(sizes, noise, out=sizes)

        def activity(direction: Direction) -> Array:
            return blur(steps(direction), self.stencil.widths(_ACTIVITY_BLUR), self.threads)

        along = {axis: activity(axis) for axis in self.stencil.axes}
        mean = reduce(np.add, along.values()) / len(along)
        for direction in self.stencil.directions:
            factors = along.pop(direction) if direction in along else activity(direction)
            grid_edges.edge_factors(
                factors.ravel(), mean.ravel(), steps(direction).ravel(), _ADAPTATION, self.threads
            )
            yield factors if noise is None else np.multiply(factors, noise, out=factors)


def make_model(
    normalized: NormalizedImage,
    chosen: DenoiseParameters,
    edge_factors: dict[Direction, Array] | None = None,
) -> Model:
    """From settled parameters, which are on the weight's scale."""
    assert chosen.spacing is not None
    opponent = chosen.color_axes == "opponent"
    # The first opponent axis is the sum of the channels over the root of 3.
    gain = math.sqrt(3) if opponent else 1
    levels = curves = None
    if chosen.photon_noise and chosen.noise_curve:
        curves = [np.reshape(row, (-1, 2)) for row in chosen.noise_curve]
        for curve in curves:
            curve[:, 0] = gain * np.clip(
                list(map(normalized.working_level, curve[:, 0].tolist())), -1e12, 1e12
            )
            curve[:, 1] = curve[:, 1].clip(*NOISE_FACTORS)
        curves *= 1 if opponent else normalized.channels // len(curves)
    elif chosen.photon_noise and chosen.photon_levels:
        levels = np.reshape(
            [normalized.working_level(each) for each in chosen.photon_levels], (-1, 2)
        )
        levels = levels.clip(-1e12, 1e12)
        levels = levels * gain if opponent else np.resize(levels, (normalized.channels, 2))
    stencil = Stencil.of(
        normalized.shape[1:],
        [chosen.spacing[axis] for axis in normalized.axis_order],
        slices=chosen.slices and len(normalized.spatial_shape) > 2,
        diagonals=chosen.diagonals,
    )
    return Model(
        stencil=stencil,
        threads=chosen.threads,
        absolute=chosen.model == "l1",
        opponent=opponent,
        edge_aware=bool(chosen.edge_aware),
        keep_slopes=chosen.keep_slopes or 0.0,
        poisson_levels=levels,
        noise_curves=curves,
        edge_factors=edge_factors,
    )
