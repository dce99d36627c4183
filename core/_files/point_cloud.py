"""Coloured point clouds, as binary PLY."""

from pathlib import Path

import numpy as np

from .._common.arrays import Array
from .output import atomic_write

_VERTEX = np.dtype([("position", "<f4", 3), ("color", "u1", 3)])


def write_point_cloud(path: Path, points: Array, colors: Array) -> None:
    """Write n x 3 positions with their n x 3 8-bit RGB colours."""
    vertices = np.empty(len(points), _VERTEX)
    vertices["position"], vertices["color"] = points, colors
    lines = [
        "ply",
        "format binary_little_endian 1.0",
        f"element vertex {len(vertices)}",
        *(f"property float {axis}" for axis in "xyz"),
        *(f"property uchar {channel}" for channel in ("red", "green", "blue")),
        "end_header\n",
    ]
    with atomic_write(path) as stream:
        stream.write("\n".join(lines).encode())
        stream.write(vertices.tobytes())
