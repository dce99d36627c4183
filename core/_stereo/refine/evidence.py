"""What plane fusion reads of a pair, laid out as in ``pyx/stereo/plane_labels.pxd``."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...pyx.stereo.plane_costs import PHASES, upsample_rows
from ...pyx.stereo.plane_fusion import OFFSETS
from ..model import Model, at_partners
from ..views import Floats, Mask, View

PIXEL = np.dtype(
    [(name, "f4") for name in ("gray", "red", "blue", "anchor")]
    + [("color", "u1", 3), ("missing", "u1"), ("links", "u1", len(OFFSETS))]
    + [("across", "u1"), ("down", "u1")],
    align=True,
)
# On the 0-255 scale of a view: the differences in luminance and in colour that are one unit.
_GRAY_UNIT, _COLOR_UNIT = 12.0, 11.0
# Weights are floor + exp(-step in colour / contrast), times the rest.
_LINK_CONTRAST, _LINK_FLOOR, _LINK_IN_ROW, _LINK_ACROSS_ROWS = 28.0, 0.04, 100, 200
_EDGE_CONTRAST, _EDGE_FLOOR, EDGE_UNIT = 6.7, 0.11, 150
_EDGES = {"across": (0, 1), "down": (1, 0)}
# The views' levels are compared at every few pixels, in windows of this many of those.
_STRIDE, _WINDOW = 4, 35


@dataclass(frozen=True)
class Evidence:
    """A view's `pixels`, and the other view's levels at `PHASES` `samples` a pixel."""

    pixels: NDArray[np.void]
    samples: Floats

    @classmethod
    def of(
        cls, model: Model, own: View, other: View, anchor: Floats, disparity: Floats
    ) -> "Evidence":
        """`anchor` is a first map of the `model`, with NaN where it is not to be trusted.

        The levels are compared at the refined `disparity`. On a shaded wall an offset in level is
        one in disparity, so comparing them at the anchor would confirm its mistakes.
        """
        height, width = model.shape
        pixels = np.zeros(model.shape, PIXEL)
        samples = np.zeros((height, width * PHASES, 4), np.float32)
        colored = len(own.colors) == len(other.colors) == 3
        ours = _levels(own, own.gain, colored)
        theirs = _levels(other, own.gain / model.contrast_ratio, colored)
        fine = np.empty(samples.shape[:2], np.float32)
        known = np.isfinite(anchor) & ~model.missing(disparity)
        for channel, (level, partner) in enumerate(zip(ours, theirs, strict=True)):
            excess = at_partners(partner, disparity) - level
            pixels[("gray", "red", "blue")[channel]] = level + _local_mean(excess, known)
            upsample_rows(partner, fine, model.threads)
            samples[..., channel] = fine
        if other.missing is not None:
            samples[..., 3] = other.missing.repeat(PHASES, axis=1)
        pixels["anchor"] = anchor
        pixels["color"] = np.moveaxis(model.cropped(model.colors), 0, -1)
        for link, (dy, dx) in enumerate(OFFSETS):
            weight = _LINK_ACROSS_ROWS if dy else _LINK_IN_ROW
            weights = model.affinity(dy, dx, weight, _LINK_FLOOR, _LINK_CONTRAST)
            pixels["links"][..., link] = weights[:, :width]
        for name, offset in _EDGES.items():
            pixels[name] = model.affinity(*offset, EDGE_UNIT, _EDGE_FLOOR, _EDGE_CONTRAST)[
                :, :width
            ]
        if own.missing is not None:
            _mark_missing(pixels, own.missing)
        return cls(pixels, samples)


def _mark_missing(pixels: NDArray[np.void], missing: Mask) -> None:
    """The border of a hole is no edge of the scene, and nothing to match."""
    pixels["missing"] = missing
    padded = np.pad(missing, 2)

    def touching(dy: int, dx: int) -> Mask:
        return missing | padded[2 + dy :, 2 + dx :][: missing.shape[0], : missing.shape[1]]

    for link, offset in enumerate(OFFSETS):
        pixels["links"][..., link][touching(*offset)] = 0
    for name, offset in _EDGES.items():
        pixels[name][touching(*offset)] = EDGE_UNIT


def _levels(view: View, gain: float, colored: bool) -> list[Floats]:
    levels = [(view.gray - np.float32(view.black)) * np.float32(gain / _GRAY_UNIT)]
    if colored:
        red, green, blue = view.colors / np.float32(_COLOR_UNIT)
        levels += [red - green, blue - green]
    return [np.ascontiguousarray(level) for level in levels]


def _local_mean(values: Floats, known: Mask) -> Floats:
    """Of the known values about a hundred pixels around. It takes up exposure and vignetting."""
    from scipy.ndimage import uniform_filter

    weights = known[::_STRIDE, ::_STRIDE].astype(np.float32)
    sums = np.stack([values[::_STRIDE, ::_STRIDE] * weights, weights])
    for _ in range(2):
        sums = uniform_filter(sums, (1, _WINDOW, _WINDOW))
    means: Floats = sums[0] / (sums[1] + np.float32(1e-3))
    return means.repeat(_STRIDE, 0).repeat(_STRIDE, 1)[: values.shape[0], : values.shape[1]]
