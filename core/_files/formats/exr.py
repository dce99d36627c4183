"""OpenEXR, through its own library: the first part's colours, or all channels if it has none."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import warn
from ..header import Header, picture_header, to_channels_last
from . import FormatError, damaged, library, require_bytes, through_file

# More than even a blank picture reaches.
_MOST_PIXELS_A_BYTE = 1 << 14
_WINDOWS = ("dataWindow", "displayWindow", "pixelAspectRatio")
# How the file is coded, which is chosen anew.
_CODING = ("channels", "compression", "lineOrder", "tiles", "type", "chunkCount", "preview", "name")


def read_header(path: Path) -> Header:
    exr = library("exr")
    file = exr.File(str(path), header_only=True)
    if not file.parts:
        raise damaged("its header cannot be read")
    stated = dict(file.header())
    channels = {each.name: each for each in stated["channels"]}
    if stated["type"] in (exr.deepscanline, exr.deeptile) or "RY" in channels:
        raise FormatError("deep and luminance-chroma EXR are not read. Convert it to flat RGB.")
    colors = next((list(each) for each in ("RGB", "Y") if set(each) <= channels.keys()), None)
    alpha = ["A"] * ("A" in channels and len(channels) > 1)
    names = (colors or [name for name in channels if name not in alpha]) + alpha
    (left, top), (right, bottom) = (each.tolist() for each in stated["dataWindow"])
    height, width = bottom - top + 1, right - left + 1
    # The library decodes every part and channel, whichever are wanted.
    for part in file.parts:
        start, stop = (each.astype(float) for each in part.header["dataWindow"])
        samples = int(np.prod(stop - start + 1)) * len(part.header["channels"])
        require_bytes(path.stat().st_size, samples // _MOST_PIXELS_A_BYTE // 4)
    packing = {
        "names": names,
        "attributes": {k: v for k, v in stated.items() if k not in (*_CODING, *_WINDOWS)},
        "unread": [name for name in channels if name not in names],
        "parts": len(file.parts),
    }
    header = picture_header(
        "exr",
        height,
        width,
        len(names),
        _common_type(path, names),
        model="rgb" if names[:3] == list("RGB") else "gray",
        alpha_sample=len(names) - 1 if alpha else None,
        premultiplied=bool(alpha),
    )
    return replace(header, native={"exr": {k: stated[k] for k in _WINDOWS}, "packing": packing})


def read_data(path: Path, header: Header) -> Array:
    packing = header.native["packing"]
    if unread := packing["unread"]:
        warn(
            f"{path}: only {', '.join(packing['names'])} are read, and not {', '.join(unread[:8])}"
        )
    if packing["parts"] > 1:
        warn(f"{path}: only the first of its {packing['parts']} parts is read.")
    file = library("exr").File(str(path), separate_channels=True)
    if len(file.parts) != packing["parts"]:
        raise damaged("its pixels cannot be decoded")
    channels = file.channels()
    return np.stack([channels[name].pixels for name in packing["names"]], axis=-1)


def write(stream: BinaryIO, data: Array, header: Header, path: Path) -> None:
    exr, packing = library("exr"), header.native.get("packing", {})
    pixels = to_channels_last(data, header).reshape(*header.spatial_shape, -1)
    if pixels.dtype.name not in ("float16", "float32", "uint32"):
        pixels = pixels.astype(np.float32)
    names = packing["names"] if header.format == "exr" and packing else _names(header, pixels)
    channels = {name: np.ascontiguousarray(pixels[..., i]) for i, name in enumerate(names)}
    stated: Mapping[str, Any] = {
        **(packing.get("attributes", {}) if header.format == "exr" else {}),
        **header.native.get("exr", {}),
        "compression": exr.ZIP_COMPRESSION,
        "type": exr.scanlineimage,
    }
    with through_file(stream, ".exr") as name:
        exr.File(dict(stated), channels).write(name)


def _names(header: Header, pixels: Array) -> list[str]:
    """Channels are stored by name, so numbers are padded to keep their order."""
    count = pixels.shape[-1] - (header.alpha_sample is not None)
    bands = [f"band{index:0{len(str(count - 1))}}" for index in range(count)]
    names = list("RGB") if header.color == "rgb" else ["Y"] if count == 1 else bands
    if header.alpha_sample is not None:
        names.insert(header.alpha_sample, "A")
    return names


def _common_type(path: Path, names: list[str]) -> np.dtype[Any]:
    """Only the library's older interface tells the types without decoding."""
    file = library("exr").InputFile(str(path))
    try:
        channels = file.header()["channels"]
    finally:
        file.close()
    return np.result_type(*(("u4", "f2", "f4")[channels[name].type.v] for name in names))
