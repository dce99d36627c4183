"""Rectify by a calibration, and check on the views that it was read as it was meant.

Files leave open which camera is which, which way the pose runs, and whether four coefficients are
a fisheye's. They do not say either whether the views are still raw. Where the plain reading leaves
the rows out of line, the others are measured too.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from ..._common.errors import InputError, warn
from ..._image.cameras import Rig
from .lenses import source_grid, with_pinholes
from .pair import Pair

# No tangential coefficient of a usable lens is this large.
_MOST_TANGENTIAL = 0.02
# Where the rows are nearer in line than this, in pixels, no other reading is tried.
_BEYOND_DOUBT = 0.5

_EXCHANGED = (
    "its second camera is taken for the left one and its first for the right. If disparities are "
    "negative, exchange the views"
)
_INVERTED = "R and T are taken to lead from the right camera to the left, the reverse of OpenCV's"
_REVERSED = "its translation puts the second camera on the left. Check the order of the views"
_FISHEYE = "its four coefficients are taken as a fisheye's; add `distortion_model: fisheye` to it"


class _Reading(NamedTuple):
    """What a calibration may mean, and what to tell the user if it is taken so."""

    rig: Rig
    notes: tuple[str, ...] = ()


def by_calibration(given: Pair, rig: Rig, source: str) -> tuple[Pair, Rig]:
    """The pair to match, and the rig of pinholes that describes it."""
    mode = given.settings.rectify
    if not rig.lenses:
        if mode == "always":
            raise InputError(
                f"{source} is for rectified views, and has no lenses to rectify by. Give both "
                "cameras' matrices and distortion, with R and T."
            )
        if rig.reversed:
            warn(f"{source} puts its second camera on the left. Check the order of the cameras")
        return given, rig
    if mode == "none":
        return given, _for_given_views(rig, source)

    pair, reading = _best_reading(given, rig)
    if mode != "always" and given.beats(pair) and given.in_line:
        warn(
            f"the views are taken as rectified already: their rows are {_misfit(given)}, and would "
            f"be {_misfit(pair)} after rectifying by {source}. --rectify none says so, and "
            "--rectify always overrules it"
        )
        return given, _for_given_views(rig, source)
    if pair.is_blank:
        raise InputError(
            f"rectifying by {source} leaves next to nothing of the views. Check its image size, "
            "and that its angles are in radians."
        )
    for note in reading.notes or (_REVERSED,) * rig.reversed:
        warn(f"{source}: {note}")
    if given.beats(pair) or (pair.is_telling and not pair.in_line):
        warn(
            f"{source} does not fit these views: their rows are {_misfit(pair)} after rectifying, "
            f"and were {_misfit(given)} before. It may be for other cameras or another size, or a "
            "camera has moved since"
        )
    return pair, replace(with_pinholes(reading.rig), lenses=None, pose=None, reversed=False)


def _misfit(pair: Pair) -> str:
    return f"{pair.misfit:.1f} px out of line" if pair.misfit < math.inf else "far out of line"


def _for_given_views(rig: Rig, source: str) -> Rig:
    if not rig.pinholes:
        warn(
            f"{source} does not have the rectified cameras (P1 and P2, or Q), so the raw ones' "
            "focal length is used. Depth is off by as much as the views were zoomed in rectifying"
        )
    pinholes = rig.pinholes or with_pinholes(rig).pinholes
    return replace(rig, pinholes=pinholes, lenses=None, pose=None, reversed=False)


def _best_reading(given: Pair, rig: Rig) -> tuple[Pair, _Reading]:
    first, *others = models = _models(rig)
    best = _rectified(given, first.rig), first

    def measure(reading: _Reading) -> None:
        nonlocal best
        if (pair := _rectified(given, reading.rig)).beats(best[0]) and pair.in_line:
            best = pair, reading

    for reading in others:
        measure(reading)
    if best[0].misfit > _BEYOND_DOUBT or rig.reversed:
        for model, notes in models:
            measure(_Reading(_exchanged(model), (*notes, _EXCHANGED)))
            if model.pose and not model.turns:
                measure(_Reading(replace(model, pose=model.pose.inverse()), (*notes, _INVERTED)))
    return best


def _rectified(given: Pair, rig: Rig) -> Pair:
    rig, shape, settings = with_pinholes(rig), given.left.shape, given.settings
    assert rig.lenses and rig.turns and rig.pinholes
    cameras = zip(rig.lenses, rig.turns, rig.pinholes.lenses(), strict=True)
    left, right = (
        picture.warped(source_grid(*camera, shape), shape, settings.threads)
        for picture, camera in zip((given.left, given.right), cameras, strict=True)
    )
    return given if left is given.left and right is given.right else Pair(left, right, settings)


def _models(rig: Rig) -> list[_Reading]:
    """The likelier first."""
    assert rig.lenses
    left, right = rig.lenses
    if left.fisheye is not None or right.fisheye is not None:
        return [_Reading(rig)]
    fisheyes = replace(left, fisheye=True), replace(right, fisheye=True)
    models = [_Reading(rig), _Reading(replace(rig, lenses=fisheyes), (_FISHEYE,))]
    tangential = max(map(abs, left.distortion[2:] + right.distortion[2:]))
    return models[::-1] if tangential > _MOST_TANGENTIAL else models


def _exchanged(rig: Rig) -> Rig:
    assert rig.lenses
    if pinholes := rig.pinholes:
        offset, center = -pinholes.disparity_offset, pinholes.lenses()[1].center
        pinholes = replace(pinholes, disparity_offset=offset, center=center)
    return replace(
        rig,
        pinholes=pinholes,
        lenses=rig.lenses[::-1],
        pose=rig.pose and rig.pose.inverse(),
        turns=rig.turns and rig.turns[::-1],
    )
