"""The public calls on Dask arrays."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._common.arrays import Array
from .._common.errors import InputError, ParameterError, require
from .._common.keywords import DeblurKeywords, DenoiseKeywords, SegmentKeywords
from .._common.parameters import AUTO, keywords_from
from .._deblur.parameters import DeblurParameters
from .._denoise.parameters import DenoiseParameters
from .._files.formats.npy import untagged_header
from .._files.header import Header
from .._segment.parameters import SegmentParameters
from .grid import Tile, extent
from .plan import LazyArray, Plan, Tiling, stored_region


@dataclass(frozen=True, kw_only=True, eq=False)
class TiledResult:
    """`array` is a Dask array with a chunk a tile; nothing is solved until it is computed.

    `parameters` holds every value that the tiles will use, by keyword.
    """

    array: Any
    parameters: dict[str, Any] = field(repr=False)


@keywords_from(DenoiseParameters)
def denoise_tiled(
    image: Any,
    *,
    config: str | os.PathLike[str] | None = None,
    mask: Any = None,
    channel_axis: int | str | None = AUTO,
    tile_size: int | None = None,
    tile_overlap: int | None = None,
    **options: Unpack[DenoiseKeywords],
) -> TiledResult:
    """`denoise` for an image that is larger than memory, in overlapping tiles.

    The parameters are chosen now, on a mosaic of the image. Each tile uses one thread unless
    `threads` is given, as Dask runs the tiles in parallel.

    Parameters
    ----------
    image : Dask, Zarr or NumPy array with two or three spatial axes, and perhaps one for channels
    mask : array of the image's shape without its channels
        Pixels where it is not zero are missing.
    channel_axis : axis, None or "auto"
        Auto takes a last axis of up to 4 entries as the channels. The fourth of four is alpha.
    tile_size, tile_overlap : pixels
        The side of the part of a tile that is kept, and the margin that is solved around it.

    Examples
    --------
    >>> import dask.array, proxvision
    >>> noisy = dask.array.random.default_rng(0).normal(size=(600, 400))
    >>> proxvision.denoise_tiled(noisy, tile_size=256).array.chunks
    ((256, 256, 88), (256, 144))
    """
    from .denoising import make_plan

    given = DenoiseParameters.resolve(config, {"threads": 1} | options)
    sources, arrays = _image_with_mask(image, mask, channel_axis)
    return _result(make_plan(sources, given, Tiling(tile_size, tile_overlap)), arrays)


@keywords_from(DeblurParameters)
def deblur_tiled(
    image: Any,
    psf: ArrayLike | str,
    *,
    config: str | os.PathLike[str] | None = None,
    mask: Any = None,
    channel_axis: int | str | None = AUTO,
    tile_size: int | None = None,
    tile_overlap: int | None = None,
    **options: Unpack[DeblurKeywords],
) -> TiledResult:
    """`deblur` for an image that is larger than memory, in overlapping tiles.

    `psf` is as in `deblur`, with its channels last if it has any. The other parameters are as in
    `denoise_tiled`.

    Examples
    --------
    >>> import numpy as np, proxvision
    >>> blurred = np.random.default_rng(0).normal(np.sin(np.arange(400) / 9), 0.01, (300, 400))
    >>> proxvision.deblur_tiled(blurred, "gaussian:2", tile_size=256).array.chunks
    ((256, 44), (256, 144))
    """
    from .deblurring import make_plan

    given = DeblurParameters.resolve(config, {"threads": 1} | options)
    sources, arrays = _image_with_mask(image, mask, channel_axis)
    return _result(make_plan(sources, given, Tiling(tile_size, tile_overlap), psf), arrays)


@keywords_from(SegmentParameters)
def segment_tiled(
    image: Any,
    unary: Any,
    *,
    config: str | os.PathLike[str] | None = None,
    channel_axis: int | str | None = AUTO,
    tile_size: int | None = None,
    tile_overlap: int | None = None,
    **options: Unpack[SegmentKeywords],
) -> TiledResult:
    """`segment` for an image that is larger than memory. The result's array holds the labels.

    The unary is scores or a label map, and may be smaller than the image. A map in colours is read
    through once now, to number them. The other parameters are as in `denoise_tiled` and `segment`.

    Examples
    --------
    >>> import numpy as np, proxvision
    >>> image = np.zeros((64, 64), np.uint8)
    >>> image[:, 29:] = 200
    >>> rough = np.array([[0, 0, 0, 0, 7, 7, 7, 7]] * 8)
    >>> proxvision.segment_tiled(image, rough, tile_size=32).array[0, 27:31].compute().tolist()
    [0, 0, 7, 7]
    """
    from .segmenting import make_plan

    given = SegmentParameters.resolve(config, {"threads": 1} | options)
    arrays = [_as_dask(image, "image"), _as_dask(unary, "unary")]
    header = _image_header(arrays[0], channel_axis)
    sources = [
        _source("image", arrays[0], header),
        _source("unary", arrays[1], _image_header(arrays[1], AUTO)),
    ]
    return _result(make_plan(sources, given, Tiling(tile_size, tile_overlap)), arrays)


def _image_with_mask(
    image: Any, mask: Any, channel_axis: int | str | None
) -> tuple[list[LazyArray], list[Any]]:
    """As a plan's sources, and as Dask arrays."""
    arrays = [_as_dask(image, "image")]
    header = _image_header(arrays[0], channel_axis)
    if header.axes.count("S") and header.shape[header.axes.index("S")] == 4:
        header = replace(header, alpha_sample=3)
    sources = [_source("image", arrays[0], header)]
    if mask is not None:
        arrays.append(_as_dask(mask, "mask"))
        sources.append(_source("mask", arrays[1], _image_header(arrays[1], None)))
    return sources, arrays


def _as_dask(array: Any, name: str) -> Any:
    dask_array = require("dask.array", "cluster")
    # Without `name=False`, Dask would hash every pixel.
    lazy = (
        array if isinstance(array, dask_array.Array) else dask_array.from_array(array, name=False)
    )
    if lazy.dtype.kind not in "biuf":
        raise InputError(f"{name} must be an array of real numbers, not of {lazy.dtype}")
    if not lazy.size > 0:
        raise InputError(f"{name} has the shape {lazy.shape}; it must be known, and not empty")
    return lazy.astype(lazy.dtype.newbyteorder("="))


def _image_header(array: Any, channel_axis: int | str | None) -> Header:
    header = untagged_header("", array.shape, array.dtype)
    if channel_axis == AUTO:
        return header
    letters = list("QQQZYX"[-(array.ndim - (channel_axis is not None)) :])
    if channel_axis is not None:
        if channel_axis not in range(-array.ndim, array.ndim):
            raise ParameterError(
                f"channel_axis must be 'auto', None or one of the image's {array.ndim} axes, "
                f"not {channel_axis!r:.60}"
            )
        letters.insert(int(channel_axis) % array.ndim, "S")
    return replace(header, axes="".join(letters))


def _source(name: str, array: Any, header: Header) -> LazyArray:
    return LazyArray(Path(name), header, lambda region: array[region].compute())


def _result(plan: Plan, arrays: Sequence[Any]) -> TiledResult:
    dask, dask_array = require("dask", "cluster"), require("dask.array", "cluster")
    header = plan.outputs["output"]
    counts = [
        -(-length // side) for length, side in zip(header.shape, plan.chunks("output"), strict=True)
    ]
    blocks = np.empty(counts, object)
    # Dask must hand these over as they are, and not search them for arrays.
    shared = dask.delayed(plan, traverse=False)
    for index, tile in zip(np.ndindex(*counts), plan.tiles(), strict=True):
        parts = [array[region] for array, region in zip(arrays, plan.regions(tile), strict=True)]
        solved = dask.delayed(_solve)(shared, dask.delayed(tile, traverse=False), *parts)
        shape = extent(stored_region(header, tile.core))
        blocks[index] = dask_array.from_delayed(solved, shape, header.dtype)
    return TiledResult(array=dask_array.block(blocks.tolist()), parameters=dict(plan.parameters))


def _solve(plan: Plan, tile: Tile, *parts: Array) -> Array:
    outputs, _ = plan.solve(tile, parts, ["output"], plan.parameters["threads"])
    return np.ascontiguousarray(outputs["output"])
