"""A point-spread function's file, brought to the axes and the spacing of an image."""

from pathlib import Path

import numpy as np

from .._common.arrays import Array, shape_text
from .._common.errors import InputError
from .geometry.units import METERS, convert
from .header import Header
from .image import as_image
from .reading import read_array
from .samples import physical

# A flat picture with coarser pixels states a size for printing, which says nothing of its optics.
_COARSEST_MICROSCOPE = 2e-5


def read_psf(
    path: Path, image: Header, *, as_stored: bool
) -> tuple[Array, tuple[float, ...] | None]:
    """The PSF with the image's axes, and its spacing over the image's if both state one."""
    data, header = read_array(path, as_stored=as_stored)
    if data.ndim == 1:
        raise InputError(f"{path}: the PSF has one axis. Save it as a row or as a column.")
    psf = as_image(path, *physical(data, header))
    values = psf.pixels if psf.holes is None else np.where(psf.holes, 0, psf.pixels)
    values = values if psf.channel_axis else values[..., None]
    if header.volume and not image.volume:
        raise InputError(
            f"{path}: the PSF is a volume of {shape_text(header.spatial_shape)}, and the image is "
            "flat. Give the PSF's plane of focus."
        )
    own, wanted = _letters(header), _letters(image)
    if header.guessed_axes and len(own) == len(wanted):
        own = wanted
    elif len(own) < len(wanted):
        values, own = values[None], ["Z", *own]
    values = values.transpose(*map(own.index, wanted), -1)
    if image.channels == 1:
        values = values.mean(axis=-1, dtype=np.float64)
    if not (header.unit and image.unit):
        return values, None
    spacings = [
        (convert(header.spacing[axis], header.unit, image.unit), image.spacing[axis])
        if axis in header.spacing and axis in image.spacing
        else None
        for axis in wanted
    ]
    coarsest = max((max(each) for each in spacings if each), default=0) * METERS[image.unit]
    if not header.volume and coarsest > _COARSEST_MICROSCOPE:
        return values, None
    return values, tuple(float(f"{each[0] / each[1]:.4g}") if each else 1.0 for each in spacings)


def _letters(header: Header) -> list[str]:
    """Of the spatial axes, with Z for any stack."""
    letters = (header.axes[axis] for axis in header.spatial_axes)
    return [letter if letter in "XY" else "Z" for letter in letters]
