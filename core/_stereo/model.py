"""The energy that every solver minimises: matching costs plus weighted, truncated TV."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from .._common.arrays import Array
from ..pyx.stereo import stereo_energy, view_layers
from .layout import MARGIN, blank_layers
from .views import Bytes, Floats, Mask, View

# On the 0-255 scale of a view.
_GRADIENT_SOFTNESS = 4.0
_EDGE_CONTRAST = 5.0
_WINDOW_CONTRAST = 20
_LINKED = np.where(np.arange(256) <= _WINDOW_CONTRAST, 255, 0).astype(np.uint8)
# What is left of the weight at a strong colour edge, relative to the part that fades.
_EDGE_FLOOR = 0.3


@dataclass(frozen=True)
class Solution:
    """Disparities, how clearly each won (0 to 255), and the energy that the solver reached."""

    disparity: Floats
    margin: Bytes
    energy: float
    converged: bool


@dataclass(frozen=True)
class Descriptors:
    """The descriptor layers of both views. `contrast_ratio` is the right's over the left's."""

    shape: tuple[int, int]
    left: Bytes
    right: Bytes
    right_softness: float
    contrast_ratio: float
    threads: int

    def cropped(self, layers: Bytes) -> Bytes:
        """Without the margins and the padding."""
        return layers[..., MARGIN : MARGIN + self.shape[0], : self.shape[1]]

    def texture(self) -> NDArray[np.int16]:
        """The size of the left view's compressed x-gradient, from 0 to 127."""
        return np.abs(self.cropped(self.left[2]).astype(np.int16) - 128)


def describe(left: View, right: View, threads: int) -> Descriptors:
    gaps = left.missing is not None or right.missing is not None
    # Gradients of the two views are compared at the same mean size, whatever the exposures.
    softness = _GRADIENT_SOFTNESS / left.gain
    contrasts = _contrast(left.gray), _contrast(right.gray)
    ratio = contrasts[1] / contrasts[0] if all(contrasts) else left.gain / right.gain
    return Descriptors(
        left.shape,
        _describe(left, softness, gaps, threads),
        _describe(right, softness * ratio, gaps, threads),
        softness * ratio,
        ratio,
        threads,
    )


@dataclass(frozen=True)
class Model(Descriptors):
    """The descriptors, and the left view's colours and edge weights.

    `across` and `down` weigh the edges from each pixel to the right and downwards; their rows are
    padded to whole tiles.
    """

    colors: Bytes
    weight: float
    truncation: float
    _links: dict[int, Bytes] = field(default_factory=dict)

    @classmethod
    def of(cls, left: View, right: View, weight: float, truncation: float, threads: int) -> "Model":
        colors = blank_layers(len(left.colors), left.shape)
        view_layers.blur_colors(left.colors, colors, threads)
        return cls(
            **vars(describe(left, right, threads)),
            colors=colors,
            weight=weight,
            truncation=min(truncation, 2.0 * left.shape[1]),
        )

    @cached_property
    def across(self) -> Bytes:
        return self.affinity(0, 1, self.weight, _EDGE_FLOOR, _EDGE_CONTRAST)

    @cached_property
    def down(self) -> Bytes:
        return self.affinity(1, 0, self.weight, _EDGE_FLOOR, _EDGE_CONTRAST)

    def edge_weights(self, weight: float, floor: float) -> tuple[Bytes, Bytes]:
        """Another `across` and `down`, which fall from (1 + floor) * weight to floor * weight."""
        terms = weight, floor, _EDGE_CONTRAST
        return self.affinity(0, 1, *terms), self.affinity(1, 0, *terms)

    def affinity(self, dy: int, dx: int, weight: float, floor: float, contrast: float) -> Bytes:
        """weight * (floor + exp(-step / contrast)), for the step in colour to that neighbour."""
        rated = np.empty((self.shape[0], self.colors.shape[2]), np.uint8)
        self._rate_steps(dy, dx, _fading(weight, floor, contrast), rated)
        return rated

    def _rate_steps(self, dy: int, dx: int, table: Bytes, rated: Bytes) -> None:
        view_layers.rate_steps(self.colors, self.shape[1], dy, dx, table, rated, self.threads)

    def links(self, window: int) -> Bytes:
        """The masks that keep a window of this side from crossing colour edges."""
        if window in self._links:
            return self._links[window]
        levels = window.bit_length() - 1
        links = self._links[window] = blank_layers(2 * levels, self.shape)
        for level in range(levels):
            for axis, offset in enumerate([(0, 1 << level), (1 << level, 0)]):
                rows = links[2 * level + axis, MARGIN : MARGIN + self.shape[0]]
                self._rate_steps(*offset, _LINKED, rows)
        return links

    def missing(self, disparity: Floats) -> Mask:
        """The pixels that are missing, or whose partners at these disparities are."""
        if len(self.left) == 3:
            return np.zeros(self.shape, np.bool_)
        return (
            self.cropped(self.left[3]) | at_partners(self.cropped(self.right[3]), disparity)
        ) > 0

    def costs(self, disparity: Floats) -> Floats:
        """Each pixel's own matching cost, linear between whole disparities."""
        floor = np.floor(disparity)
        below, above = np.empty((2, *self.shape), np.uint8)
        labels = floor.astype(np.int32)
        stereo_energy.pixel_costs(self.left, self.right, labels, below, self.threads)
        stereo_energy.pixel_costs(self.left, self.right, labels + 1, above, self.threads)
        rise = above.astype(np.float32) - below
        return (below + (disparity - floor) * rise).astype(np.float32, copy=False)

    def variation(self, disparity: Floats) -> float:
        sums = np.empty(self.shape[0])
        stereo_energy.truncated_variation(
            disparity, self.across, self.down, self.truncation, sums, self.threads
        )
        return float(sums.sum())

    def energy(self, disparity: Floats) -> float:
        """The energy with a window of one pixel."""
        return float(self.costs(disparity).sum(dtype=np.float64)) + self.variation(disparity)


def at_partners(right: Array, disparity: Floats) -> Array:
    """What each left pixel's nearest partner holds."""
    width = disparity.shape[1]
    partners = np.rint(np.arange(width) - disparity).clip(0, width - 1).astype(np.intp)
    return np.take_along_axis(right, partners, axis=1)


@lru_cache(maxsize=16)
def _fading(weight: float, floor: float, contrast: float) -> Bytes:
    return np.rint(weight * (floor + np.exp(-np.arange(256) / contrast))).astype(np.uint8)


def _contrast(gray: Floats) -> float:
    rows = gray[:: max(len(gray) // 48, 1)]
    # The root keeps a few strong edges, or a saturated sky, from deciding.
    roots = np.sqrt(np.abs(rows[:, 2:] - rows[:, :-2]))
    return float(roots.mean()) ** 2 if roots.size else 0.0


def _describe(view: View, softness: float, gaps: bool, threads: int) -> Bytes:
    height, width = view.shape
    layers = blank_layers(3 + gaps, view.shape)
    view_layers.describe(view.gray, softness, layers, threads)
    if view.missing is not None:
        layers[3, MARGIN : MARGIN + height, :width] = view.missing * np.uint8(255)
    return layers
