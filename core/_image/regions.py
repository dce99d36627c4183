"""The regions of a label map: their pieces, boxes and thickness, and growing them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._common.arrays import Array, Shape
from ..pyx.crf import components, run_lengths

Box = tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class Pieces:
    """The connected components of a map: each cell's in `numbers`, and each one's label."""

    numbers: Array
    labels: Array

    @classmethod
    def of(cls, labels: Array) -> Self:
        """Cells that share a corner are connected."""
        volume = _as_volume(labels)
        numbers, firsts = components.components(volume)
        return cls(numbers.reshape(labels.shape), volume.ravel()[firsts])

    @cached_property
    def areas(self) -> Array:
        return counts(self.numbers, len(self.labels))


@dataclass(frozen=True, eq=False)
class Patch:
    """A channel that is 0 outside one box, whose first cell is `start`."""

    start: tuple[int, ...]
    values: Array

    @classmethod
    def empty(cls, axes: int) -> Self:
        return cls((0,) * axes, np.zeros((0,) * axes, bool))

    @property
    def box(self) -> Box:
        return tuple(slice(i, i + n) for i, n in zip(self.start, self.values.shape, strict=True))

    @property
    def area(self) -> int:
        return int(np.count_nonzero(self.values))

    def equals(self, other: Self) -> bool:
        return self.start == other.start and np.array_equal(self.values, other.values)

    def trimmed(self) -> Self:
        """In the smallest box."""
        if not self.values.any():
            return self.empty(len(self.start))
        (ends,) = bounds((self.values != 0).astype(np.int32) - 1, 1)
        return type(self)(
            tuple((ends[:, 0] + self.start).tolist()), self.values[box_of(ends)].copy()
        )

    def over(self, box: Box) -> Array:
        """The channel in another box."""
        values = np.zeros([part.stop - part.start for part in box], self.values.dtype)
        ours, theirs = [], []
        for own, other in zip(self.box, box, strict=True):
            start = max(own.start, other.start)
            stop = max(min(own.stop, other.stop), start)
            ours.append(slice(start - own.start, stop - own.start))
            theirs.append(slice(start - other.start, stop - other.start))
        values[tuple(theirs)] = self.values[tuple(ours)]
        return values


def painted(masks: Sequence[Patch], shape: Shape) -> Array:
    """Each mask's number from 1, the smaller on top, and 0 between them."""
    numbers = np.zeros(shape, np.int32)
    for index in np.argsort([each.area for each in masks], kind="stable")[::-1].tolist():
        numbers[masks[index].box][masks[index].values] = index + 1
    return numbers


def counts(numbers: Array, count: int) -> Array:
    """`np.bincount` in blocks, as that makes a 64-bit copy."""
    flat, total, block = numbers.ravel(), np.zeros(count, np.int64), max(1 << 20, count)
    for start in range(0, len(flat), block):
        total += np.bincount(flat[start : start + block], minlength=count)
    return total


def bounds(numbers: Array, count: int) -> Array:
    """(count, axes, 2): where each number starts and stops. One that is absent stops at 0."""
    return components.boxes(_as_volume(numbers), count)[:, 3 - numbers.ndim :]


def box_of(ends: Array, margins: Sequence[int] = (0, 0, 0)) -> Box:
    """The slices of one row of `bounds`, grown by the margins."""
    spans = zip(ends.tolist(), margins, strict=False)
    return tuple(slice(max(start - more, 0), stop + more) for (start, stop), more in spans)


def thickness(labels: Array, spacing: Sequence[float]) -> Array:
    """The length of the shortest run of one label through each cell, or infinity."""
    labels = np.ascontiguousarray(labels, np.int32)
    found = np.full(labels.shape, np.inf, np.float32)
    for axis, step in enumerate(spacing):
        lines = around(labels.shape, axis)
        run_lengths.shorten(labels.reshape(lines), step, found.reshape(lines))
    return found


def around(shape: Shape, axis: int) -> Shape:
    """The shape as (before, along, after) that axis."""
    return math.prod(shape[:axis]), shape[axis], math.prod(shape[axis + 1 :])


def dilated(values: Array, radii: Sequence[int]) -> Array:
    """The largest value in a box around each cell."""
    values = values.copy()
    for axis, radius in enumerate(radii):
        along, done = np.moveaxis(values, axis, 0), 0
        # Each pass reaches twice as far as the one before.
        while (step := min(done + 1, radius - done, len(along) - 1)) > 0:
            np.maximum(along[step:], along[:-step], out=along[step:])
            np.maximum(along[:-step], along[step:], out=along[:-step])
            done += step
    return values


def _as_volume(labels: Array) -> Array:
    return np.ascontiguousarray(labels, np.int32).reshape((1, *labels.shape)[-3:])
