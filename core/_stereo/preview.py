"""A colour picture of a disparity map, with its scale."""

import math

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .._common.arrays import Array, quantile
from .views import Bytes, Floats

# From far to near. Lightness rises all the way, so that the picture also reads in grey.
_RAMP = np.array(
    [
        (35, 20, 90),
        (40, 70, 190),
        (10, 135, 185),
        (30, 175, 130),
        (150, 195, 45),
        (250, 195, 50),
        (255, 240, 200),
    ]
)
_LEAST_WIDTH = 240


def preview(disparity: Floats) -> Bytes:
    """The map at its own size, top left, over a colour bar in pixels. Invalid pixels are black."""
    height, width = disparity.shape
    known = np.isfinite(disparity)
    low, high = (quantile(disparity[known], each) if known.any() else 0 for each in (0.002, 0.998))
    low, high = math.floor(low), max(math.ceil(high), math.floor(low) + 1)
    legend = _legend(low, high, max(width, _LEAST_WIDTH))
    picture = np.zeros((height + len(legend), legend.shape[1], 3), np.uint8)
    picture[:height, :width][known] = _colors((disparity[known] - low) / (high - low))
    picture[height:] = legend
    return picture


def _colors(shares: Array) -> Bytes:
    stops, levels = np.linspace(0, 1, len(_RAMP)), np.linspace(0, 1, 1024)
    table = np.stack([np.interp(levels, stops, channel) for channel in _RAMP.T], axis=-1)
    return np.rint(table).astype(np.uint8)[np.rint(shares.clip(0, 1) * 1023).astype(np.intp)]


def _legend(low: int, high: int, width: int) -> Bytes:
    size = max(width // 60, 12)
    inset, length = 2 * size, width - 4 * size
    bar = _colors(np.linspace(0, 1, length, dtype=np.float32))
    canvas = Image.new("RGB", (width, 9 * size // 2), "white")
    canvas.paste(Image.fromarray(np.tile(bar, (size, 1, 1))), (inset, size // 2))
    draw, font = ImageDraw.Draw(canvas), ImageFont.load_default(size)
    least = (high - low) / min(length // (3 * size), 10)
    step = next(m * 10**e for e in range(6) for m in (1, 2, 5) if m * 10**e >= least)
    for tick in range(-(-low // step) * step, high + 1, step):
        x = inset + round((tick - low) / (high - low) * (length - 1))
        draw.line([(x, 3 * size // 2), (x, 9 * size // 5)], "black")
        draw.text((x, 2 * size), str(tick), "black", font, anchor="mt")
    draw.text((width // 2, 16 * size // 5), "disparity (px)", "black", font, anchor="mt")
    return np.asarray(canvas)
