"""From the user's arrays to an image and a unary of known layout and meaning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from ..._common.arrays import Array, real_array
from ..._common.errors import warn
from ..parameters import MAX_CHANNELS, SegmentParameters
from .colors import colors, intensity_range
from .doubts import explained_either_way, label_doubts
from .layout import ChannelAxis, arrange
from .picture import Picture, relative_spacing
from .recognition import recognize
from .unary_input import Doubt, LabelMap, ScoreMap, Source

# Each further feature multiplies the lattice's points.
_USUAL_CHANNELS = 3


@dataclass(frozen=True, eq=False)
class Inputs:
    """`parameters` are the user's, with those that say how the inputs were read filled in."""

    picture: Picture
    unary: ScoreMap | LabelMap
    parameters: SegmentParameters


def read_inputs(
    pixels: ArrayLike,
    scores: ArrayLike,
    given: SegmentParameters,
    channel_axis: ChannelAxis = "auto",
    file_spacing: Sequence[float] | None = None,
    source: Source | None = None,
) -> Inputs:
    arranged = arrange(
        real_array(pixels, "image"), real_array(scores, "unary"), channel_axis, given.label_axis
    )
    unary = replace(recognize(arranged.unary, given, source or Source()), layout=arranged.layout)
    bands = len(arranged.image)
    most = MAX_CHANNELS if given.weights_given else _USUAL_CHANNELS
    channels = given.max_channels or min(bands, most)
    span = given.intensity_range or intensity_range(arranged.image)
    axes = arranged.image.ndim - 1
    spacing = tuple(given.spacing or file_spacing or (1.0,) * axes)
    picture = Picture(colors(arranged.image, span, channels), relative_spacing(spacing, axes))
    for doubt in (arranged.doubt, *_doubts(arranged.image, unary, given, span)):
        if doubt:
            warn(str(doubt))
    _check_axis_order(picture, unary, reversed_is_usual=bool(source and source.may_be_reversed))
    read = replace(
        given,
        unary_kind=unary.kind,
        spacing=spacing,
        intensity_range=span,
        max_channels=channels,
    )
    if isinstance(unary, LabelMap):
        read = replace(read, void_label="none" if unary.void is None else unary.void)
    elif unary.kind == "probabilities":
        read = replace(read, probability_scale=unary.scale)
    return Inputs(picture, unary, read)


def _doubts(
    image: Array, unary: ScoreMap | LabelMap, given: SegmentParameters, span: float
) -> Iterator[Doubt]:
    yield from unary.doubts
    if isinstance(unary, LabelMap):
        yield from label_doubts(
            unary,
            kind_given=given.unary_kind is not None,
            void_given=given.void_label is not None,
        )
    # An automatic color_std follows the image's contrast, so that the range cancels out.
    usual = (65535,) if image.dtype.kind in "iu" and image.itemsize == 2 else (1, 255, 65535)
    if given.color_std and not given.intensity_range and image.itemsize > 1 and span not in usual:
        yield Doubt(
            f"color_std counts in 255ths of the image's range, which is taken to be {span:g}",
            "intensity_range",
        )


def _check_axis_order(
    picture: Picture, unary: ScoreMap | LabelMap, *, reversed_is_usual: bool
) -> None:
    """Where the first and last sides are equal, no shape shows that a unary is transposed."""
    if (shares := explained_either_way(picture, unary)) is None:
        return
    straight, turned = shares
    if (straight < 2 * turned) if reversed_is_usual else (turned > max(4 * straight, 0.5)):
        warn(
            "the unary's axes are taken in the image's order, but it fits as well or better with "
            "them reversed. If it was saved that way, as by nnU-Net or SimpleITK, transpose it."
        )
