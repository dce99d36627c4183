"""Score arrays, masks and label maps, with their values as stored."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._common.arrays import Array
from .._common.errors import InputError
from . import formats
from .header import Header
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
    values, header = read_array(path)
    if header.format in ("nifti", "zarr"):
        # These give each meaning a fixed place: ITK stores vectors as (i, j, k, 1, n), and a flat
        # OME-Zarr image is (1, n, 1, y, x).
        unused = [i for i, a in enumerate(header.axes) if i and a in "ZC" and values.shape[i] == 1]
        values = values.squeeze(tuple(unused))
        axes = "".join(a for i, a in enumerate(header.axes) if i not in unused)
        header = replace(header, shape=values.shape, axes=axes)
    return Scores(values, header)


def check_directions(image: Header, scores: Header) -> None:
    """Two NIfTI files may store one anatomy in different orders, which no shape would reveal."""
    ours, theirs = _directions(image), _directions(scores)
    if ours is None or theirs is None:
        return
    lengths = np.linalg.norm(ours, axis=0) * np.linalg.norm(theirs, axis=0)
    if ((ours * theirs).sum(axis=0) < 0.9 * lengths).any():
        raise InputError(
            "the unary's axes run in other directions than the image's, by their NIfTI affines. "
            "Resample the unary onto the image's grid."
        )


def _directions(header: Header) -> Array | None:
    """A column for each axis. Tools that know no geometry write no affine, or the identity."""
    stored = header.native.get("nifti")
    if stored is None or not (stored["sform_code"] or stored["qform_code"]):
        return None
    affine = stored.get_best_affine()
    return None if np.array_equal(affine, np.eye(4)) else affine[:3, :3]
