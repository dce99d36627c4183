"""Where a lens puts each ray, and the pinhole cameras that replace two raw ones."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..._common.arrays import Array
from ..._image.cameras import Lens, Numbers, Pinholes, Rig, as_matrix, as_numbers, rotation_about
from ..views import Floats
from .warping import as_grid, grid_nodes


def with_pinholes(rig: Rig) -> Rig:
    """The rig with `turns` and `pinholes`: those that it states, or else a choice of them.

    Each camera makes half of the turn between them, and then both the least turn that lays the
    baseline along x. The pinholes share a principal point, so disparity is zero at infinity.
    """
    if rig.turns or not (rig.lenses and rig.pose):
        return rig
    assert rig.width and rig.height
    rotation = as_matrix(rig.pose.rotation)
    # Of all rotations, the one halfway to R is the nearest to I + R.
    before, _, after = np.linalg.svd(np.eye(3) + rotation)
    half = before @ after
    baseline = half.T @ rig.pose.translation
    level = _least_turn(baseline * math.copysign(1, baseline[0]), np.array([1.0, 0, 0]))
    turns = level @ half, level @ half.T

    focal = (rig.lenses[0].focal[1] + rig.lenses[1].focal[1]) / 2
    middle = (np.array([rig.width, rig.height]) - 1) / 2
    # On average, what was in the middle of the views stays there.
    rays = [
        turn @ [*(middle - lens.center) / lens.focal, 1]
        for turn, lens in zip(turns, rig.lenses, strict=True)
    ]
    x, y = (middle - focal * np.mean([ray[:2] / max(ray[2], 0.1) for ray in rays], 0)).tolist()
    pinholes = Pinholes(focal, math.hypot(*rig.pose.translation), 0.0, (x, y))
    return replace(rig, pinholes=pinholes, turns=(as_numbers(turns[0]), as_numbers(turns[1])))


def _least_turn(start: Array, end: Array) -> Array:
    axis = np.cross(start, end)
    length = float(np.linalg.norm(axis))
    return rotation_about(axis * math.atan2(length, start @ end) / (length or 1))


# The pairs of a folder share their cameras.
@lru_cache(maxsize=8)
def source_grid(lens: Lens, turn: Numbers, pinhole: Lens, shape: tuple[int, int]) -> Floats:
    """Where in the raw view the pixels of the rectified one are."""
    x, y = grid_nodes(shape)
    x, y = (x - pinhole.center[0]) / pinhole.focal[0], (y - pinhole.center[1]) / pinhole.focal[1]
    rays = [across * x + down * y + ahead for across, down, ahead in as_matrix(turn).T]
    with np.errstate(all="ignore"):
        x, y = _through_fisheye(lens, *rays) if lens.fisheye else _through_lens(lens, *rays)
        u = lens.focal[0] * x + lens.skew * y + lens.center[0]
        return as_grid(u, lens.focal[1] * y + lens.center[1])


def _through_lens(lens: Lens, x: Array, y: Array, z: Array) -> tuple[Array, Array]:
    """The model of Brown and Conrady, with a rational radial term and a thin prism."""
    k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4 = (*lens.distortion, *[0.0] * 12)[:12]
    z = np.where(z > 0, z, np.nan)
    x, y = x / z, y / z
    square = x * x + y * y
    radial = _radial(square, (1, k1, k2, k3), (1, k4, k5, k6))
    tangential = radial + 2 * (p1 * y + p2 * x)
    return (
        x * tangential + square * (p2 + s1 + s2 * square),
        y * tangential + square * (p1 + s3 + s4 * square),
    )


def _through_fisheye(lens: Lens, x: Array, y: Array, z: Array) -> tuple[Array, Array]:
    """The model of Kannala and Brandt: the radius is an odd polynomial of the ray's angle."""
    radius = np.hypot(x, y)
    angle = np.arctan2(radius, z)
    factor = angle * _radial(angle * angle, (1, *lens.distortion), (1,)) / np.maximum(radius, 1e-12)
    return x * factor, y * factor


def _radial(square: Array, above: Numbers, below: Numbers) -> Array:
    """The ratio of two polynomials in r², and NaN beyond where r times it has turned back.

    A model that is fitted within the image can fold far rays back into it.
    """

    def ratio(squares: Array) -> Array:
        return np.polyval(above[::-1], squares) / np.polyval(below[::-1], squares)

    # Rational models often have a pole and a zero that all but cancel. They are no fold.
    radii = np.tan(np.linspace(0, 1.55, 311))
    bent = radii * ratio(radii**2)
    falling = np.diff(bent) < 0
    folds = np.flatnonzero(falling[:-3] & falling[1:-2] & falling[2:-1] & falling[3:])
    limit = radii[folds[0]] if len(folds) else math.inf
    return np.where(square <= limit**2, ratio(square), np.nan)
