"""A rig from the matrices of OpenCV, ROS and Kalibr."""

from dataclasses import replace

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import warn
from ..._image.cameras import Lens, Numbers, Pinholes, Pose, Rig, as_numbers, rotation_about
from ..formats import FormatError
from ..geometry.units import unit_named
from .names import LEFT, RIGHT, Named, Value

# Whether each model is a fisheye's.
_MODELS = {
    **dict.fromkeys(("plumbbob", "rationalpolynomial", "radtan", "radialtangential"), False),
    **dict.fromkeys(("pinhole", "opencv", "standard", "rational", "thinprism", "none"), False),
    **dict.fromkeys(("brown", "brownconrady", "perspective"), False),
    **dict.fromkeys(("equidistant", "equi", "fisheye", "opencvfisheye", "kb4"), True),
    **dict.fromkeys(("kannalabrandt", "kannalabrandt4", "kannalabrandt8"), True),
}
# A smaller size is a chessboard's, or stands for none.
_LEAST_SIDE = 16
_OTHER_PROJECTIONS = ("omni", "ds", "eucm", "mei")


def stacked_cameras() -> FormatError:
    return FormatError(
        "the baseline is vertical: these cameras are one above the other, and matching runs along "
        "rows. Turn the views by 90 degrees, and calibrate them so."
    )


def rig_of(named: Named) -> Rig | None:
    """None if nothing in it is part of a calibration."""
    if any(role == "crop" and value.numbers[0] for (role, _), value in named.values.items()):
        raise FormatError(
            "this is for a region of the sensor (roi). Take its offset from the principal points, "
            "and give its size as the image's."
        )
    pinholes, backwards = _pinholes(named)
    pose = turns = lenses = None
    try:
        pose = _pose(named)
        # Rotations that rectify are of use only with the projections that they were made for.
        if pinholes and named.pair("P") and not named.get("T", RIGHT):
            turns = _turns(named.pair("turn") or named.pair("R"))
        if (pose or turns) and (found := _lenses(named)):
            backwards = _is_reversed(pose) if pose and not turns else backwards
            lenses = found
    except FormatError as error:
        # Views that are rectified already need nothing but Q.
        if not named.get("Q"):
            raise
        warn(f"only the calibration's Q is used, so the views must be rectified already: {error}")
    if not (first := lenses[LEFT] if lenses else pinholes):
        _explain(named, pose)
        return None
    width, height = _size(named, first.center)
    stated = named.either("unit", LEFT)
    unit = unit_named(stated.text) if stated else "m" if _is_from_ros(named) else None
    rig = Rig(pinholes=pinholes, reversed=backwards, width=width, height=height, unit=unit or None)
    return replace(rig, lenses=lenses, pose=pose, turns=turns) if lenses else rig


def pinholes_of(left: Array, right: Array) -> Pinholes:
    """From two 3 x 4 projections. The baseline is negative if the second camera is the left."""
    (focal, _, x, shift), (_, focal_y, y, _) = left[:2].tolist()
    if not (focal > 0 and focal_y > 0):
        raise FormatError(f"the focal length ({min(focal, focal_y):g}) must be positive.")
    if abs(left[1, 3] - right[1, 3]) > abs(shift - right[0, 3]):
        raise stacked_cameras()
    baseline, offset = (shift - float(right[0, 3])) / focal, float(right[0, 2]) - x
    return Pinholes(focal, baseline, offset, (x, y), focal_y / focal)


def _pinholes(named: Named) -> tuple[Pinholes | None, bool]:
    """The rectified pair, and whether its projections put the second camera on the left."""
    q, found = named.get("Q"), None
    if projections := named.pair("P"):
        left, right = (each.numbers.reshape(3, 4) for each in projections)
        if np.allclose(left[:, :2], right[:, :2], 1e-3, 1e-3) and np.allclose(
            left[2, :3], [0, 0, 1]
        ):
            found = pinholes_of(left, right)
        elif not (q or named.get("T")):
            raise FormatError(
                f"{projections[0].name} and {projections[1].name} are not the projections of a "
                "rectified pair. Calibrate the two cameras together, as a stereo pair."
            )
    elif (alone := named.either("P", RIGHT)) and alone.numbers[[3, 7]].any():
        right = alone.numbers.reshape(3, 4)
        found = pinholes_of(right * [1, 1, 1, 0], right)
    if found and not found.baseline and not q:
        raise FormatError(
            "the projections have no baseline: both are a left camera's, or each camera was "
            "calibrated alone. Give the right camera's too, from a stereo calibration."
        )
    backwards = bool(found and found.baseline < 0)
    if q:
        return _from_q(q), backwards
    return found and replace(found, baseline=abs(found.baseline)), backwards


def _from_q(value: Value) -> Pinholes:
    q = value.numbers.reshape(4, 4)
    pattern = np.array([[1, 0, 0], [0, q[1, 1], 0], [0, 0, 0], [0, 0, q[3, 2]]])
    if not (np.allclose(q[:, :3], pattern) and q[3, 2] and q[1, 1] > 0):
        raise FormatError(
            "this is not the Q matrix of a side-by-side pair. Save it as stereoRectify returns it."
        )
    # The sign of Q[3, 2] only says from which camera the translation was measured.
    (_, _, _, x), (_, down, _, y), (_, _, _, focal), (_, _, inverse, shift) = q.tolist()
    return Pinholes(focal, 1 / abs(inverse), shift / inverse, (-x, -y / down), 1 / down)


def _rotation(value: Value, numbers: Array | None = None) -> Numbers:
    numbers = value.numbers if numbers is None else numbers
    if numbers.size == 3:
        return as_numbers(rotation_about(numbers))
    matrix = numbers.reshape(3, 3)
    # A matrix that was typed with few digits is replaced by the nearest rotation.
    before, stretches, after = np.linalg.svd(matrix)
    if np.abs(stretches - 1).max() > 0.01 or np.linalg.det(matrix) < 0:
        raise FormatError(f"{value.name} is no rotation. Save it as the calibration returned it.")
    return as_numbers(before @ after)


def _turns(values: tuple[Value, Value] | None) -> tuple[Numbers, Numbers] | None:
    return values and (_rotation(values[LEFT]), _rotation(values[RIGHT]))


def _pose(named: Named) -> Pose | None:
    def stated(side: int | None) -> Pose | None:
        rotation, translation = named.get("R", side), named.get("T", side)
        if rotation and translation:
            return Pose(_rotation(rotation), as_numbers(translation.numbers))
        if both := named.get("RT", side):
            matrix = both.numbers.reshape(-1, 4)[:3]
            return Pose(_rotation(both, matrix[:, :3]), as_numbers(matrix[:, 3]))
        return None

    if pose := stated(None):
        return pose
    left, right = stated(LEFT), stated(RIGHT)
    return right.after(left.inverse()) if left and right else right


def _is_reversed(pose: Pose) -> bool:
    x, y, z = pose.translation
    if not (x or y or z):
        raise FormatError("the translation is zero, so there is no baseline. Calibrate again.")
    if abs(z) > max(abs(x), abs(y)):
        raise FormatError(
            "the baseline runs along the line of sight: one camera is ahead of the other, and such "
            "views cannot be rectified. Check the order of the translation's x, y and z."
        )
    if abs(y) > abs(x):
        raise stacked_cameras()
    return x > 0


def _lenses(named: Named) -> tuple[Lens, Lens] | None:
    left, right = (named.either("K", side) for side in (LEFT, RIGHT))
    if not (left and right):
        return None
    named.check("D")
    if not all(named.either("D", side) for side in (LEFT, RIGHT)):
        warn(
            f"the calibration has {left.name}, but no distortion coefficients for each camera "
            "under a known name, such as D1 and D2; those that are missing are taken as zero"
        )
    return _lens(named, left, LEFT), _lens(named, right, RIGHT)


def _lens(named: Named, matrix: Value, side: int) -> Lens:
    numbers = matrix.numbers.tolist()
    if len(numbers) == 4:
        numbers = [numbers[0], 0, numbers[2], 0, numbers[1], numbers[3], 0, 0, 1]
    focal_x, skew, x, zero, focal_y, y, *last = numbers
    if min(focal_x, focal_y) < 1 or not np.allclose([zero, *last], [0, 0, 0, 1]):
        raise FormatError(
            f"{matrix.name} is no camera matrix [fx 0 cx; 0 fy cy; 0 0 1] in pixels. "
            + ("It is transposed, as MATLAB's are." if any(last[:2]) else "Correct it.")
        )
    stated = named.either("D", side)
    distortion = as_numbers(stated.numbers) if stated else ()
    if any(distortion[12:]):
        raise FormatError("a tilted sensor is not supported. Calibrate without that model.")
    fisheye = _is_fisheye(named, side)
    if fisheye and any(distortion[4:]):
        raise FormatError(f"a fisheye lens has 4 coefficients, not {len(distortion)}. Correct it.")
    if fisheye is None and len(distortion) != 4:
        fisheye = False
    return Lens((focal_x, focal_y), (x, y), distortion[: 4 if fisheye else 12], fisheye, skew)


def _is_fisheye(named: Named, side: int) -> bool | None:
    def word(role: str) -> str:
        value = named.either(role, side)
        return "".join(filter(str.isalnum, value.text)) if value else ""

    model, projection = word("model"), word("projection")
    # A bare `model` may as well be the camera's make.
    stated = named.either("model", side)
    unknown = stated and "dist" in stated.name.lower() and model and model not in _MODELS
    if unknown or projection in _OTHER_PROJECTIONS:
        raise FormatError(
            f"the lens model {model if unknown else projection!r:.40} is not supported. Calibrate "
            "with plumb_bob, rational_polynomial or equidistant (fisheye)."
        )
    if flag := word("fisheye"):
        return flag not in ("0", "false", "no")
    return _MODELS.get(model, _MODELS.get(projection))


def _size(named: Named, center: tuple[float, float]) -> tuple[float | None, float | None]:
    def stated(side: int) -> tuple[float | None, float | None]:
        width, height, both = (named.either(role, side) for role in ("width", "height", "size"))
        if width and width.numbers[0] >= _LEAST_SIDE:
            return float(width.numbers[0]), (float(height.numbers[0]) or None) if height else None
        if not both or both.numbers[:2].min() < _LEAST_SIDE:
            return None, None
        # It is OpenCV's width and height, or NumPy's shape. The principal point tells which.
        one, other = both.numbers[:2].tolist()
        return (one, other) if (one - other) * (center[0] - center[1]) >= 0 else (other, one)

    left, right = stated(LEFT), stated(RIGHT)
    if left[0] and right[0] and left != right:
        raise FormatError(
            f"the two cameras were calibrated at different sizes, {left[0]:g} and {right[0]:g} "
            "pixels wide. Calibrate them at one size."
        )
    return left if left[0] else right


def _is_from_ros(named: Named) -> bool:
    """ROS and Kalibr measure in metres. Both name the model for each camera."""
    model = named.either("model", RIGHT)
    if not (model and model.name.endswith("distortion_model")):
        return False
    return bool(named.either("P", RIGHT) or named.get("RT", RIGHT)) and not named.get("T")


def _explain(named: Named, pose: Pose | None) -> None:
    """Say what is missing, if the file is part of a calibration."""
    named.check("Q", "P", "K")
    if any(role == "K" for role, _ in named.values):
        named.check("R", "T")
    if named.either("P", LEFT):
        raise FormatError(
            "this is the left camera alone, which has no baseline. Give the right camera's file "
            "too, with a second --calib."
        )
    if pose:
        raise FormatError(
            "this has the cameras' pose, but not both their matrices (K1 and K2, or M1 and M2). "
            "Give the intrinsics too, with a second --calib."
        )
    if any(role == "K" for role, _ in named.values):
        raise FormatError(
            "this has a camera matrix, but not the pose between two cameras (R and T), nor P1 and "
            "P2, nor Q. Give the extrinsics too, with a second --calib."
        )
