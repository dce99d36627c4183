"""The calibrations of Middlebury and KITTI: a name and its numbers on each line."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._image.cameras import Pinholes, Rig
from ..formats import FormatError
from .documents import NUMBER, entries_of, without_comments, words_of
from .matrices import pinholes_of, rig_of
from .names import Named


def dataset_rigs(text: str) -> list[Rig]:
    """None, if the text is of neither kind."""
    entries: dict[str, str] = {}
    lines = re.findall(r"^[ \t]*+(\w++)[ \t]*+[=:](.*)$", without_comments(text), re.MULTILINE)
    for name, value in lines:
        if entries.setdefault(name.lower(), value) != value:
            entries[name.lower()] = "given twice"
    if re.match(r'[\s["]*[-+.\d]|given', entries.get("cam0", "")):
        return [_middlebury(entries)]
    return [rig for cameras in ("23", "01") for rig in _kitti(entries, cameras)]


def numbers_in(entries: dict[str, str], name: str, count: int) -> list[float]:
    if name not in entries:
        raise FormatError(f"the entry {name} is missing. Add it.")
    words = words_of(entries[name], commas=False)
    if len(words) != count or not all(re.fullmatch(NUMBER, word) for word in words):
        raise FormatError(
            f"the entry {name} must be given once, as {count} number{'s' * (count > 1)} with "
            "decimal points. Correct it."
        )
    numbers = [float(word) for word in words]
    if max(map(abs, numbers)) > 1e12:
        raise FormatError(f"every value of {name} must be finite. Correct it.")
    return numbers


def _middlebury(entries: dict[str, str]) -> Rig:
    camera = numbers_in(entries, "cam0", 9)
    if "doffs" in entries or "cam1" not in entries:
        (offset,) = numbers_in(entries, "doffs", 1)
    else:
        offset = numbers_in(entries, "cam1", 9)[2] - camera[2]
    (baseline,) = numbers_in(entries, "baseline", 1)
    width, height = (
        numbers_in(entries, name, 1)[0] if name in entries else None for name in ("width", "height")
    )
    pinholes = Pinholes(camera[0], baseline, offset, (camera[2], camera[5]))
    return Rig(pinholes=pinholes, width=width, height=height, unit="mm")


def _kitti(entries: dict[str, str], cameras: str) -> list[Rig]:
    """The rectified rig of these two cameras, and the raw one if the file has it."""
    for prefix in ("p_rect_0", "p"):
        lines = [entries.get(prefix + camera, "") for camera in cameras]
        if all(len(re.findall(NUMBER, line)) > 1 and "," not in line for line in lines):
            break
    else:
        return []
    left, right = (np.reshape(numbers_in(entries, prefix + c, 12), (3, 4)) for c in cameras)
    rigs = [Rig(pinholes=pinholes_of(left, right))]
    if (size := f"s_rect_0{cameras[0]}") in entries:
        width, height = numbers_in(entries, size, 2)
        rigs[0] = replace(rigs[0], width=width, height=height)
        raw = {
            side: {role: entries.get(f"{role[0]}_0{camera}") for role in (*"kdrt", "size")}
            for side, camera in zip(("left", "right"), cameras, strict=True)
        }
        # Whoever has rectified views does not need these entries to be sound.
        with suppress(FormatError):
            if all(raw["left"].values()) and (rig := rig_of(Named(entries_of(raw)))):
                rigs.append(rig)
    return [replace(rig, unit="m", color=cameras == "23") for rig in rigs]
