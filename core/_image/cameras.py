"""What a calibration says of two cameras. Files are read into these, and stereo works from them.

A camera looks along z, with x to the right and y down. Pixels' centres are at whole numbers.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from .._common.arrays import Array

# Matrices are kept row by row in tuples, so that cameras can be compared and be a cache's keys.
Numbers = tuple[float, ...]
Point = tuple[float, float]


def as_numbers(values: Array) -> Numbers:
    return tuple(values.ravel().tolist())


def as_matrix(values: Numbers) -> Array:
    return np.reshape(values, (3, -1))


def rotation_about(vector: Array) -> Array:
    """The matrix of a turn about `vector` by its length in radians (Rodrigues' formula)."""
    angle = float(np.linalg.norm(vector))
    cross = np.cross(np.eye(3), vector / (angle or 1))
    return np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross


def _scaled(position: float, factor: float) -> float:
    """Resizing keeps the image's corner in place, which is half a pixel before the first centre."""
    return (position + 0.5) * factor - 0.5


@dataclass(frozen=True)
class Lens:
    """A raw camera.

    `distortion` is k1 to k4 for a `fisheye`. Otherwise it is the start of k1, k2, p1, p2, k3 to k6
    and s1 to s4. `fisheye` is None where four coefficients come without the name of their model.
    """

    focal: Point
    center: Point
    distortion: Numbers = ()
    fisheye: bool | None = False
    skew: float = 0.0

    def scaled(self, x: float, y: float) -> "Lens":
        focal = self.focal[0] * x, self.focal[1] * y
        center = _scaled(self.center[0], x), _scaled(self.center[1], y)
        return replace(self, focal=focal, center=center, skew=self.skew * x)


@dataclass(frozen=True)
class Pinholes:
    """A rectified pair: depth = focal_length * baseline / (disparity + disparity_offset).

    `center` is the left principal point. `aspect` is the focal length along y over that along x.
    """

    focal_length: float
    baseline: float
    disparity_offset: float
    center: Point
    aspect: float = 1.0

    def scaled(self, x: float, y: float) -> "Pinholes":
        center = _scaled(self.center[0], x), _scaled(self.center[1], y)
        offset, aspect = self.disparity_offset * x, self.aspect * y / x
        return Pinholes(self.focal_length * x, self.baseline, offset, center, aspect)

    def lenses(self) -> tuple[Lens, Lens]:
        focal, (x, y) = (self.focal_length, self.focal_length * self.aspect), self.center
        return Lens(focal, (x, y)), Lens(focal, (x + self.disparity_offset, y))


@dataclass(frozen=True)
class Pose:
    """A point X of the first camera's frame is at rotation X + translation in the second's."""

    rotation: Numbers
    translation: Numbers

    def inverse(self) -> "Pose":
        back = as_matrix(self.rotation).T
        return Pose(as_numbers(back), as_numbers(-back @ self.translation))

    def after(self, other: "Pose") -> "Pose":
        rotation = as_matrix(self.rotation)
        translation = rotation @ other.translation + self.translation
        return Pose(as_numbers(rotation @ as_matrix(other.rotation)), as_numbers(translation))


@dataclass(frozen=True, kw_only=True)
class Rig:
    """Two cameras at one image size. It has `pinholes`, or `lenses` and a `pose`, or all three.

    `turns` rotate each raw camera's frame into that of its pinhole. With them, `lenses` need no
    `pose`. A rig is `reversed` if its second camera is to the left of its first. `unit` is the
    baseline's, and `color` tells the two pairs of a KITTI car apart.
    """

    pinholes: Pinholes | None = None
    lenses: tuple[Lens, Lens] | None = None
    pose: Pose | None = None
    turns: tuple[Numbers, Numbers] | None = None
    reversed: bool = False
    width: float | None = None
    height: float | None = None
    unit: str | None = None
    color: bool | None = None


@dataclass(frozen=True)
class Calibration:
    """The cameras of a stereo pair, for ``stereo(left, right, calibration=...)``.

    `read_calibration` makes one, and a `StereoResult` has that of its rectified views. It can be
    compared, pickled and used for any number of pairs.
    """

    # A ZED's file has a rig for each image size.
    _rigs: tuple[Rig, ...] = field(repr=False)
    _source: str = field(default="the calibration", compare=False)


def rigs_of(calibration: Calibration) -> tuple[Rig, ...]:
    return calibration._rigs


def source_of(calibration: Calibration) -> str:
    """What messages call it."""
    return calibration._source
