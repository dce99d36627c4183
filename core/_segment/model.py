"""From the user's arrays to the image and evidence, and from those to the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from .._common.arrays import real_array
from .._common.errors import ParameterError
from .._crf.kernel import Kernel
from .colours import colours, intensity_range
from .evidence import LabelMap, ScoreMap, Source
from .layout import ChannelAxis, arrange
from .parameters import MAX_CHANNELS, SegmentParameters
from .picture import Picture, relative_spacing
from .recognition import recognise

# Each further feature multiplies the lattice's points.
_USUAL_CHANNELS = 3


@dataclass(frozen=True, eq=False)
class Inputs:
    """`parameters` are the user's, with those that say how the inputs were read filled in."""

    picture: Picture
    evidence: ScoreMap | LabelMap
    parameters: SegmentParameters


def read_inputs(
    image: ArrayLike,
    unary: ArrayLike,
    given: SegmentParameters,
    channel_axis: ChannelAxis = "auto",
    file_spacing: Sequence[float] | None = None,
    source: Source | None = None,
) -> Inputs:
    arranged = arrange(
        real_array(image, "image"), real_array(unary, "unary"), channel_axis, given.label_axis
    )
    evidence = replace(recognise(arranged.unary, given, source or Source()), layout=arranged.layout)
    bands = len(arranged.image)
    most = MAX_CHANNELS if given.weights_given else _USUAL_CHANNELS
    channels = given.max_channels or min(bands, most)
    span = given.intensity_range or intensity_range(arranged.image)
    axes = arranged.image.ndim - 1
    spacing = tuple(given.spacing or file_spacing or (1.0,) * axes)
    picture = Picture(colours(arranged.image, span, channels), relative_spacing(spacing, axes))
    read = replace(
        given,
        unary_kind=evidence.kind,
        spacing=spacing,
        intensity_range=span,
        max_channels=channels,
    )
    if isinstance(evidence, LabelMap):
        read = replace(read, void_label="none" if evidence.void is None else evidence.void)
    elif evidence.kind == "probabilities":
        read = replace(read, probability_scale=evidence.scale)
    return Inputs(picture, evidence, read)


def build_kernels(
    picture: Picture, chosen: SegmentParameters, extra: Sequence[Kernel]
) -> list[Kernel]:
    if not isinstance(extra, Sequence) or not all(isinstance(each, Kernel) for each in extra):
        raise ParameterError("kernels must be a list of proxvision.Kernel")
    terms = [
        (chosen.spatial_std, None, chosen.spatial_weight),
        (chosen.bilateral_std, chosen.color_std, chosen.bilateral_weight),
    ]
    return [
        Kernel(picture.features(std, color_std), weight, chosen.normalization)
        for std, color_std, weight in terms
        if std and weight
    ] + list(extra)
