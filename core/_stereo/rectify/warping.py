"""Move the pixels of an image, and keep track of those that have no source."""

from dataclasses import dataclass

import numpy as np

from ..._common.arrays import Array
from ...pyx.stereo.nearest_known import sweep_sources
from ...pyx.stereo.remap import GRID_STEP, remap
from ..views import Bytes, Floats, Mask

# Smaller moves than this, in pixels, are not made.
_NEGLIGIBLE = 0.01


def grid_nodes(shape: tuple[int, int]) -> tuple[Array, Array]:
    """The x and y of the pixels for which a grid gives the source, as a row and a column."""
    y, x = (np.arange((side - 1) // GRID_STEP + 2, dtype=float) * GRID_STEP for side in shape)
    return x, y[:, None]


def as_grid(x: Array, y: Array) -> Floats:
    return np.stack(np.broadcast_arrays(x, y), axis=-1).clip(-1e6, 1e6).astype(np.float32)


def projected(homography: Array, x: Array, y: Array) -> tuple[Array, Array]:
    u, v, w = (across * x + down * y + one for across, down, one in homography)
    w = np.where(w > 1e-3, w, np.nan)
    return u / w, v / w


def nearest_known(known: Mask, colors: Bytes | None = None) -> Array:
    """The flat index of each pixel's nearest known one. Paths across edges of `colors` are long."""
    colors = np.empty((0, *known.shape), np.uint8) if colors is None else colors
    distances = np.where(known, np.float32(0), np.float32("inf"))
    sources = np.arange(known.size).reshape(known.shape)
    for _ in range(2):
        sweep_sources(np.ascontiguousarray(colors), distances, sources)
    return sources


@dataclass(frozen=True, eq=False)
class Picture:
    """Rows x columns x channels. Pixels that are `blank` show nothing, whatever their values."""

    pixels: Array
    blank: Mask | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.pixels.shape[0], self.pixels.shape[1]

    def warped(self, grid: Floats, shape: tuple[int, int], threads: int) -> "Picture":
        """A picture of this `shape`, whose pixels come from where the `grid` says."""
        if shape == self.shape and np.abs(grid - as_grid(*grid_nodes(shape))).max() < _NEGLIGIBLE:
            return self
        pixels, blank = _remapped(self.pixels, grid, shape, threads)
        if self.blank is not None:
            levels = self.blank[..., None] * np.uint8(255)
            blank |= _remapped(levels, grid, shape, threads)[0][..., 0] > 0
        return Picture(pixels, blank if blank.any() else None)

    def without_black_border(self) -> "Picture":
        """Whatever turned or moved a picture before has left pure black around it."""
        black = np.logical_and.reduce([each == 0 for each in np.moveaxis(self.pixels, 2, 0)])
        border = np.zeros(self.shape, np.bool_)
        for axis in (0, 1):
            border |= np.logical_and.accumulate(black, axis)
            border |= np.flip(np.logical_and.accumulate(np.flip(black, axis), axis), axis)
        if border.all() or not border.any():
            return self
        # The pixels beside it are partly black.
        border[1:] |= border[:-1]
        border[:-1] |= border[1:]
        border[:, 1:] |= border[:, :-1]
        border[:, :-1] |= border[:, 1:]
        # Its edge must not show in the descriptors of the pixels that stay.
        pixels = self.pixels.copy()
        pixels[border] = pixels.reshape(border.size, -1)[nearest_known(~border)[border]]
        return Picture(pixels, border if self.blank is None else border | self.blank)

    def as_floats(self) -> Floats:
        """With NaN where it is blank, and without the axis of a single channel."""
        with np.errstate(over="ignore"):
            values = self.pixels.astype(np.float32)
        if self.blank is not None:
            values[self.blank] = np.nan
        return values[..., 0] if values.shape[2] == 1 else values


def _remapped(
    pixels: Array, grid: Floats, shape: tuple[int, int], threads: int
) -> tuple[Array, Mask]:
    with np.errstate(over="ignore"):
        pixels = np.ascontiguousarray(pixels, np.uint8 if pixels.dtype == np.uint8 else np.float32)
    moved, outside = np.empty((*shape, pixels.shape[2]), pixels.dtype), np.empty(shape, np.bool_)
    remap(pixels, grid, moved, outside.view(np.uint8), threads)
    return moved, outside
