"""The cost of each node's own value."""

from __future__ import annotations

from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._common.errors import InputError
from .checks import LARGEST, Floats, as_column, as_table, finite, row_count, sample_weights

# Slopes worked out from sampled or curved pieces may fall by this much, relative to their size.
CONVEXITY_TOLERANCE = 1e-12


class UnaryCost:
    """A continuous piecewise-quadratic function of one variable for each of n nodes.

    Parameters
    ----------
    breakpoints : (n, k) array
        Where the k + 1 pieces meet, in increasing order; k is at least 1.
    slopes : (n, k + 1) array
        The slope of each piece at its left end. The first piece has none, so its slope is the
        one just left of the first breakpoint.
    curvatures : (n, k + 1) array or number
        The second derivative of each piece; 0 makes it linear.
    offsets : (n,) array or number
        The cost at the first breakpoint. It moves the energy, not the minimiser.

    An argument without the axis of n is shared by all nodes. Each function must have a minimum:
    its two outer pieces may not fall for ever. To repeat a breakpoint pads a shorter row.

    References
    ----------
    V. Kolmogorov, T. Pock and M. Rolínek, "Total variation on a tree", 2016, sections 3.3 and 4.2.

    Examples
    --------
    Huber's loss around three samples:

    >>> import numpy as np
    >>> from proxvision import UnaryCost
    >>> samples = np.array([0.0, 9.0, 1.0])
    >>> huber = UnaryCost(samples[:, None] + [-1, 1], [-1, -1, 1], [0, 1, 0], offsets=0.5)
    >>> huber([0.0, 0.0, 0.5])
    array([0.   , 8.5  , 0.125])
    """

    def __init__(
        self,
        breakpoints: ArrayLike,
        slopes: ArrayLike,
        curvatures: ArrayLike = 0.0,
        offsets: ArrayLike = 0.0,
    ) -> None:
        self._breakpoints = as_table(finite(breakpoints, "breakpoints"), "breakpoints")
        pieces = self._breakpoints.shape[1] + 1
        self._slopes = as_table(finite(slopes, "slopes"), "slopes", pieces)
        self._curvatures = as_table(finite(curvatures, "curvatures"), "curvatures", pieces)
        self._offsets = as_column(finite(offsets, "offsets"), "offsets").copy()
        self._count = row_count(
            {
                "breakpoints": self._breakpoints,
                "slopes": self._slopes,
                "curvatures": self._curvatures,
                "offsets": self._offsets,
            }
        )
        if pieces == 1 or (np.diff(self._breakpoints) < 0).any():
            raise InputError("each node needs one or more breakpoints, in increasing order")
        self._low = -self._outermost(0, -1.0)
        self._high = self._outermost(-1, 1.0)

    @classmethod
    def quadratic(cls, signal: ArrayLike, sample_weight: ArrayLike = 1.0) -> Self:
        """sample_weight / 2 * (x - signal)**2. A sample that is NaN or has weight 0 is missing."""
        centers, weights = _observed(signal, sample_weight)
        return cls(centers, 0.0, np.repeat(weights, 2, axis=1))

    @classmethod
    def absolute(cls, signal: ArrayLike, sample_weight: ArrayLike = 1.0) -> Self:
        """sample_weight * |x - signal|. A sample that is NaN or has weight 0 is missing."""
        centers, weights = _observed(signal, sample_weight)
        return cls(centers, np.hstack([-weights, weights]))

    @classmethod
    def sampled(cls, positions: ArrayLike, costs: ArrayLike) -> Self:
        """Straight lines between costs of shape (n, k), known at k increasing positions.

        Beyond either end the last line goes on if it rises, and the cost is level if not. The
        solvers return values between the lowest and the highest position.
        """
        grid = as_table(finite(positions, "positions"), "positions")
        values = as_table(finite(costs, "costs"), "costs", grid.shape[1])
        row_count({"positions": grid, "costs": values})
        if grid.shape[1] < 2 or (np.diff(grid) <= 0).any():
            raise InputError("each node needs two or more positions, in strictly increasing order")
        with np.errstate(over="ignore"):
            inner = np.diff(values) / np.diff(grid)
        slopes = np.hstack([np.minimum(inner[:, :1], 0), inner, np.maximum(inner[:, -1:], 0)])
        return cls(grid, slopes, offsets=values[:, 0])

    def __len__(self) -> int:
        return self._count

    def __repr__(self) -> str:
        return f"<UnaryCost of {self._count} nodes, {self._slopes.shape[1]} pieces each>"

    def __call__(self, values: ArrayLike) -> Floats:
        """The cost of each node at its value."""
        at = as_column(finite(values, "values"), "values")
        row_count({"values": at, "nodes": np.empty((self._count, 0))})
        edges = self._breakpoints
        inside = np.clip(at, edges[:, :-1], edges[:, 1:]) - edges[:, :-1]
        before, after = np.minimum(at - edges[:, :1], 0), np.maximum(at - edges[:, -1:], 0)
        covered = np.hstack([before, inside, after])
        gains = covered * (self._slopes + 0.5 * self._curvatures * covered)
        return self._offsets[:, 0] + gains.sum(axis=1)

    def _outermost(self, end: int, outward: float) -> float:
        """How far out a breakpoint or an outer piece's minimum lies, for any node."""
        descent, curvature = np.broadcast_arrays(
            -outward * self._slopes[:, end], self._curvatures[:, end]
        )
        furthest = outward * self._breakpoints[:, end]
        if (descent > 0).any() or (curvature < 0).any():
            endless = (curvature < 0) | (descent > LARGEST * curvature)
            if endless.any():
                raise InputError(
                    f"the cost of node {endless.argmax()} falls for ever towards "
                    f"{outward * np.inf:+}; give it an outer piece that is level or rises"
                )
            beyond = np.divide(descent, curvature, np.zeros(descent.shape), where=descent > 0)
            furthest = furthest + beyond
        return float(furthest.max(initial=-np.inf))

    @cached_property
    def _is_linear(self) -> bool:
        return not self._curvatures.any()

    @cached_property
    def _is_convex(self) -> bool:
        before, after = self._slopes[:, :-1], self._slopes[:, 1:]
        size = np.abs(before)
        if self._breakpoints.shape[1] > 1 and not self._is_linear:
            lengths = np.diff(self._breakpoints, prepend=self._breakpoints[:, :1])
            before = before + self._curvatures[:, :-1] * lengths
        rising = after >= before - CONVEXITY_TOLERANCE * (size + np.abs(after))
        return bool(rising.all() and (self._curvatures >= 0).all())

    @cached_property
    def _is_quadratic(self) -> bool:
        """Whether each function is one parabola with its vertex at the breakpoint."""
        curvatures = self._curvatures
        return (
            curvatures.shape[1] == 2
            and not self._slopes.any()
            and bool((curvatures[:, 0] == curvatures[:, 1]).all())
        )


def _observed(signal: ArrayLike, sample_weight: ArrayLike) -> tuple[Floats, Floats]:
    """Columns of centres and weights, with missing samples moved into the others' range."""
    centers = as_column(finite(signal, "signal", missing=True), "signal")
    weights = as_column(sample_weights(sample_weight), "sample_weight")
    row_count({"signal": centers, "sample_weight": weights})
    missing = np.isnan(centers) | (weights == 0)
    if missing.any():
        if missing.all():
            raise InputError("every sample is missing (NaN, or of weight 0): nothing to fit")
        stand_in = np.broadcast_to(centers, missing.shape)[missing.argmin()]
        centers, weights = np.where(missing, stand_in, centers), np.where(missing, 0.0, weights)
    return centers, weights
