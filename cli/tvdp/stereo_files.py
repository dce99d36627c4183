"""The files of ``tvdp stereo``: its two views, and all that is made of them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import InputError, ParameterError, warn
from ..._files import (
    Header,
    Image,
    display_rgb,
    formats,
    read_image,
    write_depth,
    write_disparity,
    write_image,
    write_map,
)
from ..._files.header import Color
from ..._files.point_cloud import write_point_cloud
from ..._stereo.call import StereoResult, moved_pictures
from ..._stereo.rectify.warping import Picture
from ..._stereo.survey import BELOW_ZERO
from ..common.task import Task

# A baseline below the first is taken for metres, and one from the second on for millimetres.
_MOST_METERS, _LEAST_MILLIMETERS = 2, 20


def read_views(task: Task, *, as_stored: bool) -> tuple[Image, Image]:
    images = [read_image(path, axes=task.axes, as_stored=as_stored) for path in task.inputs]
    for path, image in zip(task.inputs, images, strict=True):
        if image.volume:
            raise InputError(
                f"{path}: this is a volume. Give one picture for each view, or if it is one, name "
                "its channels with --axes."
            )
    left, right = _halves(task.inputs[0], images[0], task.layout) if task.layout else images
    if left.spatial_shape != right.spatial_shape:
        one, other = ("{1} x {0}".format(*each.spatial_shape) for each in images)
        raise InputError(
            f"{task.inputs[0]} is {one} pixels and {task.inputs[1]} is {other}. "
            "Give a pair of one size."
        )
    if all(np.array_equal(left.pixels[part], right.pixels[part], True) for part in (0, ...)):
        warn("the two views are the same picture, so every disparity is 0. Give each camera's own")
    return left, right


def _halves(path: Path, frame: Image, layout: str) -> tuple[Image, Image]:
    axis = 1 if layout == "side-by-side" else 0
    if (side := frame.spatial_shape[axis]) % 2:
        raise InputError(
            f"{path} is {side} pixels {('high', 'wide')[axis]}, which is odd, so it is no two "
            "views of one size. Check --layout, or crop what lies between them."
        )
    shape = list(frame.header.shape)
    shape[frame.header.spatial_axes[axis]] //= 2
    header = replace(frame.header, shape=tuple(shape))

    def half(values: Array | None, which: int) -> Array | None:
        return None if values is None else np.split(values, 2, axis)[which]

    left, right = (
        Image(pixels, half(frame.alpha, which), header, half(frame.holes, which))
        for which, pixels in enumerate(np.split(frame.pixels, 2, axis))
    )
    return left, right


def pixels_to_match(image: Image) -> Array:
    """With NaN for those that are missing."""
    pixels = display_rgb(image) if image.color == "cmyk" else image.pixels
    if (unknown := image.unknown) is None:
        return pixels
    return np.where(
        unknown.any(-1, keepdims=True) if image.channel_axis else unknown, np.float32("nan"), pixels
    )


def write_results(
    outputs: Mapping[str, Path], result: StereoResult, views: tuple[Image, Image]
) -> None:
    unit = _depth_unit(outputs.get("depth"), result)
    moved = moved_pictures(result)
    # Results lie on the given left view, unless a calibration moved it.
    left = _as_image(moved.grid, views[0])
    if "confidence" in outputs:
        write_map(outputs["confidence"], result.confidence, like=left, fraction=True)
    if "preview" in outputs:
        from ..._stereo.preview import preview

        empty = False if left.empty_pixels is None else left.empty_pixels
        write_image(outputs["preview"], preview(np.where(empty, np.nan, result.disparity)))
    for name, picture, view in zip(
        ("left", "right"), (moved.left, moved.right), views, strict=True
    ):
        if path := outputs.get(f"rectified_{name}"):
            image = _as_image(picture, view)
            write_image(path, image.pixels, like=image)
    if result.calibration and "rectified_calib" in outputs:
        from ..._files.calibration.writing import write_calibration

        write_calibration(outputs["rectified_calib"], result.calibration)
    if result.depth is not None and "depth" in outputs:
        write_depth(outputs["depth"], result.depth, unit, like=left)
    if result.depth is not None and "point_cloud" in outputs:
        kept = np.isfinite(result.depth)
        if left.empty_pixels is not None:
            kept &= ~left.empty_pixels
        write_point_cloud(outputs["point_cloud"], result.points()[kept], display_rgb(left)[kept])
    write_disparity(outputs["output"], _storable(outputs["output"], result.disparity), like=left)


def _storable(path: Path, disparity: Array) -> Array:
    """A distant scene is searched a little below zero, where KITTI's encoding has no values."""
    if formats.extension(path) != ".png" or (disparity < BELOW_ZERO).any():
        return disparity
    if below := np.count_nonzero(disparity < 0):
        warn(
            f"{path}: KITTI PNG holds no negative disparity, so {below:,} of them, down to "
            f"{np.nanmin(disparity):.2f}, are written as 0; .pfm, .tif and .npy keep them"
        )
    return np.maximum(disparity, 0)


def _as_image(picture: Picture | None, source: Image) -> Image:
    """The source itself, or its moved `picture` in its type, with 0 or NaN where that is empty."""
    if picture is None:
        return source
    pixels, dtype = picture.as_floats(), source.pixels.dtype
    if source.color == "cmyk" or dtype.kind == "b":
        dtype = np.dtype(np.uint8)
    if dtype.kind != "f":
        limits = np.iinfo(dtype)
        # The greatest 64-bit integer is no double.
        top = np.nextafter(limits.max + 1.0, 0)
        pixels = np.rint(np.nan_to_num(pixels).astype(np.float64)).clip(limits.min, top)
    model: Color = "rgb" if source.color in ("rgb", "cmyk") else "gray"
    header = Header("", pixels.shape, dtype, "YXS"[: pixels.ndim], model)
    return Image(pixels.astype(dtype), None, header)


def _depth_unit(path: Path | None, result: StereoResult) -> str:
    """The baseline's unit, where the file of depth needs it."""
    unit, baseline = result.parameters["baseline_unit"], result.parameters["baseline"]
    if unit or path is None or formats.extension(path) != ".png":
        return unit or ""
    if _MOST_METERS <= baseline < _LEAST_MILLIMETERS:
        raise ParameterError(
            f"{path}: a PNG of depth is in millimetres, and a baseline of {baseline:g} may be in "
            "any unit. Give --baseline-unit; or if it counts a chessboard's squares, --baseline."
        )
    unit, word = ("m", "metres") if baseline < _MOST_METERS else ("mm", "millimetres")
    warn(f"{path}: the baseline of {baseline:g} is taken as {word}; --baseline-unit settles it")
    return unit
