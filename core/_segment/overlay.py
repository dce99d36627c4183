"""Draw labels on their image."""

from collections.abc import Sequence

import numpy as np

from .._common.arrays import Array
from .._common.palette import label_palette
from .._image.regions import Patch, painted
from .inputs.outlines import outline

_OPACITY = 0.45


def overlay_colors(classes: Array, palette: Array | None) -> Array:
    """A colour for each of the sorted ids: its own, or else one by rank. Only id 0 gets black."""
    if palette is not None and 0 <= classes[0] <= classes[-1] < len(palette):
        return palette[classes]
    ranks = np.arange(len(classes)) + bool(classes[0])
    return label_palette()[np.where(ranks, (ranks - 1) % 255 + 1, 0)]


def draw_overlay(picture: Array, indices: Array, colors: Array) -> Array:
    """Tint 8-bit RGB with `colors[indices]` and outline each region. Black labels stay clear."""
    visible = colors.max(axis=1) > 0
    if visible.sum() == 1 and colors[visible].min() == 255:
        # A white veil is hard to see, and most masks are white.
        colors = visible[:, None] * np.array([255, 48, 48], np.uint8)
    opacity = np.where(outline(indices), 255, round(255 * _OPACITY)).astype(np.uint16)
    opacity *= visible[indices]
    blend = picture * (255 - opacity[..., None]) + colors[indices] * opacity[..., None]
    return (blend // 255).astype(np.uint8)


def draw_masks(picture: Array, masks: Sequence[Patch]) -> Array:
    """Each in a colour of its own, and the smaller on top."""
    indices = painted(masks, picture.shape[:-1])
    return draw_overlay(picture, indices, overlay_colors(np.arange(len(masks) + 1), None))
