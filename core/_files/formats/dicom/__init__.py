"""DICOM, through pydicom: one file, or a folder with one series as a volume. It is only read."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...._common.arrays import Array
from ...._common.errors import InputError, warn
from ...geometry import world
from ...geometry.units import valid_spacing
from ...header import Header
from ...samples import no_data_value, value_mapping
from .. import FormatError, damaged, dicom_files, library
from .frames import Frame, decode, frames_of, has_pixels, layout_of, quietly, read_tags

# In millimetres: nearer than this, two frames are at one place.
_SAME_PLACE = 1e-3
# As a share of the spacing: a slice that lies farther from its place in an even stack is named.
_UNEVEN = 0.1


def is_series(folder: Path) -> bool:
    """Whether the DICOM files of a folder are slices of one scan, and not several images."""
    try:
        with quietly():
            files = [read_tags(file) for file in dicom_files(folder)]
            keys = {_series_key(tags) for tags in files if has_pixels(tags)}
    except Exception:  # Reading it as one will say what is wrong.
        return True
    placed = all("ImagePositionPatient" in tags for tags in files if has_pixels(tags))
    return len(files) > 1 and len(keys) == 1 and placed


@quietly()
def read_header(path: Path) -> Header:
    library("dicom")
    frames, tags = _gather(path)
    shape, dtype = layout_of(tags)
    frames, stack, letters = _arranged(frames)
    axes = letters + "YXS"[: len(shape)]
    header = Header(
        "dicom",
        (*stack, *shape),
        dtype,
        axes,
        "rgb" if shape[2:] == (3,) else "gray",
        lossy=tags.get("LossyImageCompression") == "01",
        value_unit="HU" if tags.get("Modality") == "CT" else "",
        native={"frames": frames},
    )
    return _with_values(
        _with_geometry(header, frames[: stack[-1]] if "Z" in axes else frames[:1]), tags
    )


def read_data(path: Path, header: Header) -> Array:
    frames: list[Frame] = header.native["frames"]
    if gap := header.native.get("uneven"):
        warn(
            f"{path}: the slices are not evenly spaced, or some are missing. They are read as if "
            f"they were, which puts one {gap:.3g} mm from its place"
        )
    data = np.empty((len(frames), *header.shape[header.axes.index("Y") :]), header.dtype)
    places: dict[Path, list[int]] = {}
    for place, frame in enumerate(frames):
        places.setdefault(frame.file, []).append(place)
    for file, own in places.items():
        try:
            decoded = decode(file)
        except (ValueError, RuntimeError, AttributeError) as error:
            cause = (
                error if isinstance(error, FormatError) else damaged(" ".join(str(error).split()))
            )
            raise InputError(f"{file}: {cause}") from error
        for place in own:
            frame = frames[place]
            values = decoded[frame.index]
            data[place] = (
                values * frame.scale + frame.offset if "rescaled" in header.native else values
            )
    return data


def _series_key(tags: Any) -> tuple[Any, ...]:
    """Equal for files that can be stacked. A scout view may differ only in its plane."""
    directions = np.round(np.array(tags.get("ImageOrientationPatient") or (), float), 2) + 0.0
    return tags.get("SeriesInstanceUID"), *layout_of(tags), tuple(np.ravel(directions).tolist())


def _gather(path: Path) -> tuple[list[Frame], Any]:
    """All frames, and the first file's tags."""
    frames: list[Frame] = []
    series: dict[tuple[Any, ...], tuple[Path, Any]] = {}
    for file in dicom_files(path) if path.is_dir() else [path]:
        tags = read_tags(file)
        if has_pixels(tags):
            series.setdefault(_series_key(tags), (file, tags))
            frames += frames_of(file, tags)
        elif "Rows" in tags or "Image" in getattr(_kind_of(tags), "name", "Image"):
            raise InputError(f"{file}: {damaged('it has no pixels')}")
    if not series:
        raise FormatError("this is DICOM without an image, such as a report or a plan.")
    if len(series) > 1:
        first, second, *_ = (file.name for file, _ in series.values())
        raise FormatError(
            f"it holds {len(series)} series, or views of other sizes or planes, such as {first} "
            f"and {second}. Put each into a folder of its own, or write to a folder."
        )
    return frames, next(iter(series.values()))[1]


def _kind_of(tags: Any) -> Any:
    return tags.get("SOPClassUID") or tags.file_meta.get("MediaStorageSOPClassUID")


def _arranged(frames: list[Frame]) -> tuple[list[Frame], tuple[int, ...], str]:
    """The frames in order, and the lengths and letters of the axes that they fill."""
    frames = sorted(frames, key=lambda frame: (frame.number, frame.index))
    if len(frames) == 1:
        return frames, (), ""
    first = frames[0]
    if first.directions is None or any(frame.position is None for frame in frames):
        return frames, (len(frames),), "Z" if first.steps[2] else "T"
    heights = np.array([frame.position for frame in frames]) @ np.cross(*first.directions)
    order = np.argsort(heights)
    levels = np.empty(len(frames), int)
    levels[order] = np.cumsum(np.diff(heights[order], prepend=-math.inf) > _SAME_PLACE) - 1
    counts = np.bincount(levels)
    if counts.min() != counts.max():
        twice = frames[int(np.argmax(counts[levels]))].file.name
        raise FormatError(
            f"some places have more slices than others, such as that of {twice}. Remove the "
            "copies, or put each acquisition into a folder of its own."
        )
    # Slices at one place are times or echoes, in the order of their numbers.
    places = np.argsort(levels, kind="stable").reshape(len(counts), -1).T
    axes = [(n, letter) for n, letter in zip(places.shape, "TZ", strict=True) if n > 1]
    return [frames[i] for i in places.flat], tuple(n for n, _ in axes), "".join(a for _, a in axes)


def _with_geometry(header: Header, slices: Sequence[Frame]) -> Header:
    first = slices[0]
    spacing = valid_spacing(**dict(zip("XYZ", first.steps, strict=True)))
    positions = [frame.position for frame in slices if frame.position is not None]
    if first.directions is None or len(positions) < len(slices):
        spacing = {axis: step for axis, step in spacing.items() if axis in header.axes}
        return replace(header, spacing=spacing, unit="mm" if spacing else "")
    depth = np.cross(*first.directions) * spacing.get("Z", 1)
    native = dict(header.native)
    if len(slices) > 1:
        # This step is not the normal where the gantry is tilted.
        depth = (positions[-1] - positions[0]) / (len(slices) - 1)
        even = np.linspace(positions[0], positions[-1], len(slices))
        gap = np.linalg.norm(even - positions, axis=1).max()
        native["uneven"] = gap if gap > _UNEVEN * np.linalg.norm(depth) else 0
    across, down = (
        each * spacing.get(a, 1) for each, a in zip(first.directions, "XY", strict=True)
    )
    transform = world.transform_of([across, down, depth], positions[0])
    place = world.placement(
        None if transform is None else world.LPS @ transform, world.PATIENT, "XYZ"
    )
    return replace(header, **place, unit="mm", native=native)


def _with_values(header: Header, tags: Any) -> Header:
    mappings = {(frame.scale, frame.offset) for frame in header.native["frames"]}
    if len(mappings) > 1:
        # PET has a scale for each slice, so the stored values are not those of one image.
        wide = np.promote_types(header.dtype, np.float32)
        return replace(header, dtype=wide, native={**header.native, "rescaled": True})
    header = replace(header, **value_mapping(*mappings.pop()))
    if header.dtype.kind == "f":
        return header
    bits = min(int(tags.get("BitsStored") or 64), 8 * header.dtype.itemsize)
    low = -(2 ** (bits - 1)) if header.dtype.kind == "i" else 0
    header = replace(header, native={**header.native, "stored_range": (low, low + 2**bits - 1)})
    if isinstance(padding := tags.get("PixelPaddingValue"), int):
        # It is often written without the sign that the pixels have.
        padding -= 2**16 * (low < 0 and padding >= 2**15 and bits <= 16)
        header = replace(header, no_data=no_data_value(padding, header.dtype))
    colors = tags.get("PhotometricInterpretation")
    if colors == "PALETTE COLOR" and not low and bits <= 16:
        indices = np.arange(2**bits, dtype=header.dtype)
        return replace(header, palette=library("dicom").pixels.apply_color_lut(indices, tags))
    inverted = colors == "MONOCHROME1" and not low and not header.scaled
    return replace(header, black=2**bits - 1) if inverted else header
