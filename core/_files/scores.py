"""Score arrays, masks and label maps, in the layout that they are stored in."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._common.arrays import Array
from .header import PICTURES, Header
from .reading import read_array
from .samples import holes_in, physical


@dataclass(frozen=True, eq=False)
class Scores:
    """An array whose meaning and layout the caller has yet to recognise.

    A palette file gives its indices, and an alpha channel stays among the samples. `holes` has
    the shape of `values`.
    """

    values: Array
    header: Header
    holes: Array | None = None

    @property
    def palette(self) -> Array | None:
        """One 8-bit RGB row an index."""
        palette = self.header.palette
        if palette is None:
            return None
        return (palette[:, :3] >> (8 * palette.itemsize - 8)).astype(np.uint8)

    @property
    def has_alpha(self) -> bool:
        return self.header.alpha_sample is not None

    @property
    def lossy(self) -> bool:
        return self.header.lossy

    @property
    def picture(self) -> bool:
        """Whether the format holds only (height, width) or (height, width, channels)."""
        return self.header.format in PICTURES

    @property
    def label_axis(self) -> int | None:
        """The axis of the labels, where the file says which it is."""
        if self.header.format in ("unary", "c_unary"):
            return -1
        return self.header.axes.index("C") if "C" in self.header.axes else None


def read_scores(path: Path) -> Scores:
    """Read a unary, a mask or a label map."""
    return as_scores(*read_array(path))


def as_scores(data: Array, header: Header) -> Scores:
    data, header = physical(data, header)
    values, holes = np.asarray(data), holes_in(data, header)
    if header.named_axes and header.format != "tiff":
        # These give each meaning a fixed place: ITK stores vectors as (i, j, k, 1, n), and a flat
        # OME-Zarr image is (1, n, 1, y, x).
        unused = [i for i, a in enumerate(header.axes) if i and a in "ZC" and values.shape[i] == 1]
        values = values.squeeze(tuple(unused))
        axes = "".join(a for i, a in enumerate(header.axes) if i not in unused)
        header = replace(header, shape=values.shape, axes=axes)
    return Scores(values, header, None if holes is None else holes.reshape(values.shape))
