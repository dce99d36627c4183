"""Convolution with the PSF by FFTs, on a grid with room for the unknown borders."""

from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from .._common.arrays import Array, Shape
from .psf import PSF


def grid_shape(shape: Shape, psf: Shape) -> Shape:
    """The spatial shape on which an image is solved."""
    return tuple(
        length if side == 1 else fft.next_fast_len(length + side - 1, real=True)
        for length, side in zip(shape, psf, strict=True)
    )


class Blur:
    """Images are (channels, *grid), and the convolution is periodic.

    The data lie in the box `seen`. They depend on the wider box `unknowns`, and on nothing beyond
    it, so no value wraps round into them. The rest of the grid only makes the FFTs fast.
    """

    def __init__(self, psf: PSF, shape: Shape, dtype: DTypeLike, threads: int) -> None:
        self.psf, self.threads = psf, threads
        self.grid = grid_shape(shape, psf.shape)
        sides = list(zip(shape, psf.shape, psf.origin, strict=True))
        self.seen = (slice(None), *(slice(k - 1 - at, k - 1 - at + n) for n, k, at in sides))
        self.unknowns = (slice(None), *(slice(0, n + k - 1) for n, k, _ in sides))
        # Along an axis without blur, there is nothing to transform.
        self.axes = [axis for axis, side in enumerate(psf.shape, 1) if side > 1] or [len(shape)]
        self._lengths = [self.grid[axis - 1] for axis in self.axes]
        lengths = [n if axis in self.axes else 1 for axis, n in enumerate(self.grid, 1)]
        kernel = np.zeros((len(psf.values), *lengths), dtype)
        places = [np.arange(k) - at for _, k, at in sides]
        kernel[np.ix_(np.arange(len(kernel)), *places)] = psf.values
        self.transfer = self.spectrum(kernel)

    @cached_property
    def power(self) -> Array:
        return np.asarray(self.transfer.real**2 + self.transfer.imag**2)

    def spectrum(self, image: Array) -> Array:
        return np.asarray(fft.rfftn(image, axes=self.axes, workers=self.threads))

    def image(self, spectrum: Array) -> Array:
        """The inverse of `spectrum`, whose argument it overwrites."""
        *others, last = self.axes
        if others:
            # In one call, SciPy would first make a copy of the whole spectrum.
            spectrum = fft.ifftn(spectrum, axes=others, overwrite_x=True, workers=self.threads)
        return np.asarray(fft.irfft(spectrum, self._lengths[-1], last, workers=self.threads))

    def filter(self, image: Array, transfer: Array) -> Array:
        spectrum = self.spectrum(image)
        spectrum *= transfer
        return self.image(spectrum)

    def apply(self, image: Array) -> Array:
        return self.filter(image, self.transfer)

    def adjoint(self, image: Array) -> Array:
        return self.filter(image, self.transfer.conj())

    def extend(self, image: Array, mode: str = "edge", box: tuple[slice, ...] = ()) -> Array:
        """What lies in `box`, by default the data's, on the whole grid. `mode` is `np.pad`'s."""
        pairs = zip((box or self.seen)[1:], self.grid, strict=True)
        widths = [(0, 0), *((part.start, length - part.stop) for part, length in pairs)]
        return np.asarray(np.pad(image, widths, mode))  # type: ignore[call-overload]
