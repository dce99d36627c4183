"""Read a part of an array that may be far larger than memory."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from .._common.arrays import Array
from . import formats
from .header import Header, Region
from .reading import read_array, reading
from .samples import mask_of, with_holes
from .stamps import Stamp, stamp


def read_region(path: Path, header: Header, region: Region) -> Array:
    """The values in one slice an axis. `header` describes the whole file.

    Zarr, HDF5, TIFF and NPY are read only where needed. Any other format is decoded whole, once.
    """
    module = formats.module(header.format)
    if header.format in ("zarr", "hdf5", "tiff", "npy") and header.orientation == 1:
        with reading(path):
            data = module.read_region(path, header, region)
    else:
        data = _whole(path, stamp([path]))[region]
    return with_holes(np.array(data, header.dtype), mask_of(data) if header.masked else None)


@lru_cache(maxsize=2)
def _whole(path: Path, state: Stamp) -> Array:
    return read_array(path)[0]
