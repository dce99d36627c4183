"""Any image as 8-bit RGB, to draw on."""

import numpy as np

from .._common.arrays import Array
from .image import Image


def display_levels(image: Image) -> tuple[float, float] | None:
    """The values to show as black and white. 8-bit pictures are shown as they are."""
    values = _shown(image)
    if values.dtype == np.uint8:
        return None
    finite = values[np.isfinite(values)].astype(np.float32)
    # A few hot pixels must not leave the rest black.
    low, high = np.percentile(finite, (0.1, 99.9)) if finite.size else (0, 1)
    return float(low), float(high)


def display_rgb(image: Image, levels: tuple[float, float] | None = None) -> Array:
    """Stretched between `levels`, which are by default the image's own."""
    pixels = _shown(image)
    if levels := levels or display_levels(image):
        low, high = levels
        scaled = np.nan_to_num((pixels.astype(np.float32) - low) / ((high - low) or 1))
        pixels = np.rint(255 * scaled.clip(0, 1)).astype(np.uint8)
    if image.color == "cmyk":
        light = 255 - pixels.astype(np.uint16)
        pixels = (light[..., :3] * light[..., 3:] // 255).astype(np.uint8)
    if (empty := image.empty_pixels) is not None:
        pixels = pixels * ~empty[..., None]
    return np.ascontiguousarray(np.broadcast_to(pixels, (*image.spatial_shape, 3)))


def _shown(image: Image) -> Array:
    pixels = image.levelled().reshape(*image.spatial_shape, -1)
    return pixels.mean(-1, np.float32, keepdims=True) if image.color == "bands" else pixels
