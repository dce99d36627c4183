"""The parameters of `segment`: how to read the inputs, and the model to build from them."""

from dataclasses import dataclass
from typing import Any, Literal

from .._common.parameters import AUTO, Spec, as_stored_parameter, parameter, several
from .._crf.parameters import SolverParameters
from .._lattice.parameters import MAX_WEIGHT, NORMALIZATIONS

# The lattice takes 64 features, and three may be positions.
MAX_CHANNELS = 61
ALIGNMENTS = ("centers", "corners", "stride", "ends")
_ID, _SCORE = Spec(kind=int), Spec(kind=float, minimum=-1e30, maximum=1e30)


def _void_label(value: Any) -> int | Literal["none"]:
    if isinstance(value, str) and value == "none":
        return "none"
    try:
        return int(_ID.check("void_label", value))
    except ValueError:
        raise ValueError(f"must be a whole number, none or auto, not {value!r:.60}") from None


def _background(value: Any) -> float | Literal["none"]:
    if isinstance(value, str) and value == "none":
        return "none"
    try:
        return float(_SCORE.check("background", value))
    except ValueError:
        raise ValueError(f"must be a number, none or auto, not {value!r:.60}") from None


def _bandwidth(text: str, metavar: str) -> Any:
    return parameter(float, AUTO, text, metavar=metavar, minimum=0.01, maximum=1e6)


def _weight(text: str, **details: Any) -> Any:
    return parameter(float, AUTO, text, metavar="W", minimum=0, maximum=MAX_WEIGHT, **details)


@dataclass(frozen=True, kw_only=True)
class ModelParameters:
    """Those that define the energy, beside the solvers' label tree and compatibility."""

    strength: float = parameter(
        float,
        1.0,
        "Refine more or less than the automatic choice, which is 1. It scales the values that are "
        "left on auto, and 0 gives the unary's own labels.",
        metavar="S",
        minimum=0,
        maximum=10,
    )
    unary_kind: str | None = parameter(
        str,
        AUTO,
        "What the unary holds; energies and scribbles must be named. Energies look like logits, "
        "and scribbles (0 is unmarked) like labels.",
        choices=("probabilities", "logits", "energies", "labels", "scribbles", "similarities"),
        group="Reading the inputs",
    )
    task: str | None = parameter(
        str,
        AUTO,
        "One class a pixel, one object a pixel, or masks that may overlap. Instances are never "
        "lost or split, and may be any number. Auto is instances for many compact objects.",
        choices=("semantic", "instances", "multi-label"),
        group="Reading the inputs",
        former="semantic",
    )
    background: float | Literal["none"] | None = parameter(
        float,
        AUTO,
        "For scores without a background channel: the score that a label must pass. The background "
        "is then label 0, and the channels count from 1. Auto finds stacks of masks or sigmoids.",
        metavar="THRESHOLD|none",
        convert=_background,
        group="Reading the inputs",
        accepts='float | Literal["none"]',
        former="none",
    )
    unary_fit: str | None = parameter(
        str,
        AUTO,
        "Where the picture lies in the unary's grid. It fills the grid (stretch), lies at its top "
        "left (pad, as for SAM), or is centred in it (letterbox, as for YOLO).",
        choices=("stretch", "pad", "letterbox"),
        group="Reading the inputs",
        former="stretch",
    )
    unary_order: str | None = parameter(
        str,
        AUTO,
        "The order of the unary's spatial axes, beside the image's. Auto is reversed for an array "
        "that fits a NIfTI image only that way, as nnU-Net's (C, Z, Y, X) does.",
        choices=("same", "reversed"),
        group="Reading the inputs",
        former="same",
    )
    unary_alignment: str | None = parameter(
        str,
        AUTO,
        "Where a smaller unary's cells lie: at their centers; at their corners (nearest resizing "
        "in PyTorch and OpenCV); a whole stride apart, as from [::16]; or with both ends on the "
        "image's (align_corners). Auto is centers unless the image clearly shows otherwise.",
        choices=ALIGNMENTS,
        group="Reading the inputs",
    )
    spatial_std: float | None = _bandwidth(
        "Reach of the kernel that ignores colour, in pixels. Larger gives rounder outlines.", "PX"
    )
    spatial_weight: float | None = _weight(
        "Strength of the kernel that ignores colour. Larger removes more specks."
    )
    bilateral_std: float | None = _bandwidth(
        "Reach of the kernel that favours one label for similar colours, in pixels.", "PX"
    )
    color_std: float | None = _bandwidth(
        "Colours this close count as similar, on a 0-255 scale. Smaller follows fainter edges.",
        "LEVELS",
    )
    bilateral_weight: float | None = _weight(
        "Strength of the kernel on similar colours. Larger trusts the image over the unary."
    )
    normalization: str = parameter(
        str,
        "symmetric",
        "With symmetric, a kernel's weight is about the sum of a pixel's pairwise weights, as in "
        "pydensecrf. With none it is the weight of one close pair, as in the paper.",
        choices=NORMALIZATIONS,
    )
    coarseness: float | None = parameter(
        float,
        AUTO,
        "How rough the unary's outlines are. It is the stride, in pixels, of a grid as "
        "rough. They move by up to about half of it. Automatic bandwidths follow it.",
        metavar="PX",
        minimum=1,
        maximum=1e6,
    )
    guide_weight: float | None = _weight(
        "Strength of the geodesic and local colour terms, which move rough outlines to the image's "
        "edges. 0 is the choice when both kernels' weights are given."
    )
    color_model_weight: float | None = _weight(
        "Strength of each label's colours, learned from the unary over a wide area. Larger lets "
        "them settle more of its doubts. 0 is the choice when both kernels' weights are given."
    )
    propagation: float | None = parameter(
        float,
        AUTO,
        "The share of the unary's say that goes to votes among pixels that look alike. Auto is 1 "
        "for scores whose outlines ignore the image's edges, and 0 for those that follow them.",
        metavar="SHARE",
        minimum=0,
        maximum=1,
        former=0,
    )
    detail_weight: float | None = _weight(
        "How many times more the unary counts around thin lines and small objects, which "
        "smoothing would erase. 0 is the choice when both kernels' weights are given.",
        former=0,
    )
    block_size: int | None = parameter(
        int,
        AUTO,
        "Where soft scores leave no doubt, pixels are solved for in blocks up to this wide, which "
        "saves time and memory. 1 solves for every pixel. Auto follows the coarseness.",
        metavar="PX",
        minimum=1,
        maximum=256,
        former=1,
    )
    spacing: tuple[float, ...] | None = parameter(
        tuple,
        AUTO,
        "The distance between samples along each axis; lengths then count in the finest pixels. "
        "Auto is the file's own, or else equal.",
        metavar="Z,Y,X",
        group="Reading the inputs",
        **several(1e-30, 1e30),
    )
    intensity_range: float | None = parameter(
        float,
        AUTO,
        "The difference in pixel values that counts as 255 colour levels.",
        metavar="SPAN",
        minimum=1e-30,
        maximum=1e38,
        group="Reading the inputs",
    )
    max_channels: int | None = parameter(
        int,
        AUTO,
        "An image with more bands is reduced to this many principal components. More is slower.",
        metavar="N",
        minimum=1,
        maximum=MAX_CHANNELS,
        group="Reading the inputs",
    )
    probability_scale: float | None = parameter(
        float,
        AUTO,
        "The value in the unary that stands for a probability of 1, such as 100 or 255.",
        metavar="TOP",
        minimum=1e-30,
        maximum=1e30,
        group="Reading the inputs",
    )
    void_label: int | Literal["none"] | None = parameter(
        int,
        AUTO,
        "The id in a label map that prefers no label. Auto is 255, 65535, -1 or -100 beside two or "
        "more classes, and 0 in scribbles.",
        metavar="ID|none",
        convert=_void_label,
        group="Reading the inputs",
        accepts='int | Literal["none"]',
    )
    label_axis: int | None = parameter(
        int,
        AUTO,
        "The unary's axis of labels: 0 is the first and -1 the last.",
        metavar="AXIS",
        minimum=-5,
        maximum=4,
        group="Reading the inputs",
    )
    as_stored: bool = as_stored_parameter("Reading the inputs")


@dataclass(frozen=True, kw_only=True)
class SegmentParameters(SolverParameters, ModelParameters):
    @property
    def weights_given(self) -> bool:
        """A user who sets both weights has a model in mind, and gets that model and no more."""
        return self.spatial_weight is not None and self.bilateral_weight is not None

    @property
    def learns(self) -> bool:
        """Whether the costs are more than the unary's own."""
        terms = self.guide_weight, self.color_model_weight, self.propagation, self.detail_weight
        return any(terms)

    @classmethod
    def of_energy(cls) -> list[str]:
        """The names of those that matter when nothing is solved."""
        shared = ["label_tree", "compatibility", "threads"]
        return [*ModelParameters.__dataclass_fields__, *shared]
