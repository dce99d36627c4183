"""Write a Zarr array or an OME-Zarr image chunk by chunk, and know such a folder again."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from ...._common.arrays import Array, Shape
from ...._common.errors import InputError
from ...conforming import Conversion
from ...geometry import world
from ...header import Header, Region
from .. import CLUTTER, attributes, library
from . import metadata_of, ngff

# A file that zarr was writing when it was killed.
_UNFINISHED = re.compile(r"(zarr|c|\d+)(\.\d+)*\.[0-9a-f]{32}\.partial")
_OWN_ENTRY = re.compile(rf"{ngff.LEVEL}|({ngff.LEVEL}/)?(zarr\.json|c(/\d+)*)")


@dataclass(frozen=True, eq=False)
class Output:
    """A store in `folder`, with the header's axes in `order`. OME-Zarr calls them `letters`."""

    folder: Path
    conversion: Conversion
    chunks: Shape
    order: list[int]
    letters: str = ""

    @classmethod
    def of(cls, name: Path, folder: Path, header: Header, chunks: Shape) -> Self:
        """It is OME-Zarr if the source was, or if its final `name` says so."""
        letters = None
        if name.name.lower().endswith(".ome.zarr") or "ngff" in header.native:
            letters = ngff.letters_of(header)
            if not letters:
                raise InputError(
                    f"{name}: OME-Zarr cannot hold the axes {header.axes}. Write .tif instead."
                )
        kept = set(attributes.KEPT)
        # No viewer of OME-Zarr knows of a scale for the values.
        kept |= {"mapping"} if len(header.scale) == 1 and not letters else set()
        conversion = Conversion.of(header, kept)
        # There is no one way to spell a float's fill value. The source's is kept, if it had one.
        if conversion.header.dtype.kind == "f" and not _markers(conversion.header):
            conversion = Conversion.of(header, kept - {"no_data"})
        if not letters:
            return cls(folder, conversion, chunks, list(range(len(chunks))))
        order = ngff.order_of(letters)
        return cls(folder, conversion, chunks, order, "".join(letters[i] for i in order))

    @property
    def array_folder(self) -> Path:
        return self.folder / ngff.LEVEL if self.letters else self.folder

    def mention_losses(self, name: Path) -> None:
        """Other programs read only OME-Zarr's own description, and that has no directions."""
        conversion, header = self.conversion, self.conversion.header
        if self.letters and world.upright_origin(header) is None:
            conversion = replace(conversion, kept={*conversion.kept} - {"place", "system"})
        conversion.mention_losses(name, holes=False)

    def create(self) -> None:
        zarr, header = library("zarr"), self.conversion.header
        names = list("".join(self._ordered(header.axes)).lower())
        if self.letters:
            described = ngff.describe(header, self.letters)
            zarr.create_group(self.folder, attributes={"ome": described, attributes.OWN: {}})
            _flush(self.folder / "zarr.json")
            names = [axis["name"] for axis in described["multiscales"][0]["axes"]]
            if "S" in header.axes and not self.letters.endswith("C"):
                header = replace(header, alpha_sample=None, premultiplied=False)
        stated = attributes.attributes_for(header) | _markers(header)
        if header.no_data is not None and header.dtype.kind != "f":
            stated["_FillValue"] = header.no_data
        zarr.create_array(
            self.array_folder,
            shape=self._ordered(header.shape),
            dtype=header.dtype,
            chunks=self._ordered(self.chunks),
            dimension_names=names,
            attributes=stated,
        )
        _flush(self.array_folder / "zarr.json")

    def write(self, region: Region, data: Array) -> None:
        """Write one whole chunk. Several processes may do so at once."""
        array = library("zarr").open_array(self.array_folder, mode="r+")
        array[self._ordered(region)] = np.transpose(self.conversion(data), self.order)
        _flush(self.chunk_file(region))

    def chunk_file(self, region: Region) -> Path:
        """Where this chunk is kept. One of only zeros has no file."""
        places = [str(span.start // side) for span, side in zip(region, self.chunks, strict=True)]
        return self.array_folder.joinpath("c", *self._ordered(places))

    def _ordered(self, each: Any) -> tuple[Any, ...]:
        return tuple(each[i] for i in self.order)


def node_type(path: Path) -> str | None:
    """Whether the folder is an "array", a "group" or neither. Our OME-Zarr counts as an array."""
    kind: str | None = metadata_of(path).get("node_type")
    return "array" if kind == "group" and is_ours(path) else kind


def is_ours(path: Path) -> bool:
    """Whether `Output` made this, in this release or an earlier one."""
    return attributes.OWN in (metadata_of(path).get("attributes") or {})


def strangers(path: Path) -> Iterator[Path]:
    """What lies in a folder that `Output` made, and is no part of it."""

    def fail(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            raise error

    is_array = metadata_of(path).get("node_type") == "array"
    for folder, folders, files in os.walk(path, onerror=fail):
        for name in sorted(folders + files):
            entry = Path(folder, name)
            relative = entry.relative_to(path).as_posix()
            own = _OWN_ENTRY.fullmatch(relative) and not (is_array and relative[0] == ngff.LEVEL)
            litter = name in (*CLUTTER, ".DS_Store") or name.startswith("._")
            if not (own or _UNFINISHED.fullmatch(name) or (litter and entry.is_file())):
                yield entry


def _markers(header: Header) -> dict[str, Any]:
    """The attributes for missing values, as a source in Zarr 3 spelled them."""
    stated = header.native.get("packing", {}) if header.format == "zarr" else {}
    return {k: v for k, v in stated.items() if not isinstance(v, float) or math.isfinite(v)}


def _flush(file: Path) -> None:
    """zarr leaves that to the system, and a power cut would then empty a finished tile."""
    with suppress(FileNotFoundError), file.open("r+b") as stream:
        os.fsync(stream.fileno())
