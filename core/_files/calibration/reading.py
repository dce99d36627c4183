"""Recognise a calibration by its content, and join its files."""

import codecs
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._common.errors import InputError, ParameterError, warn
from ..._image.cameras import Calibration, Rig
from ..formats import FormatError
from ..geometry.units import METERS
from ..reading import read_array, reading
from . import documents
from .datasets import dataset_rigs
from .documents import MAX_CALIBRATION_BYTES
from .matrices import rig_of
from .names import LEFT, RIGHT, Named
from .zed import zed_rigs

# Baselines in metres. Beyond these, a file does not keep to the unit of its format.
_SHORTEST, _LONGEST = 0.002, 10
_UNKNOWN = (
    "this is no calibration that is known here. Give OpenCV's matrices named Q, or P1 and P2, or "
    "K1, D1, K2, D2, R and T; a file of ROS, a ZED, Middlebury or KITTI; or else --focal-length "
    "and --baseline."
)


def read_calibration(*sources: str | os.PathLike[str] | Mapping[str, Any]) -> Calibration:
    """Read the calibration of a stereo pair, to be given to `stereo`.

    Parameters
    ----------
    *sources : paths or mappings
        OpenCV's matrices in YAML, XML, JSON or NPZ, ROS's camera_info, a Kalibr camchain, a ZED's
        factory file, or Middlebury's or KITTI's calibration. Files are recognised by their
        content. Several are joined: intrinsics and extrinsics, or the left camera and the right.
        A mapping holds arrays under the names that a file would.

    Returns
    -------
    Calibration

    Examples
    --------
    >>> import proxvision
    >>> K, D = [[700, 0, 320], [0, 700, 240], [0, 0, 1]], [-0.1, 0.02, 0, 0, 0]
    >>> cameras = {"K1": K, "D1": D, "K2": K, "D2": D, "R": [0, 0.01, 0], "T": [-0.12, 0, 0]}
    >>> calibration = proxvision.read_calibration(cameras)
    """
    if not sources or not all(isinstance(each, str | os.PathLike | Mapping) for each in sources):
        raise ParameterError("read_calibration takes one or more paths or mappings")
    names = ["the calibration" if isinstance(each, Mapping) else str(each) for each in sources]
    source = " with ".join(dict.fromkeys(names))
    try:
        parts = [
            Named(documents.entries_of(each)) if isinstance(each, Mapping) else _read(Path(each))
            for each in sources
        ]
        return Calibration(tuple(map(_checked, _joined(parts, source))), source)
    except FormatError as error:
        raise InputError(f"{source}: {error}") from error


def _read(path: Path) -> Named | list[Rig]:
    with reading(path):
        with path.open("rb") as stream:
            data = stream.read(MAX_CALIBRATION_BYTES + 1)
        if len(data) > MAX_CALIBRATION_BYTES:
            raise FormatError(
                "a calibration file may hold 1 MiB at most. Save the matrices without the maps."
            )
        if data.startswith(b"\x93NUMPY"):
            return Named(documents.entries_of({"Q": read_array(path)[0]}))
        if data.startswith(b"PK\x03\x04"):
            return Named(documents.archive_entries(data))
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        text = text.replace("−", "-").replace("\xa0", " ")
        if not documents.without_comments(text).strip():
            raise FormatError("the file is empty. Copy or export it again.")
        if rigs := zed_rigs(text) or dataset_rigs(text):
            return rigs
        if "\0" in text.rstrip("\0"):
            raise FormatError(_UNKNOWN)
        named = Named(documents.text_entries(text))
        if any(role in ("K", "P", "Q", "T", "RT") for role, _ in named.values):
            return named
        loose = Named(documents.loose_entries(text))
        return loose if loose.values or not (named.values or named.faults) else named


def _joined(parts: Sequence[Named | list[Rig]], source: str) -> list[Rig]:
    documents = [part for part in parts if isinstance(part, Named)]
    cameras = [each for each in documents if each.is_one_camera]
    if len(cameras) > 2:
        raise FormatError(f"these are {len(cameras)} cameras. Give the left one and the right.")
    if len(cameras) < 2:
        cameras = []
    others = [each for each in documents if each not in cameras]
    keys = [key for each in others for key in each.values if key[0] in ("K", "P", "Q", "T")]
    if len(parts) > 1 and (len(documents) < len(parts) or len(set(keys)) < len(keys)):
        warn(f"{source}: these are no parts of one calibration, so only the last is used")
        return _joined(parts[-1:], source)
    if not isinstance(parts[0], Named):
        return parts[0]
    named = Named()
    # Only the right camera's projection has a baseline. Without projections, the order decides.
    cameras.sort(key=lambda each: bool((found := each.get("P")) and found.numbers[3]))
    for side, camera in zip((LEFT, RIGHT), cameras, strict=False):
        named.take(camera, side)
    for each in others:
        named.take(each)
    if rig := rig_of(named):
        return [rig]
    raise FormatError(_UNKNOWN)


def _checked(rig: Rig) -> Rig:
    if pinholes := rig.pinholes:
        sizes = pinholes.focal_length, pinholes.baseline
        rest = pinholes.disparity_offset, pinholes.aspect, *pinholes.center
        if not (min(sizes) > 0 and all(map(math.isfinite, sizes + rest))):
            raise FormatError(
                f"the focal length ({sizes[0]:g}) and the baseline ({sizes[1]:g}) must be "
                "positive, and every value finite. Correct the file."
            )
    if any(side and side < 1 for side in (rig.width, rig.height)):
        raise FormatError("the image's width and height must be positive. Correct the file.")
    baseline = (
        pinholes.baseline if pinholes else math.hypot(*rig.pose.translation if rig.pose else ())
    )
    if rig.unit and not _SHORTEST <= baseline * METERS[rig.unit] <= _LONGEST:
        return replace(rig, unit=None)
    return rig
