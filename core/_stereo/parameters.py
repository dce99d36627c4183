"""The parameters of `stereo`."""

from dataclasses import dataclass
from typing import ClassVar

from .._common.errors import ParameterError
from .._common.parameters import AUTO, Parameters, as_stored_parameter, parameter

MAX_SIDE = 32_000
WINDOWS = (1, 3, 7, 15)


@dataclass(frozen=True, kw_only=True)
class StereoParameters(Parameters):
    presets: ClassVar[str] = "stereo"

    min_disparity: int | None = parameter(
        int,
        AUTO,
        "The smallest disparity to search, in pixels. It may be negative.",
        metavar="N",
        minimum=-MAX_SIDE,
        maximum=MAX_SIDE,
        group="Matching",
    )
    max_disparity: int | None = parameter(
        int,
        AUTO,
        "The largest disparity to search, in pixels. Giving it saves the search for near objects.",
        metavar="N",
        minimum=-MAX_SIDE,
        maximum=MAX_SIDE,
        group="Matching",
    )
    weight: float = parameter(
        float,
        13.0,
        "The cost of a disparity step of one pixel, where a match costs from 0 to 64. "
        "Larger is smoother.",
        metavar="W",
        minimum=0,
        maximum=100,
    )
    truncation: float = parameter(
        float,
        6.0,
        "Jumps of more pixels than this cost no more; inf is plain TV. Smaller keeps thinner "
        "objects, and more outliers.",
        metavar="C",
        minimum=0,
        infinite=True,
    )
    solver: str = parameter(
        str,
        "message-passing",
        "message-passing is the fastest. lagrangian is the paper's decomposition on whole "
        "disparities, and continuous the same with the paper's far slower chain solver. Those two "
        "store no cost volume.",
        choices=("message-passing", "lagrangian", "continuous"),
        group="Solver",
    )
    iterations: int | None = parameter(
        int,
        AUTO,
        "Sweeps over the rows and columns; auto is 1 for message-passing and 30 for the others.",
        metavar="N",
        minimum=1,
        maximum=100_000,
        group="Solver",
    )
    step: float = parameter(
        float,
        100.0,
        "For lagrangian and continuous: the first primal step, on the energy divided by the "
        "weight. Larger ties rows to columns more slowly.",
        metavar="TAU",
        minimum=1e-3,
        maximum=1e6,
        group="Solver",
    )
    window: int | None = parameter(
        int,
        AUTO,
        "The side of the window over which costs are averaged: 1, 3, 7 or 15 pixels. Larger "
        "resists noise and loses detail; auto is 3 for message-passing, and 1 for the others.",
        metavar="PX",
        minimum=min(WINDOWS),
        maximum=max(WINDOWS),
        group="Matching",
    )
    prune: bool = parameter(
        bool,
        True,
        "Try in each part of the image only the disparities and planes that a coarser match finds "
        "likely there. Off, all are tried everywhere, which is slower and keeps thinner objects.",
        group="Matching",
        former=False,
    )
    rectify: str = parameter(
        str,
        "if-needed",
        "auto brings the rows into line from matches, with no calibration. if-needed undistorts "
        "and rectifies where the calibration has lenses, unless the views are measured to be "
        "rectified already; always and none settle that.",
        choices=("if-needed", "always", "none", "auto"),
        group="Matching",
        former="none",
    )
    equalize: bool = parameter(
        bool,
        True,
        "Clip the highlights of both views alike, and smooth both if either is noisy.",
        group="Matching",
    )
    align: bool = parameter(
        bool,
        True,
        "Measure and remove the vertical offset that rectification left behind.",
        group="Matching",
    )
    cross_check: bool = parameter(
        bool,
        True,
        "Solve for the right view too, which finds more of the wrong pixels.",
        group="Refining",
    )
    refine: str = parameter(
        str,
        "fill",
        "What follows the solver: nothing, or filling wrong and occluded pixels from the "
        "background.",
        choices=("none", "fill"),
        group="Refining",
    )
    planes: int = parameter(
        int,
        12,
        "After filling, let each pixel move to one of this many planes fitted to the scene. More "
        "is slower, and better on slanted, plain surfaces; 0 skips the pass.",
        metavar="N",
        minimum=0,
        maximum=250,
        group="Refining",
    )
    plane_passes: int = parameter(
        int,
        1,
        "How often to fit and choose planes.",
        metavar="N",
        minimum=1,
        maximum=10,
        group="Refining",
    )
    quick_planes: bool = parameter(
        bool,
        True,
        "Choose planes in one sweep, with a window of 3 pixels. Off, it takes two sweeps and 7.",
        group="Refining",
        former=False,
    )
    steady_planes: bool = parameter(
        bool,
        True,
        "Fit planes at fixed places, so that a small change in the views or the range changes "
        "little. Off, they are fitted as in version 0.1.",
        group="Refining",
        former=False,
    )
    fusion_rounds: int = parameter(
        int,
        0,
        "Last, give every pixel of both views a plane of its own, and improve them this many "
        "times. It is slow, and far better at edges, in occlusions and on plain walls.",
        metavar="N",
        minimum=0,
        maximum=1000,
        group="Refining",
        former=0,
    )
    halve_rows: bool = parameter(
        bool,
        False,
        "Match pairs of rows as one: twice as fast, with less vertical detail. The result keeps "
        "its size.",
        group="Matching",
    )
    min_confidence: float = parameter(
        float,
        0.0,
        "Leave pixels of lower confidence invalid. 0 keeps the map dense, 0.01 drops occlusions, "
        "0.1 all that fail the left-right check, 0.5 all that are in doubt.",
        metavar="P",
        minimum=0,
        maximum=1,
        group="Refining",
    )
    focal_length: float | None = parameter(
        float,
        None,
        "For depth: the focal length in pixels.",
        metavar="PX",
        minimum=1e-9,
        group="Depth",
    )
    baseline: float | None = parameter(
        float,
        None,
        "For depth: the distance between the cameras, in the unit that depth is wanted in.",
        metavar="LENGTH",
        minimum=1e-12,
        group="Depth",
    )
    baseline_unit: str | None = parameter(
        str,
        AUTO,
        "The baseline's unit, for depth as a PNG of millimetres. auto is the calibration's, or "
        "else metres below 2 and millimetres from 20.",
        choices=("mm", "cm", "m", "inch"),
        group="Depth",
        former=AUTO,
    )
    disparity_offset: float | None = parameter(
        float,
        None,
        "For depth: the right principal point's x less the left's (doffs), if they differ.",
        metavar="PX",
        group="Depth",
    )
    as_stored: bool = as_stored_parameter("General")

    def __post_init__(self) -> None:
        low, high = self.min_disparity, self.max_disparity
        if low is not None and high is not None and low > high:
            raise ParameterError(
                f"min_disparity (--min-disparity) is {low}, above max_disparity "
                f"(--max-disparity), which is {high}. Exchange them."
            )
        if self.window not in (None, *WINDOWS):
            raise ParameterError(f"window (--window) must be 1, 3, 7 or 15, not {self.window}")
        if self.solver != "message-passing" and self.window not in (None, 1):
            raise ParameterError(
                f"window (--window) must be 1 for the {self.solver} solver, which stores no costs"
            )
