"""Fit an array and its description to what an output's format keeps, and say what it does not."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from .._common.arrays import Array
from .._common.errors import warn
from . import formats
from .geometry import world
from .header import PICTURES, Header
from .samples import mask_of, physical, physical_header, with_holes

# Keys of `Header.native` that bear on the meaning, and that no other format has a place for.
_NATIVE = {
    "ground_control": "the RPCs or control points",
    "curve": "the calibration curve",
    "cfa": "the pattern of the colour filters",
}


@dataclass(frozen=True, eq=False)
class Conversion:
    """From arrays that `given` describes to those of `header`, for a format that has `kept`.

    That is some of "spacing", "place", "system", "mapping", "no_data", "mask" and `_NATIVE`. Holes
    come as the mask of an array. They are stored as a mask, else as a declared value, else as NaN.
    """

    given: Header
    header: Header
    kept: Collection[str]

    @classmethod
    def of(cls, given: Header, kept: Collection[str], dtypes: Collection[str] = ()) -> Self:
        """`dtypes` are those that the format holds, if not all."""
        header = given
        if "mapping" not in kept and (not dtypes or physical_header(given).dtype.name in dtypes):
            header = physical_header(given)
        if header.has_holes and not (header.masked and "mask" in kept):
            no_data = header.no_data
            if header.dtype.kind == "f" and (no_data is None or "no_data" not in kept):
                no_data = math.nan
            elif "no_data" not in kept or header.dtype.kind == "b":
                no_data = None
            elif no_data is None:
                no_data = int(np.iinfo(header.dtype).min)
            header = replace(header, no_data=no_data, masked=False)
        return cls(given, header, kept)

    def __call__(self, data: Array) -> Array:
        if self.given.scaled and not self.header.scaled:
            data, _ = physical(data, self.given)
        holes, values, marker = mask_of(data), np.asarray(data), self.header.no_data
        if marker is not None:
            # A result that happens to equal the marker must not become a hole.
            taken = values == values.dtype.type(marker)
            if self.header.alpha_sample is not None:
                np.moveaxis(taken, self.header.axes.index("S"), 0)[self.header.alpha_sample] = False
            if (taken := taken if holes is None else taken & ~holes).any():
                values = np.where(taken, _beside(marker, values.dtype), values)
        if self.header.masked:
            return with_holes(values, holes)
        if marker is None or holes is None:
            return values
        return np.where(holes, values.dtype.type(marker), values)

    def mention_losses(self, path: Path, *, holes: bool) -> None:
        """`holes` says whether the array has any."""
        given, kept = self.given, self.kept
        placed = not world.is_default(given)
        # A picture's resolution in print, or a spacing of 1 without a unit, measures nothing.
        measured = given.unit != "inch" and given.format not in PICTURES
        measured = measured and any(step != 1 for step in given.spacing.values())
        lost = {
            "the place in the world": placed and "place" not in kept,
            "the coordinate system": placed and given.system and "system" not in kept,
            "the spacing": measured and "spacing" not in kept,
            "the values' scale and offset": self.header.scaled and "mapping" not in kept,
            "which samples are missing": holes and not self.header.has_holes,
            **{text: key in given.native and key not in kept for key, text in _NATIVE.items()},
        }
        if names := [name for name, is_lost in lost.items() if is_lost]:
            listed = " or ".join([", ".join(names[:-1]), names[-1]] if names[1:] else names)
            warn(f"{path}: {formats.extension(path)} does not keep {listed}")


def _beside(marker: float, dtype: np.dtype[np.generic]) -> Array:
    value = np.array(marker, dtype)
    if dtype.kind == "f":
        return np.asarray(np.nextafter(value, np.array(0 if marker else 1, dtype)))
    return np.array(marker + (-1 if marker > 0 else 1), dtype)
