"""What a blurred estimate costs at each pixel of the data: squared error, or Poisson's."""

from abc import ABC, abstractmethod

import numpy as np

from .._common.arrays import Array


class DataTerm(ABC):
    """NaN in `data` is a pixel without a data term.

    The pixels that are marked in `floors` are saturated: they cost nothing where the blurred
    estimate reaches their value. Arguments have the shape of the data.
    """

    # Whether the sharp image must not be negative.
    nonnegative = False
    # The second derivative at a usual pixel.
    curvature = 1.0

    def __init__(self, data: Array, floors: Array | None = None) -> None:
        missing = np.isnan(data)
        self.missing = missing if missing.any() else None
        self.data = data if self.missing is None else np.where(missing, 0, data)
        self.floors = floors

    def _idle(self, blurred: Array) -> Array | None:
        """The pixels that have no say at this estimate."""
        if self.floors is None:
            return self.missing
        met = self.floors & (blurred >= self.data)
        return np.asarray(met if self.missing is None else met | self.missing)

    def _where_active(self, values: Array, blurred: Array) -> Array:
        if (idle := self._idle(blurred)) is not None:
            np.copyto(values, 0, where=idle)
        return values

    def residual(self, blurred: Array) -> Array:
        return self._where_active(self.data - blurred, blurred)

    def energy(self, blurred: Array) -> float:
        return float(self._where_active(self._costs(blurred), blurred).sum(dtype=np.float64))

    def move(self, point: Array, penalty: float) -> Array:
        """From `point` to the least of the cost plus penalty / 2 times the squared distance."""
        return self._where_active(self._move(point, penalty), point)

    def leeway(self, slopes: Array) -> Array:
        """A direction in which all of these slopes may move a little, and stay possible."""
        free = np.ones_like(slopes)
        for marks in (self.missing, self.floors):
            if marks is not None:
                free[marks] = 0
        return free

    @abstractmethod
    def conjugate(self, slopes: Array) -> float:
        """The convex conjugate, at slopes that are zero where the data are missing."""

    @abstractmethod
    def _costs(self, blurred: Array) -> Array: ...

    @abstractmethod
    def _move(self, point: Array, penalty: float) -> Array: ...


class Quadratic(DataTerm):
    """(y - f)**2 / 2"""

    def conjugate(self, slopes: Array) -> float:
        return float(np.sum(slopes * (slopes / 2 + self.data)))

    def _costs(self, blurred: Array) -> Array:
        return np.asarray(np.square(blurred - self.data) / 2)

    def _move(self, point: Array, penalty: float) -> Array:
        move = np.subtract(self.data, point)
        move *= 1 / (1 + penalty)
        return np.asarray(move)


class Poisson(DataTerm):
    """y - f + f log(f / y), the Kullback-Leibler divergence. Data below zero count as zero."""

    nonnegative = True

    def __init__(self, data: Array, floors: Array | None = None) -> None:
        super().__init__(np.maximum(data, 0), floors)
        known = self.data if self.missing is None else self.data[~self.missing]
        mean = float(known.mean(dtype=np.float64)) if known.size else 0.0
        self.curvature = 1 / mean if mean > 1e-12 else 1.0
        # Below this, a blurred value is the rounding of the FFTs.
        self._least = float(np.finfo(data.dtype).eps) / self.curvature

    def leeway(self, slopes: Array) -> Array:
        return np.asarray(super().leeway(slopes) * (1 - slopes).clip(0))

    def conjugate(self, slopes: Array) -> float:
        counted = self.data > 0
        if slopes.max() > 1 + 1e-6 or (slopes[counted] >= 1).any():
            return np.inf
        return -float(np.sum(self.data[counted] * np.log1p(-slopes[counted])))

    def _costs(self, blurred: Array) -> Array:
        blurred = np.maximum(blurred, self._least)
        ratio = np.maximum(self.data, self._least) / blurred
        return np.asarray(blurred - self.data + self.data * np.log(ratio))

    def _move(self, point: Array, penalty: float) -> Array:
        # The positive root of y**2 - 2 half y - f / penalty, in a form that does not cancel.
        half = (point - 1 / penalty) / 2
        scaled = self.data / penalty
        larger = np.sqrt(half * half + scaled)
        larger += np.abs(half)
        np.divide(scaled, larger, out=larger, where=half < 0)
        larger -= point
        return np.asarray(larger)
