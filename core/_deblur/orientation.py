"""Notice a PSF that is upside down, as one that was made for correlation is.

It has the right one's power spectrum, so only a trial tells them apart: with the right one, edges
come out clean, and the energy is lower.
"""

import numpy as np
from scipy import fft

from .._common.arrays import Array
from .._denoise.model import Stencil
from .admm import ADMM
from .blur import Blur
from .data_terms import Quadratic
from .problem import Problem
from .psf import PSF

_SIDE, _STEPS = 96, 8
# A PSF that is this much like its reflection needs no trial.
_SYMMETRY = 0.95
_CLEARLY_LOWER = 0.99


def fits_better_turned(patches: Array, psf: Array, weight: float) -> bool:
    """For (patch, rows, columns) and a flat PSF, with an l2 weight in the patches' units."""
    wide = [2 * side for side in psf.shape]
    likeness = fft.irfftn(fft.rfftn(psf, wide) ** 2, wide).max() / np.sum(psf**2)
    if likeness > _SYMMETRY or not weight or (crop := _busiest(patches, max(psf.shape))) is None:
        return False
    stencil = Stencil.of(crop.shape[1:], (1, 1), slices=False, diagonals=False)

    def energy(values: Array) -> float:
        kernel = PSF(values[None], tuple(side // 2 for side in values.shape))
        blur = Blur(kernel, crop.shape[1:], crop.dtype, 1)
        scheme = ADMM(
            Problem(blur, Quadratic(crop), stencil, np.array([weight])), blur.extend(crop)
        )
        for _ in range(_STEPS):
            scheme.step(measure=False)
        return scheme.energy()[0]

    return energy(np.flip(psf)) < _CLEARLY_LOWER * energy(psf)


def _busiest(patches: Array, reach: int) -> Array | None:
    """The complete square with the most contrast, if there is room for one."""
    side = max(_SIDE, 4 * reach)
    rows, columns = (range(0, length - side + 1, side // 2) for length in patches.shape[1:])
    crops = [each[y : y + side, x : x + side] for each in patches for y in rows for x in columns]
    known = [each for each in crops if not np.isnan(each.min())]
    if not known:
        return None
    return np.ascontiguousarray(max(known, key=lambda each: np.diff(each[::4, ::4]).std())[None])
