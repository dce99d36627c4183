"""Transforms from a sample's index to the world, and the coordinate systems that they lead to.

A transform is a 4 x 4 matrix. It takes (X, Y, Z, 1), in whatever order those axes are stored, to
the sample's centre. A system is `PATIENT`, a map's, or "" for a file's own, such as a stage's.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._common.arrays import Array
from ..header import Header
from .units import convert, valid_spacing

LETTERS = "XYZ"
# Towards the patient's right, front and head, as in NIfTI.
PATIENT = "RAS"
# A map whose file does not say which. The others are "EPSG:" and a code, or a GeoTIFF's own keys.
SOME_MAP = "map"
# Between `PATIENT` and the LPS of DICOM and ITK, in either direction.
LPS = np.diag([-1.0, -1, 1, 1])


def is_map(system: str) -> bool:
    return system not in ("", PATIENT)


def transform_of(steps: ArrayLike, origin: ArrayLike) -> Array | None:
    """From a vector of two or three coordinates for X, Y and perhaps Z. None if they are void."""
    vectors, start = np.array(steps, float)[:3, :3], np.array(origin, float)[:3]
    transform = np.eye(4)
    transform[: vectors.shape[1], : len(vectors)] = vectors.T
    transform[: len(start), 3] = start
    if not np.isfinite(transform).all() or np.abs(transform).max() > 1e100:
        return None
    normal = np.cross(transform[:3, 0], transform[:3, 1])
    if (len(vectors) == 2 < vectors.shape[1] or not transform[:3, 2].any()) and normal.any():
        transform[:3, 2] = normal / np.abs(normal).max()
        transform[:3, 2] /= np.linalg.norm(transform[:3, 2])
    lengths = np.linalg.norm(transform[:3, :3], axis=0)
    return transform if abs(np.linalg.det(transform[:3, :3])) > 1e-6 * lengths.prod() else None


def upright_transform(spacing: Mapping[str, float], origin: Mapping[str, float]) -> Array | None:
    """Of axes that run along the world's."""
    steps = np.diag([spacing.get(letter, 1.0) for letter in LETTERS])
    return transform_of(steps, [origin.get(letter, 0.0) for letter in LETTERS])


def placement(transform: Array | None, system: str, letters: Sequence[str]) -> dict[str, Any]:
    """The fields of a header that follow from a transform, for a file with these axes."""
    if transform is None:
        return {}
    lengths = dict(zip(LETTERS, np.linalg.norm(transform[:3, :3], axis=0), strict=True))
    spacing = valid_spacing(**{axis: d for axis, d in lengths.items() if axis in letters})
    return {"transform": transform, "system": system, "spacing": spacing}


def in_unit(transform: Array, source: str, target: str) -> Array:
    return np.diag([*[convert(1.0, source, target)] * 3, 1.0]) @ transform


def scanner_transform(header: Header, unit: str, *, lps: bool) -> Array:
    """For a format of scans, which has no maps. Without a place, only the spacing is in it."""
    if header.transform is None or is_map(header.system):
        steps = [header.spacing.get(letter, 1.0) for letter in LETTERS]
        known = [letter in header.spacing for letter in LETTERS]
        return np.diag([*np.where(known, convert(1.0, header.unit, unit), 1) * steps, 1])
    transform = in_unit(header.transform, header.unit, unit)
    return LPS @ transform + 0.0 if lps and header.system == PATIENT else transform


def spans_depth(header: Header) -> bool:
    """Whether it takes three axes to say where the samples lie, be there only one slice."""
    transform = np.eye(4) if header.transform is None else header.transform
    return header.volume or "Z" in header.spacing or bool(transform[2, [0, 1, 3]].any())


def upright_origin(header: Header) -> dict[str, float] | None:
    """The first sample's place, for a format that holds no directions. None if they are needed."""
    if header.transform is None or is_map(header.system):
        return None
    for transform in header.transform, LPS @ header.transform:
        steps = transform[:3, :3]
        if np.allclose(steps / np.linalg.norm(steps, axis=0), np.eye(3), atol=1e-6):
            return dict(zip(LETTERS, (transform[:3, 3] + 0.0).tolist(), strict=True))
        if header.system != PATIENT:
            break
    return None


def is_default(header: Header) -> bool:
    """Whether the transform, if any, is what a writer puts that knows only the spacing."""
    origin = upright_origin(header)
    return header.transform is None or (origin is not None and not any(origin.values()))
