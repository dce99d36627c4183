"""The frames of a DICOM file: where each lies, what its values mean, and their decoding."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...._common.arrays import Array
from .. import FormatError, damaged, library, require_bytes
from ..library_log import library_log

# Transfer syntaxes for which pydicom needs further packages, and imagecodecs does not.
_DECODERS = {
    "1.2.840.10008.1.2.4.51": "jpeg_decode",
    "1.2.840.10008.1.2.4.57": "jpeg_decode",
    "1.2.840.10008.1.2.4.70": "jpeg_decode",
    "1.2.840.10008.1.2.4.80": "jpegls_decode",
    "1.2.840.10008.1.2.4.81": "jpegls_decode",
    **{f"1.2.840.10008.1.2.4.{last}": "jpeg2k_decode" for last in (90, 91, 201, 202, 203)},
}
_FLOATS = {"FloatPixelData": "f4", "DoubleFloatPixelData": "f8"}
# More than even a blank frame reaches.
_MOST_BYTES_A_BYTE = 1 << 14


@dataclass(frozen=True, eq=False)
class Frame:
    """`position` is the first pixel's centre. `directions` are along a row and down a column."""

    file: Path
    index: int
    number: int
    position: Array | None
    directions: Array | None
    # Along X, Y and Z, in millimetres. 0 where it is not stated.
    steps: tuple[float, float, float]
    scale: float
    offset: float


@contextmanager
def quietly() -> Iterator[None]:
    """Few files follow the standard to the letter, and pydicom says so of each tag that is used."""
    with library_log("pydicom"), warnings.catch_warnings(action="ignore"):
        yield


def read_tags(file: Path) -> Any:
    """The data set, without its pixels yet."""
    pydicom = library("dicom")
    tags = pydicom.dcmread(file, defer_size=1 << 12, force=True)
    if "TransferSyntaxUID" not in tags.file_meta:
        implicit = tags.original_encoding[0]
        uid = pydicom.uid
        tags.file_meta.TransferSyntaxUID = (
            uid.ImplicitVRLittleEndian if implicit else uid.ExplicitVRLittleEndian
        )
    return tags


def has_pixels(tags: Any) -> bool:
    return any(key in tags for key in ("PixelData", *_FLOATS))


def layout_of(tags: Any) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and the type of one frame."""
    samples = int(tags.get("SamplesPerPixel") or 1)
    sign, size = "ui"[int(tags.get("PixelRepresentation") or 0)], -(-int(tags.BitsAllocated) // 8)
    dtype = next((each for key, each in _FLOATS.items() if key in tags), f"{sign}{size}")
    return (int(tags.Rows), int(tags.Columns), samples)[: 2 + (samples > 1)], np.dtype(dtype)


def frames_of(file: Path, tags: Any) -> list[Frame]:
    count, syntax = int(tags.get("NumberOfFrames") or 1), tags.file_meta.TransferSyntaxUID
    bits = count * math.prod(layout_of(tags)[0]) * int(tags.BitsAllocated)
    plain = syntax.is_transfer_syntax and not (syntax.is_compressed or syntax.is_deflated)
    # Colour may have half of its chroma left out, and no frame is less than a byte.
    needed = max(bits // 8 * 2 // 3 // (1 if plain else _MOST_BYTES_A_BYTE), count)
    require_bytes(file.stat().st_size, needed)
    shared = list(tags.get("SharedFunctionalGroupsSequence") or ())
    own = list(tags.get("PerFrameFunctionalGroupsSequence") or ())
    return [
        _frame(file, index, count, tags, own[index : index + 1] + shared) for index in range(count)
    ]


def _frame(file: Path, index: int, count: int, tags: Any, groups: list[Any]) -> Frame:
    def numbers(sequence: str, key: str, length: int) -> Array | None:
        """An enhanced file has these in a group for the frame, or in one for all."""
        places = [group[sequence][0] for group in groups if group.get(sequence)]
        for place in (*places, tags):
            if place.get(key) not in (None, ""):
                values = np.ravel(np.array(place.get(key), float))
                return values if values.size == length and np.isfinite(values).all() else None
        return None

    def number(sequence: str, key: str, default: float) -> float:
        return default if (values := numbers(sequence, key, 1)) is None else float(values[0])

    measures, mapping = "PixelMeasuresSequence", "PixelValueTransformationSequence"
    sizes = [numbers(measures, key, 2) for key in ("PixelSpacing", "ImagerPixelSpacing")]
    down, across = next((each.tolist() for each in sizes if each is not None), (0, 0))
    depth = number(measures, "SpacingBetweenSlices", 0) or number(measures, "SliceThickness", 0)
    position = numbers("PlanePositionSequence", "ImagePositionPatient", 3)
    directions = numbers("PlaneOrientationSequence", "ImageOrientationPatient", 6)
    if position is not None and directions is not None and count > 1 and not groups:
        # Older files, such as doses, place only their first frame.
        offsets = numbers("", "GridFrameOffsetVector", count)
        along = index * depth if offsets is None else offsets[index] - offsets[0]
        position = position + along * np.cross(directions[:3], directions[3:])
    return Frame(
        file,
        index,
        int(number("", "InstanceNumber", 0)),
        position,
        None if directions is None else directions.reshape(2, 3),
        (across, down, abs(depth)),
        number(mapping, "RescaleSlope", 0) or number("", "DoseGridScaling", 0) or 1,
        number(mapping, "RescaleIntercept", 0),
    )


@quietly()
def decode(file: Path) -> Array:
    """All frames of the file, with their stored values. Colour is RGB."""
    pydicom, tags = library("dicom"), read_tags(file)
    (shape, dtype), syntax = layout_of(tags), tags.file_meta.TransferSyntaxUID
    if syntax not in _DECODERS:
        try:
            return np.asarray(tags.pixel_array).reshape(-1, *shape)
        except NotImplementedError:
            raise FormatError(f"its coding, {syntax.name}, is not read.") from None
    import imagecodecs

    count = int(tags.get("NumberOfFrames") or 1)
    parts = pydicom.encaps.generate_frames(tags.PixelData, number_of_frames=count)
    with library_log("imagecodecs"):
        frames = list(map(getattr(imagecodecs, _DECODERS[syntax]), parts))
    if len(frames) != count or any(each.shape != shape for each in frames):
        raise damaged("its frames are not what its header says")
    data = np.stack(frames).astype(dtype)
    # The codecs know of no sign, which is the highest of the stored bits.
    spare = 8 * dtype.itemsize - int(tags.get("BitsStored") or 8 * dtype.itemsize)
    return np.asarray(data << spare >> spare)
