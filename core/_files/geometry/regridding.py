"""Bring a unary, a mask or a truth onto an image's grid: flipped, transposed, cut or resampled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..._common.arrays import Array, Shape
from ..._common.errors import InputError, naming, warn
from ..header import Header, Region
from ..samples import holes_in, with_holes
from .matching import TOLERANCE, bounds, index_map, sides, world_axes
from .world import LETTERS

# Whether a grid of cells may stand for an image of this shape.
GridTest = Callable[[Shape, Shape], bool]


@dataclass(frozen=True, eq=False)
class Regridding:
    """How the array of `source` becomes one that lies evenly over `box`, a part of the `image`.

    `header` describes the new array. `matrix` takes its (X, Y, Z) index to the source's, and
    `from_image` does so for the image's. `reach` is the box around what the source covers.
    """

    image: Header
    source: Header
    header: Header
    matrix: Array
    from_image: Array
    box: Region
    reach: Region

    @classmethod
    def of(
        cls, image: Header, source: Header, *, coarse: GridTest | None = None, cut: bool = False
    ) -> Self | None:
        """None if the source is to be taken as it is stored.

        The new grid is the image's, unless `coarse` allows one as rough as the source's. With `cut`
        it lies over only that part of the image which the source covers.
        """
        if (from_image := index_map(image, source)) is None:
            return None
        if np.array_equal(from_image, np.eye(4)) and image.volume and source.volume:
            image, source = _with_depth(image), _with_depth(source)
        whole, cells = sides(image), sides(source)
        first, last = _covered(from_image, whole, cells)
        start, stop = (first, last) if cut else (0 * whole, whole)
        letters = [each for each in world_axes(image) if each != "Z" or whole[2] > 1]
        order = [LETTERS.index(each) for each in letters]
        in_order = letters == [each for each in world_axes(source) if each in letters]
        if coarse and in_order and _is_strided(from_image, whole, cells):
            return None
        counts = stop - start
        grid = _own_grid(source, from_image @ _spread(start, counts, counts), counts)
        if not (coarse and coarse(tuple(grid[order].tolist()), tuple(counts[order].tolist()))):
            grid = counts
        matrix = from_image @ _spread(start, counts, grid)
        matrix = np.where(np.abs(matrix - matrix.round()) < 1e-6, matrix.round(), matrix)
        same = np.allclose(bounds(matrix, grid), bounds(np.eye(4), cells), 0, TOLERANCE)
        same = same and np.array_equal(grid, cells) and np.allclose(matrix, np.eye(4), 0, 0.1)
        if same and in_order and np.array_equal(counts, whole):
            return None
        header = _on_grid(source, letters, grid[order].tolist())
        boxes = _box(image, start, stop), _box(image, first, last)
        return cls(image, source, header, matrix, from_image, *boxes)

    def whole(self, data: Array) -> Array:
        return self.read(data.__getitem__, tuple(slice(0, n) for n in self.header.shape))

    def read(self, read: Callable[[Region], Array], region: Region) -> Array:
        """A region of the new array. What the source does not cover is 0, and a hole."""
        spans = dict(zip(self.header.axes, region, strict=True))
        ours, theirs = world_axes(self.header), world_axes(self.source)
        start, stop = _ends([spans[each] if each in ours else slice(0, 1) for each in LETTERS])
        matrix = self.matrix @ _spread(start, stop - start, stop - start)
        low, high = bounds(matrix, stop - start)
        first = np.floor(low).astype(int).clip(0, sides(self.source) - 1)
        last = (np.ceil(high).astype(int) + 1).clip(first + 1, sides(self.source))
        matrix[:3, 3] -= first
        others = (
            span for axis, span in zip(self.header.axes, region, strict=True) if axis not in ours
        )
        wanted = dict(zip(LETTERS, map(slice, first.tolist(), last.tolist()), strict=True))
        part = read(tuple(wanted[a] if a in theirs else next(others) for a in self.source.axes))
        holes = holes_in(part, self.source)

        values = _world_last(np.asarray(part), self.source)
        cells: Any = (..., *_nearest(matrix, stop - start, last - first))
        result = values[cells]
        if holes is not None:
            holes = _world_last(holes, self.source)
        if _needs_interpolation(matrix, values, holes):
            _interpolate(
                values if holes is None else np.where(holes, np.nan, values), matrix, result
            )
        missing = np.zeros((1,), bool) if holes is None else holes[cells]
        if (outside := self._outside(start, stop, sides(self.header))) is not None:
            result[..., outside] = 0
            missing = missing | outside
        missing = _world_back(np.broadcast_to(missing, result.shape), self.header)
        return with_holes(_world_back(result, self.header), missing)

    def uncovered(self, region: Region | None = None) -> Array | None:
        """Which of the image's pixels in that region lie outside the source. None if none does."""
        region = region or tuple(slice(0, n) for n in self.image.spatial_shape)
        outside = self._beyond(*(np.arange(*ends) for ends in self._ends_of(region).T))
        if not outside.any():
            return None
        letters = [self.image.axes[i] for i in self.image.spatial_axes]
        order = [LETTERS.find(each) % 3 for each in letters] + [2] * (len(letters) == 2)
        shape = [each.stop - each.start for each in region]
        ordered = outside.transpose(order)
        return np.broadcast_to(ordered[..., 0] if len(letters) == 2 else ordered, shape)

    @property
    def covered(self) -> float:
        """About what share of the image lies within the source. It is 1 only if all does."""
        if _is_aligned(self.from_image):
            start, stop = self._ends_of(self.reach)
            return float(np.prod((stop - start) / sides(self.image)))
        probes = (np.linspace(0, n - 1, min(n, 128)) for n in sides(self.image))
        return 1 - float(self._beyond(*probes).mean())

    def mention_gaps(self, path: Path, outcome: str) -> None:
        """Warn if part of the image is left over. `outcome` says what becomes of that."""
        if (share := self.covered) < 1:
            warn(
                f"{path}: by its place in the world it covers {min(share, 0.99):.0%} of the image, "
                f"and the rest {outcome}; if that place is wrong, use --as-stored"
            )

    def _ends_of(self, region: Region) -> Array:
        letters = [self.image.axes[i] for i in self.image.spatial_axes]
        spans, known = dict(zip(letters, region, strict=True)), world_axes(self.image)
        return _ends([spans.get(a, slice(0, 1)) if a in known else slice(0, 1) for a in LETTERS])

    def _outside(self, start: Array, stop: Array, grid: Array) -> Array | None:
        """Of these cells of the new grid, as (X, Y, Z)."""
        first, last = self._ends_of(self.box)
        centers = (
            first[i] - 0.5 + (np.arange(start[i], stop[i]) + 0.5) * (last[i] - first[i]) / grid[i]
            for i in range(3)
        )
        outside = self._beyond(*centers)
        return outside if outside.any() else None

    def _beyond(self, *positions: Array) -> Array:
        """For the product of positions along the image's X, Y and Z."""
        points, outside = np.ix_(*positions), np.zeros([len(each) for each in positions], bool)
        if _is_aligned(self.from_image):
            for each, first, last in zip(points, *self._ends_of(self.reach), strict=True):
                outside |= (each < first - 0.5) | (each > last - 0.5)
            return outside
        for row, count in zip(self.from_image[:3], sides(self.source), strict=True):
            outside |= np.abs(_along(row, points) - (count - 1) / 2) > count / 2 + TOLERANCE
        return outside


def onto(image: Header, path: Path, data: Array, header: Header, rest: str) -> tuple[Array, Header]:
    """The array of `path` with a sample for each of the image's. See `mention_gaps` for `rest`."""
    with naming(path):
        regridding = Regridding.of(image, header)
    if regridding is None:
        return data, header
    regridding.mention_gaps(path, rest)
    return regridding.whole(data), regridding.header


def _with_depth(header: Header) -> Header:
    """Pages that have no name of their own are slices."""
    depth = header.depth_axis
    if depth is None or "Z" in header.axes:
        return header
    return replace(header, axes=f"{header.axes[:depth]}Z{header.axes[depth + 1 :]}")


def _covered(from_image: Array, whole: Array, cells: Array) -> tuple[Array, Array]:
    """The box of the pixels whose centres lie within the source."""
    inverse = np.linalg.inv(from_image)
    low, high = bounds(inverse, cells)
    first = np.ceil(low - TOLERANCE).clip(0, whole).astype(int)
    last = (np.floor(high - TOLERANCE) + 1).clip(0, whole).astype(int)
    # The two boxes of turned grids may meet where the grids do not.
    below, above = bounds(from_image, whole)
    if (first >= last).any() or (above <= -0.5).any() or (below >= cells - 0.5).any():
        raise InputError(
            "by their places in the world, the two do not overlap. Check that they belong "
            "together; if they do, --as-stored lays them over each other by index."
        )
    # A network leaves out a rim that is less than a cell wide.
    cell = np.abs(inverse[:3, :3]).max(axis=1) - TOLERANCE
    return np.where(first < cell, 0, first), np.where(whole - last < cell, whole, last)


def _is_strided(matrix: Array, whole: Array, cells: Array) -> bool:
    """Whether a coarser grid was just given the image's origin, as tools do whatever they did."""
    steps = np.diag(matrix)[:3]
    if not np.array_equal(matrix, np.diag([*steps, 1])) or steps.min() <= 0 or steps.max() > 1:
        return False
    return bool((np.abs(whole * steps - cells) < 1).all())


def _is_aligned(matrix: Array) -> bool:
    return np.count_nonzero(matrix[:3, :3]) == 3


def _own_grid(source: Header, matrix: Array, counts: Array) -> Array:
    """The source's cells if they divide the pixels evenly, and about those for smooth scores.

    Labels cannot be moved by part of a cell, so they get the pixels' grid.
    """
    cells = np.maximum(np.rint(np.linalg.norm(matrix[:3, :3], axis=0) * counts), 1).astype(int)
    edges = np.array(bounds(matrix, counts)) + 0.5
    if _is_aligned(matrix) and np.allclose(edges, edges.round(), 0, TOLERANCE):
        return cells
    smooth = source.dtype.kind == "f" and np.prod(source.shape) > sides(source).prod()
    return np.minimum(cells, counts) if smooth else counts


def _spread(start: Array, counts: Array, grid: Array) -> Array:
    """From the index in a grid that divides so many pixels evenly, to theirs."""
    matrix = np.diag([*(counts / grid), 1])
    matrix[:3, 3] = start + (counts / grid - 1) / 2
    return matrix


def _ends(spans: Sequence[slice]) -> Array:
    return np.array([[each.start for each in spans], [each.stop for each in spans]])


def _box(image: Header, start: Array, stop: Array) -> Region:
    spans, known = dict(zip(LETTERS, zip(start, stop, strict=True), strict=True)), world_axes(image)
    return tuple(
        slice(*map(int, spans[image.axes[i]] if image.axes[i] in known else (0, image.shape[i])))
        for i in image.spatial_axes
    )


def _on_grid(source: Header, letters: Sequence[str], grid: Sequence[int]) -> Header:
    """The new axes take the place of the source's, and its labels stay before or after them."""
    pairs, known = list(zip(source.axes, source.shape, strict=True)), world_axes(source)
    at = source.axes.index(known[0])
    others = [pair for pair in pairs[at:] if pair[0] not in known]
    axes, shape = zip(*pairs[:at], *zip(letters, grid, strict=True), *others, strict=True)
    return replace(source, axes="".join(axes), shape=shape, transform=None, masked=True)


def _world_last(data: Array, header: Header) -> Array:
    """As (..., X, Y, Z)."""
    places = [header.axes.index(each) for each in sorted(world_axes(header))]
    moved = np.moveaxis(data, places, range(-len(places), 0))
    return moved if len(places) == 3 else moved[..., None]


def _world_back(data: Array, header: Header) -> Array:
    places = [header.axes.index(each) for each in sorted(world_axes(header))]
    return np.moveaxis(data if len(places) == 3 else data[..., 0], range(-len(places), 0), places)


def _along(row: Array, points: Sequence[Array]) -> Array:
    """One coordinate of a transform's result. It stays sparse along axes that play no part."""
    terms = (factor * each for factor, each in zip(row[:3], points, strict=True) if factor)
    return sum(terms, np.full((1, 1, 1), row[3]))


def _nearest(matrix: Array, counts: Array, cells: Array) -> list[Array]:
    points = np.ix_(*map(np.arange, counts))
    return [
        np.floor(_along(row, points) + 0.5 + 1e-6).clip(0, count - 1).astype(np.int32)
        for row, count in zip(matrix[:3], cells, strict=True)
    ]


def _needs_interpolation(matrix: Array, values: Array, holes: Array | None) -> bool:
    """Whole numbers may be labels, even in a file of floats."""
    if values.dtype.kind != "f" or np.allclose(matrix, matrix.round(), 0, 1e-4):
        return False
    known = values if holes is None else values[~holes]
    return not np.array_equal(known, np.rint(known), equal_nan=True)


def _interpolate(values: Array, matrix: Array, out: Array) -> None:
    """Linearly. `out` keeps its values beside those that are not finite."""
    from scipy.ndimage import affine_transform

    for index in np.ndindex(values.shape[:-3]):
        channel = values[index].astype(np.promote_types(values.dtype, np.float32), copy=False)
        smooth = affine_transform(
            channel, matrix, output_shape=out.shape[-3:], order=1, mode="nearest"
        )
        np.copyto(out[index], smooth, where=np.isfinite(smooth), casting="same_kind")
