"""``tvdp stereo``: a pair of views in; disparity, depth and points out."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..._common.errors import ParameterError, naming
from ..._common.names import option_name
from ..._common.result import ProgressCallback, Result
from ..._stereo.parameters import StereoParameters
from ..common.job import Job, Task

if TYPE_CHECKING:
    from ..._files import Header

# For a pixel, without the solver's volumes, which are checked once the range is known.
_MATCHING_BYTES, _PLANES_BYTES = 50, 80


def process(task: Task, progress: ProgressCallback | None) -> Result:
    from ..._stereo.call import stereo
    from .stereo_files import pixels_to_match, read_views, write_results

    settings, calibration = JOB.resolve(task.keywords).as_dict(), None
    if files := task.side_files("calib"):
        from ..._files.calibration.reading import read_calibration

        calibration = read_calibration(*files)
    elif None in (settings["focal_length"], settings["baseline"]):
        for name in ("depth", "point_cloud", "rectified_calib"):
            if name in task.outputs:
                raise ParameterError(
                    f"--{option_name(name)} needs --calib, or --focal-length and --baseline."
                )
    views = read_views(task, as_stored=settings["as_stored"])
    left, right = map(pixels_to_match, views)
    with naming(*task.inputs):
        result = stereo(left, right, calibration=calibration, progress=progress, **task.keywords)
    write_results(task.outputs, result, views)
    return result


def _memory(headers: Sequence["Header"], parameters: StereoParameters) -> float:
    from ..._stereo.refine import fusion

    each = _MATCHING_BYTES + _PLANES_BYTES * bool(parameters.planes)
    each += fusion.BYTES * bool(parameters.fusion_rounds)
    # A lone input holds both views.
    return each * math.prod(headers[0].spatial_shape) * len(headers) / 2


JOB = Job(
    name="stereo",
    help="""Find the disparities of a stereo pair, and its depth.

    Disparity is x_left - x_right for each pixel of LEFT: dense, sub-pixel, and over the full width.
    Raw views are rectified by their --calib.

    The default is approximate: one sweep of min-sum message passing, then a left-right check,
    filling and fitted planes. --config paper runs the paper's Lagrangian decomposition, on whole
    disparities; add --solver continuous for the paper's chain solver.

    \b
    Examples:
      tvdp stereo left.png right.png -o disparity.pfm --preview disparity.png
      tvdp stereo pair.png --layout side-by-side --calib cameras.yml -o d.pfm --depth z.png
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
        "layout",
        "rectify",
        "max_disparity",
        "config",
        "report",
        "skip_existing",
    ],
    outputs={
        "output": "The disparities: .pfm, .tif or .npy as float32, or .png as KITTI encodes them.",
        "confidence": "Write each pixel's confidence, from 0 (occluded) to 1.",
        "preview": "Write a colour picture of the disparities, with a scale.",
        "depth": "Write depth: in the baseline's unit as .pfm, .tif or .npy, or in "
        "millimetres as a 16-bit .png.",
        "point_cloud": "Write the coloured points as binary .ply.",
        "rectified_left": "Write the left view as it was matched.",
        "rectified_right": "Write the right view as it was matched.",
        "rectified_calib": "Write their P1, P2 and Q as OpenCV's .yml, .xml or .json.",
    },
    side_inputs={
        "calib": "The cameras: a file of OpenCV, ROS, a ZED, KITTI or Middlebury. Repeat it for "
        "a calibration in two files."
    },
    repeats=("calib",),
    layout_help="LEFT holds both views, the left one first. Then give no RIGHT.",
    kinds={
        "output": "disparity",
        "confidence": "fraction",
        "preview": "picture",
        "depth": "depth",
        "point_cloud": (".ply",),
        "rectified_left": "image",
        "rectified_right": "image",
        "rectified_calib": (".yml", ".yaml", ".xml", ".json"),
    },
    memory=_memory,
    process=process,
)
command = JOB.command()
