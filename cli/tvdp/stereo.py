"""``tvdp stereo``: a rectified pair in, a disparity map out."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..._common.errors import InputError, ParameterError, naming
from ..._common.names import option_name
from ..._common.result import ProgressCallback, Result
from ..._stereo.parameters import StereoParameters
from ..common.job import Job, Task

if TYPE_CHECKING:
    from ..._common.arrays import Array
    from ..._files import Header, Image

_GEOMETRY = ("focal_length", "baseline", "disparity_offset")
# For a pixel, without the solver's volumes, which are checked once the range is known.
_MATCHING_BYTES, _PLANES_BYTES = 50, 80


def process(task: Task, progress: ProgressCallback | None) -> Result:
    import numpy as np

    from ..._files import display_rgb, read_image, write_disparity, write_map
    from ..._files.point_cloud import write_point_cloud
    from ..._stereo.call import stereo
    from ..._stereo.geometry import points_of

    as_stored = JOB.resolve(task.keywords).as_dict()["as_stored"]
    left, right = (read_image(path, axes=task.axes, as_stored=as_stored) for path in task.inputs)
    _check_pair(task, left, right)
    keywords, center = _with_geometry(task, left)
    with naming(*task.inputs):
        result = stereo(_view(left), _view(right), progress=progress, **keywords)

    outputs = task.outputs
    if "confidence" in outputs:
        write_map(outputs["confidence"], result.confidence, like=left, fraction=True)
    if "preview" in outputs:
        from ..._files import write_image
        from ..._stereo.preview import preview

        empty = False if left.empty_pixels is None else left.empty_pixels
        write_image(outputs["preview"], preview(np.where(empty, np.nan, result.disparity)))
    if result.depth is not None and "depth" in outputs:
        write_map(outputs["depth"], result.depth, like=left)
    if result.depth is not None and "point_cloud" in outputs:
        kept = np.isfinite(result.depth)
        if left.empty_pixels is not None:
            kept &= ~left.empty_pixels
        points = points_of(result.depth, kept, result.parameters["focal_length"], center)
        write_point_cloud(outputs["point_cloud"], points, display_rgb(left)[kept])
    write_disparity(outputs["output"], result.disparity, like=left)
    return result


def _view(image: "Image") -> "Array":
    """The pixels to match, with NaN for those that are missing."""
    import numpy as np

    from ..._files import display_rgb

    pixels = display_rgb(image) if image.color == "cmyk" else image.pixels
    if (unknown := image.unknown) is None:
        return pixels
    return np.where(
        unknown.any(-1, keepdims=True) if image.channel_axis else unknown, np.float32("nan"), pixels
    )


def _check_pair(task: Task, left: "Image", right: "Image") -> None:
    for path, image in zip(task.inputs, (left, right), strict=True):
        if image.volume:
            raise InputError(
                f"{path}: this is a volume. Give one picture for each view, or if it is one, name "
                "its channels with --axes."
            )
    if left.spatial_shape != right.spatial_shape:
        one, other = ("{1} x {0}".format(*each.spatial_shape) for each in (left, right))
        raise InputError(
            f"{task.inputs[0]} is {one} pixels and {task.inputs[1]} is {other}. "
            "Give a rectified pair of one size."
        )


def _with_geometry(task: Task, left: "Image") -> tuple[dict[str, Any], tuple[float, float]]:
    """The keywords, with what --calib adds to them; and the principal point."""
    from ..._files.calibration import read_calibration

    keywords = dict(task.keywords)
    height, width = left.spatial_shape
    center = (width - 1) / 2, (height - 1) / 2
    if path := task.side_inputs.get("calib"):
        calibration = read_calibration(path, color=left.color != "gray")
        if calibration.width and abs(calibration.width - width) > max(width / 200, 1):
            raise InputError(
                f"{path}: this is for images {calibration.width:g} pixels wide, and these are "
                f"{width}. Give the calibration for this size, or --focal-length and --baseline."
            )
        keywords = {name: getattr(calibration, name) for name in _GEOMETRY} | keywords
        center = calibration.center
    settings = JOB.resolve(keywords).as_dict()
    for name in ("depth", "point_cloud"):
        if name in task.outputs and None in (settings["focal_length"], settings["baseline"]):
            raise ParameterError(
                f"--{option_name(name)} needs --calib, or --focal-length and --baseline."
            )
    return keywords, center


def _memory(headers: Sequence["Header"], parameters: StereoParameters) -> float:
    each = _MATCHING_BYTES + _PLANES_BYTES * bool(parameters.planes)
    return each * math.prod(headers[0].spatial_shape)


JOB = Job(
    name="stereo",
    help="""Find the disparities of a rectified pair.

    Disparity is x_left - x_right for each pixel of LEFT: dense, sub-pixel, and over the full width.

    The default is approximate: one sweep of min-sum message passing, then a left-right check,
    filling and fitted planes. --config paper runs the paper's Lagrangian decomposition, on whole
    disparities; add --solver continuous for the paper's chain solver.

    \b
    Examples:
      tvdp stereo left.png right.png -o disparity.pfm --preview disparity.png
      tvdp stereo im0.png im1.png -o d.pfm --calib calib.txt --point-cloud scene.ply
      tvdp stereo left/ right/ -o disparities/ --config fast --max-disparity 128
    """,
    parameters=StereoParameters,
    inputs=("left", "right"),
    common=[
        "output",
        "preview",
        "calib",
        "depth",
        "point_cloud",
        "max_disparity",
        "min_confidence",
        "config",
        "report",
        "skip_existing",
    ],
    outputs={
        "output": "The disparities: .pfm, .tif or .npy as float32, or .png as KITTI encodes them.",
        "confidence": "Write each pixel's confidence, from 0 (occluded) to 1.",
        "preview": "Write a colour picture of the disparities, with a scale.",
        "depth": "Write depth in the baseline's unit: .pfm, .tif or .npy.",
        "point_cloud": "Write the coloured points as binary .ply.",
    },
    side_inputs={
        "calib": "The cameras: Middlebury's calib.txt, KITTI's calibration, or OpenCV's Q matrix."
    },
    kinds={
        "output": "disparity",
        "confidence": "fraction",
        "preview": "picture",
        "depth": "map",
        "point_cloud": (".ply",),
    },
    memory=_memory,
    process=process,
)
command = JOB.command()
