"""Which sample of one file lies at one of another, by their transforms or their axes' names."""

import itertools
from collections import Counter

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import InputError
from ..header import Header
from . import world
from .world import LETTERS

# In samples. Headers hold positions in float32, or in a few digits of text.
TOLERANCE = 0.02


def world_axes(header: Header) -> str:
    """The letters of the axes that the transform is about, in stored order."""
    letters = "XY" if world.is_map(header.system) else LETTERS
    return "".join(axis for axis in header.axes if axis in letters)


def sides(header: Header) -> Array:
    """The number of samples along X, Y and Z."""
    lengths, letters = dict(zip(header.axes, header.shape, strict=True)), world_axes(header)
    return np.array([lengths[axis] if axis in letters else 1 for axis in LETTERS])


def bounds(matrix: Array, counts: Array) -> tuple[Array, Array]:
    """The least and the greatest coordinates that the outer edges of a grid are taken to."""
    corners = np.array([*itertools.product(*((-0.5, n - 0.5) for n in counts), [1])])
    mapped = corners @ matrix[:3].T
    return mapped.min(axis=0), mapped.max(axis=0)


def index_map(image: Header, other: Header) -> Array | None:
    """The matrix from the image's (X, Y, Z) index to the other file's. None if neither says."""
    if not all(each.named_axes and {"X", "Y"} <= set(each.axes) for each in (image, other)):
        return None
    matrix = _by_place(image, other)
    return np.eye(4) if matrix is None and _only_reordered(image, other) else matrix


def _by_place(image: Header, other: Header) -> Array | None:
    if image.transform is None or other.transform is None:
        return None
    on_maps = world.is_map(image.system) and world.is_map(other.system)
    if image.system != other.system and not on_maps:
        return None
    theirs = other.transform if on_maps else world.in_unit(other.transform, other.unit, image.unit)
    matrix = np.linalg.solve(theirs, image.transform)
    ours, counts = sides(image), sides(other)
    if ours[2] == counts[2] == 1 and np.abs(matrix[2, :2] * ours[:2]).max() < 0.5:
        # Many a flat file cannot say how high it lies.
        matrix[2], matrix[:, 2] = np.eye(4)[2], np.eye(4)[2]
    reach = np.append(ours, 1)
    matrix = np.where(np.abs(matrix - matrix.round()) * reach < TOLERANCE, matrix.round(), matrix)
    copied = np.array_equal(matrix, np.eye(4))
    if copied and Counter(ours[ours > 1].tolist()) <= Counter(other.shape):
        # The image's header on an array of its size, whose axes may come in any order.
        return None
    codes = {each.system for each in (image, other) if each.system.startswith("EPSG:")}
    if len(codes) > 1 and not copied:
        raise InputError(
            f"they are in different coordinate systems, {image.system} and {other.system}. "
            f"Reproject the second, as with gdalwarp -t_srs {image.system}."
        )
    return matrix if _is_meant(image, other, matrix) else None


def _is_meant(image: Header, other: Header, matrix: Array) -> bool:
    """A tool that knows no geometry writes a default one, which counts only if it plainly fits."""
    ours, theirs = sides(image), sides(other)
    low, high = bounds(matrix, ours)
    spare = np.concatenate([low + 0.5, theirs - 0.5 - high])
    if np.abs(spare).max() < TOLERANCE:
        return True
    blank = [_is_blank(each) for each in (image, other)]
    if world.is_default(image) and world.is_default(other):
        alike = (np.diag(matrix) > 0).all() and not np.array_equal(ours, theirs)
        return bool(alike) and (not blank[1] or (not blank[0] and spare.max() < 1))
    if blank[1]:
        return bool(spare.min() > -TOLERANCE and (ours <= theirs).all() and (ours < theirs).any())
    if blank[0]:
        same_steps = np.allclose(np.linalg.norm(matrix[:3, :3], axis=0), 1)
        overlap = ((high > -0.5) & (low < theirs - 0.5)).all()
        return bool(overlap and (same_steps or not np.array_equal(ours, theirs)))
    return True


def _is_blank(header: Header) -> bool:
    return world.is_default(header) and all(step == 1 for step in header.spacing.values())


def _only_reordered(image: Header, other: Header) -> bool:
    """Whether the two have one size along axes of the same names, stored in another order."""
    ours, theirs = (
        ["Z" if each.axes[i] not in "XY" else each.axes[i] for i in each.spatial_axes]
        for each in (image, other)
    )
    if ours == theirs or len(ours) != len(theirs):
        return False
    by_name = dict(zip(theirs, other.spatial_shape, strict=True))
    if tuple(by_name[axis] for axis in ours) != image.spatial_shape:
        return False
    # Pages without a name may be those of any array, and only their number shows what they are.
    named = all(sides(each).prod() == np.prod(each.spatial_shape) for each in (image, other))
    return named or image.spatial_shape != other.spatial_shape
