"""What the formats of scans have in common: NRRD, MetaImage and NIfTI."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._common.arrays import Array
from ..geometry import world
from ..header import Header, as_slices


def keeps(header: Header, path: Path) -> set[str]:
    return {"spacing"} | (set() if world.is_map(header.system) else {"place", "system"})


def as_scan(data: Array, header: Header) -> tuple[Array, Header]:
    """In the axes and the types of ITK. A single slice of a scan stays a volume."""
    data, header = as_slices(data, header)
    if not header.volume and world.spans_depth(header):
        data, header = data[None], replace(header, axes=f"Z{header.axes}", shape=(1, *data.shape))
    wider = {"bool": np.uint8, "float16": np.float32}.get(data.dtype.name, data.dtype)
    return data.astype(wider, copy=False), header
