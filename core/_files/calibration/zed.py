"""The factory calibration of a ZED camera: an INI file, with sections for each image size."""

import configparser
import re

import numpy as np

from ..._image.cameras import Lens, Pose, Rig, as_numbers, rotation_about
from ..formats import FormatError
from .datasets import numbers_in

_SIZES = {
    "2k": (2208, 1242),
    "fhd": (1920, 1080),
    "hd": (1280, 720),
    "vga": (672, 376),
    "fhd1200": (1920, 1200),
    "svga": (960, 600),
    "4k": (3840, 2160),
    "qhdplus": (3200, 1800),
}
_COEFFICIENTS = ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6")
_Sections = dict[str, dict[str, str]]


def zed_rigs(text: str) -> list[Rig]:
    """None, if the text is no such file."""
    if not re.search(r"^[ \t]*+\[(?:left|right)_cam_\w+]", text, re.IGNORECASE | re.MULTILINE):
        return []
    parser = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=("#", ";"))
    try:
        parser.read_string("\n".join(line.strip() for line in text.split("\n")))
    except configparser.Error as error:
        cause = " ".join(error.message.replace("'<string>'", "it").split())
        raise FormatError(f"this ZED file is damaged ({cause:.150}). Download it again.") from None
    sections = {name.lower(): dict(parser[name]) for name in parser.sections()}
    modes = [mode for mode in _SIZES if f"left_cam_{mode}" in sections]
    if not modes:
        raise FormatError(f"no [LEFT_CAM_...] section is for one of {', '.join(_SIZES).upper()}.")
    return [_rig(sections, mode) for mode in modes]


def _section(sections: _Sections, name: str) -> dict[str, str]:
    if name not in sections:
        raise FormatError(f"the section [{name.upper()}] is missing. Download the file again.")
    return sections[name]


def _first(section: dict[str, str], *names: str) -> float:
    """The first of these entries that is there, or else zero."""
    return next((numbers_in(section, name, 1)[0] for name in names if name in section), 0.0)


def _rig(sections: _Sections, mode: str) -> Rig:
    stereo = _section(sections, "stereo")
    (baseline,) = numbers_in(stereo, "baseline", 1)
    if baseline <= 0:
        raise FormatError(f"the baseline ({baseline:g}) must be positive. Correct the file.")
    # CV, the convergence, is the turn about y.
    *turn, y, z = (_first(stereo, f"{n}_{mode}", n) for n in ("rx", "cv", "rz", "ty", "tz"))
    pose = Pose(as_numbers(rotation_about(np.array(turn))), (-baseline, y, z))
    lenses = _lens(sections, "left", mode), _lens(sections, "right", mode)
    width, height = _SIZES[mode]
    return Rig(lenses=lenses, pose=pose, width=width, height=height, unit="mm")


def _lens(sections: _Sections, side: str, mode: str) -> Lens:
    camera = _section(sections, f"{side}_cam_{mode}")
    focal_x, focal_y, x, y = (numbers_in(camera, name, 1)[0] for name in ("fx", "fy", "cx", "cy"))
    if min(focal_x, focal_y) < 1:
        raise FormatError(f"the focal lengths for {mode.upper()} must be positive. Correct them.")
    # Newer files have a finer model for all sizes, beside the five coefficients for each.
    finer = sections.get(f"{side}_disto", {})
    model = finer if any(_first(finer, name) for name in _COEFFICIENTS) else camera
    fisheye = "k4" in model and not {"p1", "k5"} & model.keys()
    names = ("k1", "k2", "k3", "k4") if fisheye else _COEFFICIENTS
    return Lens((focal_x, focal_y), (x, y), tuple(_first(model, name) for name in names), fisheye)
