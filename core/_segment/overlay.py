"""Draw labels on their image."""

import numpy as np

from .._common.arrays import Array
from .outlines import outline

_OPACITY = 0.45


def draw_overlay(picture: Array, indices: Array, colours: Array) -> Array:
    """Tint 8-bit RGB with `colours[indices]` and outline each region. Black labels stay clear."""
    visible = colours.max(axis=1) > 0
    if visible.sum() == 1 and colours[visible].min() == 255:
        # A white veil is hard to see, and most masks are white.
        colours = visible[:, None] * np.array([255, 48, 48], np.uint8)
    opacity = np.where(outline(indices), 255, round(255 * _OPACITY)).astype(np.uint16)
    opacity *= visible[indices]
    blend = picture * (255 - opacity[..., None]) + colours[indices] * opacity[..., None]
    return (blend // 255).astype(np.uint8)
