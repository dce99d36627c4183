"""From disparities to depth, and from depth to points in space."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._common.errors import warn
from .._image.cameras import Pinholes, Rig
from .parameters import StereoParameters
from .views import Floats

# As a share of the width. This is a field of view of 157 degrees.
_SHORTEST_FOCAL = 0.1
_GEOMETRY = ("focal_length", "baseline", "disparity_offset")


def with_cameras(
    settings: StereoParameters, rig: Rig, options: Mapping[str, Any]
) -> StereoParameters:
    """The rig's values win over a config's, and the `options` that were given over both."""
    values = {name: getattr(rig.pinholes, name) for name in _GEOMETRY if options.get(name) is None}
    units = StereoParameters.specs()["baseline_unit"].choices
    if (
        "baseline" in values
        and rig.unit in units
        and options.get("baseline_unit") in (None, "auto")
    ):
        values["baseline_unit"] = rig.unit
    return replace(settings, **values)


def rig_used(settings: StereoParameters, rig: Rig | None, shape: tuple[int, int]) -> Rig | None:
    """The cameras that depth comes from. Without a `rig`, they look at the middle of the views."""
    if settings.focal_length is None or settings.baseline is None:
        return None
    height, width = shape
    if settings.focal_length < _SHORTEST_FOCAL * width:
        warn(
            f"a focal length of {settings.focal_length:g} px is implausible for views {width} px "
            "wide. If it is in millimetres, divide it by the width of one of the sensor's pixels"
        )
    values = settings.focal_length, settings.baseline, settings.disparity_offset or 0.0
    if rig and rig.pinholes:
        pinholes = Pinholes(*values, rig.pinholes.center, rig.pinholes.aspect)
    else:
        pinholes = Pinholes(*values, ((width - 1) / 2, (height - 1) / 2))
    unit, turns = settings.baseline_unit, rig.turns if rig else None
    return Rig(pinholes=pinholes, turns=turns, width=width, height=height, unit=unit)


def depth_of(disparity: Floats, pinholes: Pinholes) -> Floats:
    """In the baseline's unit."""
    shift = disparity.astype(np.float64) + pinholes.disparity_offset
    # A point at or beyond infinity has no depth.
    shift[shift <= 0] = np.nan
    with np.errstate(over="ignore"):
        return (pinholes.focal_length * pinholes.baseline / shift).astype(np.float32)


def points_of(depth: Floats, pinholes: Pinholes) -> Floats:
    """Each pixel's (x, y, z): x to the right, y down, z ahead of the left camera."""
    (height, width), (x, y), focal = depth.shape, pinholes.center, pinholes.focal_length
    points = np.empty((height, width, 3), np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        points[..., 0] = (np.arange(width) - x) * depth / focal
        points[..., 1] = (np.arange(height)[:, None] - y) * depth / (focal * pinholes.aspect)
    points[..., 2] = depth
    return points
