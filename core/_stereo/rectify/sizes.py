"""Fit a calibration to the size of the views."""

import math
from dataclasses import replace

from ..._common.errors import InputError, warn
from ..._image.cameras import Calibration, Rig, rigs_of, source_of

# A size that is nearer than this to the calibration's was cropped, or is another rig's.
_LEAST_RESIZING = 0.05
# Cropping rectified views to their valid pixels leaves more than this share of the width.
_MOST_CROPPING = 0.7
# A principal point is doubted this far from the middle, as a share of the side: along one axis,
# or in the same direction along both.
_FAR_OFF, _BOTH_OFF = 0.22, 0.09


def rig_for(calibration: Calibration, shape: tuple[int, int], *, color: bool) -> Rig:
    """The rig that suits views of this shape, at their size."""
    (height, width), source = shape, source_of(calibration)
    rigs = rigs_of(calibration)
    rigs = tuple(each for each in rigs if each.color in (None, color)) or rigs
    rig = min(rigs, key=lambda each: _distance(each, width, height))
    if not rig.width:
        _doubt_center(rig, width, height, source)
    elif not _is_near(rig.width, width) or not _is_near(rig.height or height, height):
        for each in rigs:
            _refuse_frames(each, width, height, source)
        rig = _resized(rig, width, height, source)
    return replace(rig, width=width, height=height)


def _is_near(stated: float, side: int) -> bool:
    return abs(stated - side) <= max(side / 200, 1)


def _has_aspect(rig: Rig, width: int, height: int) -> bool:
    assert rig.width
    factor = width / rig.width
    if rig.height:
        return _is_near(rig.height * factor, height)
    return abs(_center(rig)[1] * factor / height - 0.5) < _FAR_OFF


def _distance(rig: Rig, width: int, height: int) -> tuple[bool, float]:
    if not rig.width:
        return False, 0
    return not _has_aspect(rig, width, height), abs(math.log(rig.width / width))


def _center(rig: Rig) -> tuple[float, float]:
    cameras = rig.lenses[0] if rig.lenses else rig.pinholes
    assert cameras
    return cameras.center


def _stated(rig: Rig, source: str, width: int, height: int) -> str:
    size = f"{rig.width:g} pixels wide" + (f" and {rig.height:g} high" if rig.height else "")
    return f"{source} is for images {size}, and these are {width} x {height}"


def _refuse_frames(rig: Rig, width: int, height: int, source: str) -> None:
    doubled = {(width / 2, height): "side-by-side", (width, height / 2): "top-bottom"}
    if rig.width and rig.height and (layout := doubled.get((rig.width, rig.height))):
        raise InputError(
            f"{_stated(rig, source, width, height)}, so each holds both views. Give one frame "
            f"with --layout {layout}."
        )


def _resized(rig: Rig, width: int, height: int, source: str) -> Rig:
    assert rig.width
    stated, across = _stated(rig, source, width, height), width / rig.width
    x, y = _center(rig)
    whole_frame = (rig.width, rig.height) in ((2 * width, height), (width, 2 * height))
    if whole_frame and max(abs(x / width - 0.5), abs(y / height - 0.5)) < _FAR_OFF:
        return rig
    if not _has_aspect(rig, width, height) or abs(across - 1) < _LEAST_RESIZING:
        trimmed = _MOST_CROPPING < across < 1 and height <= (rig.height or height)
        if rig.pinholes and (trimmed or _is_near(rig.width, width)):
            warn(
                f"{stated}, so they are taken as rectified and then cropped alike. If so, depth is "
                "right and the points are skewed; otherwise give the calibration for this size"
            )
            return replace(rig, lenses=None, pose=None)
        raise InputError(
            f"{stated}. They were cropped or stretched, or come from another mode of the camera. "
            "Give the calibration for this size, or --focal-length and --baseline."
        )
    warn(f"{stated}, so it is scaled to this size. That is right if they were resized, not cropped")
    down = height / rig.height if rig.height else across
    pinholes, lenses = rig.pinholes, rig.lenses
    return replace(
        rig,
        pinholes=pinholes and pinholes.scaled(across, down),
        lenses=lenses and (lenses[0].scaled(across, down), lenses[1].scaled(across, down)),
    )


def _doubt_center(rig: Rig, width: int, height: int, source: str) -> None:
    x, y = _center(rig)
    across, down = (x + 0.5) / width - 0.5, (y + 0.5) / height - 0.5
    both = across * down > 0 and min(abs(across), abs(down)) > _BOTH_OFF
    if both or max(abs(across), abs(down)) > _FAR_OFF:
        warn(
            f"{source} has its principal point at ({x:.0f}, {y:.0f}), far from the middle of these "
            f"{width} x {height} views. If it is for another size, about {2 * x + 1:.0f} x "
            f"{2 * y + 1:.0f}, depth is wrong: add image_width and image_height to have it scaled"
        )
