"""From polygons to masks and back. Points are (x, y), and pixel (0, 0) spans from 0 to 1."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._common.arrays import Array, Shape
from ..._image.regions import Patch, Pieces, bounds, box_of

# A traced outline passes no nearer than √2 / 4 to a pixel's centre, so this changes no pixel.
_TOLERANCE = 0.34
_FARTHEST = 1e9
_CROSSINGS_AT_ONCE = 1 << 20


def points_of(numbers: Any) -> Array:
    """(points, 2) from pairs, or from x and y in turn."""
    points = np.array(numbers, np.float64)
    if points.size % 2 or points.ndim not in (1, 2) or points.shape[1:] not in ((), (2,)):
        raise ValueError("its coordinates are not pairs")
    if not (np.abs(points) < _FARTHEST).all():
        raise ValueError("a coordinate is missing or far too large")
    return points.reshape(-1, 2)


def filled(polygons: Sequence[Array], shape: Shape) -> Patch:
    """The pixels whose centres lie inside any of the polygons, each by the even-odd rule."""
    polygons = [each[:, ::-1] - 0.5 for each in polygons if len(each) >= 3]
    if not polygons:
        return Patch.empty(2)
    corners = np.concatenate(polygons)
    start, stop = (
        np.ceil(end(corners, axis=0)).clip(0, shape).astype(int) for end in (np.min, np.max)
    )
    mask = np.zeros(stop - start, bool)
    for polygon in polygons:
        mask |= _inside(polygon - start, mask.shape)
    return Patch(tuple(start.tolist()), mask).trimmed()


def _inside(polygon: Array, shape: Shape) -> Array:
    """Of (row, column) corners: every edge flips the pixels to its right."""
    ends = np.stack([polygon, np.roll(polygon, -1, axis=0)])
    top, bottom = np.where(ends[0, :, :1] <= ends[1, :, :1], ends, ends[::-1])
    first, last = (np.ceil(each[:, 0]).clip(0, shape[0]).astype(np.intp) for each in (top, bottom))
    flips = np.zeros((shape[0], shape[1] + 1), np.uint8)
    crossing, batch = np.flatnonzero(last > first), _CROSSINGS_AT_ONCE // (shape[0] + 1) + 1
    for start in range(0, len(crossing), batch):
        some = crossing[start : start + batch]
        lengths = (last - first)[some]
        edges = some.repeat(lengths)
        rows = first[edges] + np.arange(len(edges)) - (lengths.cumsum() - lengths).repeat(lengths)
        down, across = (bottom[edges] - top[edges]).T
        columns = top[edges, 1] + (rows - top[edges, 0]) * across / down
        np.bitwise_xor.at(flips, (rows, np.ceil(columns).clip(0, shape[1]).astype(np.intp)), 1)
    return np.bitwise_xor.accumulate(flips, axis=1)[:, :-1].view(bool)


def traced(mask: Patch) -> list[Array]:
    """A polygon for each piece, which `filled` turns into the same pixels. Holes are cut open."""
    from skimage.measure import approximate_polygon, find_contours

    pieces = Pieces.of(mask.values)
    boxes, polygons = bounds(pieces.numbers, len(pieces.labels)), []
    for piece in np.flatnonzero(pieces.labels):
        own = np.pad(pieces.numbers[box_of(boxes[piece])] == piece, 1)
        rings = [
            (approximate_polygon(ring, _TOLERANCE)[:-1] + boxes[piece, :, 0] + mask.start - 0.5)[
                :, ::-1
            ]
            for ring in find_contours(own, 0.5, fully_connected="high")
        ]
        polygons.append(joined(rings))
    return polygons


def joined(rings: Sequence[Array]) -> Array:
    """One polygon, with a bridge of no width from the longest ring to each of the others."""
    main, *others = sorted(rings, key=len, reverse=True)
    if not others:
        return main
    from scipy.spatial import KDTree

    tree, parts = KDTree(main), [[point[None]] for point in main]
    for ring in others:
        distances, nearest = tree.query(ring)
        start = int(distances.argmin())
        anchor = nearest[start]
        parts[anchor] += [ring[start:], ring[: start + 1], main[anchor, None]]
    return np.concatenate([each for part in parts for each in part])
