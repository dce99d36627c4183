"""Score arrays, masks and label maps, with their values as stored."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from . import formats
from .header import Array, Header
from .reading import read_array


@dataclass(frozen=True, eq=False)
class Scores:
    """An array whose meaning and layout the caller has yet to recognise.

    A palette file gives its indices, and an alpha channel stays among the samples.
    """

    values: Array
    header: Header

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
        return self.header.format in formats.PICTURES

    @property
    def label_axis(self) -> int | None:
        """The axis of the labels, where the file says which it is."""
        if self.header.format in ("unary", "c_unary"):
            return -1
        return self.header.axes.index("C") if "C" in self.header.axes else None


def read_scores(path: Path) -> Scores:
    """Read a unary, a mask or a label map."""
    return Scores(*read_array(path))
