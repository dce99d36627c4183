"""What a pixel looks like, in bandwidths: pixels that are within about 1 count as alike."""

import numpy as np

from ..._common.arrays import Array, median, quantile
from ..._image.filters import gaussian_blur
from ..._image.sampling import sample
from ...pyx.threads.pool import parallel_map
from ..inputs.picture import Picture

# Hue tells objects apart better than brightness does, unless it is noise. In 1 / color_std.
_BRIGHTNESS_GAIN, _HUE_GAIN = 0.55, 4.0
# For a factor of e in the texture's contrast.
_TEXTURE_GAIN = np.float32(1.5)


def perceived(picture: Picture, color_std: float, threads: int) -> Picture:
    """As in CIELAB, a cube root makes steps in the shadows count more."""
    seen = sample(picture.colors)
    black = np.float32(quantile(seen, 0.001))
    middle = np.float32(max(float(seen.mean(dtype=np.float64) - black), color_std))

    def lightness(channel: Array) -> Array:
        root = np.cbrt(np.maximum(channel - black, 0) / middle + np.float32(0.06))
        return gaussian_blur(root * (3 * middle / np.float32(color_std)), picture.pixels(0.7))

    colors = np.stack(parallel_map(lightness, picture.colors, threads=threads))
    brightness = colors.mean(axis=0)
    hues = colors - brightness
    steps = np.diff(hues, axis=-1) if colors.shape[-1] > 1 else hues
    noise = median(np.linalg.norm(sample(steps), axis=0))
    gain = np.clip(1 / max(noise, 1e-30), _BRIGHTNESS_GAIN, _HUE_GAIN)
    colors = np.float32(_BRIGHTNESS_GAIN) * brightness + np.float32(gain) * hues
    return Picture(colors, picture.spacing)


def texture(picture: Picture, color_std: float) -> Array:
    """The logarithm of the local contrast."""
    brightness = picture.colors.mean(axis=0) / np.float32(color_std)
    detail = np.abs(brightness - gaussian_blur(brightness, picture.pixels(1.2)))
    return _TEXTURE_GAIN * np.log(gaussian_blur(detail, picture.pixels(2)) + np.float32(0.1))
