"""From the user's arrays to an image and a unary of known layout and meaning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from numpy.typing import ArrayLike

from ..._common.arrays import Array, real_array
from ..._common.errors import InputError, ParameterError, warn
from ..._crf.unary import MAX_LABELS
from ..parameters import MAX_CHANNELS, SegmentParameters
from .background import Conversion, find_background, natural_threshold, overlap_doubt
from .colors import colors, intensity_range
from .doubts import explained_either_way, label_doubts
from .instances import are_instances
from .layout import ChannelAxis, Fit, arrange
from .padding import cropped, find_fit
from .picture import Picture, relative_spacing
from .recognition import recognize
from .unary_input import Doubt, LabelMap, ScoreMap, Source

# Each further feature multiplies the lattice's points.
_USUAL_CHANNELS = 3


@dataclass(frozen=True, eq=False)
class Inputs:
    """`parameters` are the user's, with those that say how the inputs were read filled in.

    `unary` has rival labels. It is what `conversion` makes of the `original` one.
    """

    picture: Picture
    unary: ScoreMap | LabelMap
    parameters: SegmentParameters
    original: ScoreMap | LabelMap
    conversion: Conversion


def read_inputs(
    pixels: ArrayLike,
    scores: ArrayLike,
    given: SegmentParameters,
    channel_axis: ChannelAxis = "auto",
    file_spacing: Sequence[float] | None = None,
    source: Source | None = None,
) -> Inputs:
    source = source or Source()
    image, values = real_array(pixels, "image"), real_array(scores, "unary")
    arranged = arrange(image, values, channel_axis, given, may_be_reversed=source.may_be_reversed)
    unary = replace(recognize(arranged.unary, given, source), layout=arranged.layout)
    picture, given = read_picture(arranged.image, given, file_spacing)
    order, order_doubt = arranged.order, None
    if given.unary_order is None and order == "same":
        order, order_doubt = _order_by_content(picture, unary, source.may_be_reversed)
        unary = unary.reversed() if order == "reversed" else unary
    given = replace(given, unary_order=order)
    inputs, doubts = understood(picture, unary, given, arranged.fit)
    for doubt in (arranged.doubt, order_doubt, *doubts):
        if doubt:
            warn(str(doubt))
    return inputs


def read_picture(
    image: Array, given: SegmentParameters, file_spacing: Sequence[float] | None = None
) -> tuple[Picture, SegmentParameters]:
    """Of (channels, *shape), and the parameters with how it was read."""
    most = MAX_CHANNELS if given.weights_given else _USUAL_CHANNELS
    channels = given.max_channels or min(len(image), most)
    span = given.intensity_range or intensity_range(image)
    axes = image.ndim - 1
    spacing = tuple(given.spacing or file_spacing or (1.0,) * axes)
    picture = Picture(colors(image, span, channels), relative_spacing(spacing, axes))
    # An automatic color_std follows the image's contrast, so that the range cancels out.
    usual = (65535,) if image.dtype.kind in "iu" and image.itemsize == 2 else (1, 255, 65535)
    if given.color_std and not given.intensity_range and image.itemsize > 1 and span not in usual:
        reading = f"color_std counts in 255ths of the image's range, which is taken to be {span:g}"
        warn(str(Doubt(reading, "intensity_range")))
    return picture, replace(given, spacing=spacing, intensity_range=span, max_channels=channels)


def understood(
    picture: Picture, original: ScoreMap | LabelMap, given: SegmentParameters, sizes: Fit
) -> tuple[Inputs, list[Doubt | None]]:
    """Settle the background, the padding and the task."""
    doubts = list(_doubts(original, given))
    read = replace(given, unary_kind=original.kind)
    if isinstance(original, LabelMap):
        read = replace(read, void_label="none" if original.void is None else original.void)
    elif original.kind == "probabilities":
        read = replace(read, probability_scale=original.scale)

    background, doubt = _background(original, given)
    conversion = Conversion.of(original, None if background == "none" else float(background))
    unary = conversion(original)
    stacked = isinstance(original, ScoreMap) and background != "none" and not original.single
    if isinstance(original, ScoreMap) and stacked and given.task is None:
        doubt = overlap_doubt(original, float(background))
    fit, fit_doubt = (given.unary_fit, None) if given.unary_fit else find_fit(picture, unary, sizes)
    unary, original = (cropped(each, fit, picture.shape) for each in (unary, original))
    task = given.task or _task(unary, given, stacked)
    _check_task(task, unary, given)
    read = replace(read, background=background, unary_fit=fit, task=task)
    return Inputs(picture, unary, read, original, conversion), [*doubts, doubt, fit_doubt]


def _background(
    unary: ScoreMap | LabelMap, given: SegmentParameters
) -> tuple[float | Literal["none"], Doubt | None]:
    if isinstance(unary, LabelMap):
        if given.background not in (None, "none"):
            raise ParameterError(
                "background (--background) is a threshold for scores, and the unary is read as "
                f"{unary.kind}; if it holds scores, say so with unary_kind (--unary-kind)"
            )
        return "none", None
    if given.background is not None:
        if given.background == "none" and given.task == "multi-label":
            raise ParameterError(
                "independent masks need a background (--background) other than none"
            )
        if given.background == "none" and unary.single and unary.kind == "similarities":
            raise ParameterError("one channel of similarities needs a background (--background)")
        return given.background, None
    if given.task == "multi-label":
        return natural_threshold(unary), None
    return ("none", None) if _names_classes(given) and not unary.single else find_background(unary)


def _names_classes(given: SegmentParameters) -> bool:
    """Those who bring a whole model, or name the labels in one, number them as the channels are."""
    return bool(given.weights_given or given.label_tree or given.compatibility is not None)


def _task(unary: ScoreMap | LabelMap, given: SegmentParameters, stacked: bool) -> str:
    if len(unary.ids) > MAX_LABELS:
        return "instances"
    if _names_classes(given):
        return "semantic"
    return "instances" if are_instances(unary, stacked=stacked) else "semantic"


def _check_task(task: str, unary: ScoreMap | LabelMap, given: SegmentParameters) -> None:
    if task == "semantic":
        if len(unary.ids) > MAX_LABELS:
            raise InputError(
                f"the unary holds {len(unary.ids):,} different ids, and the limit is "
                f"{MAX_LABELS:,} classes. If they are objects, use task (--task) instances."
            )
    elif unary.kind == "scribbles":
        raise ParameterError("scribbles mark classes, so task (--task) must be semantic")
    elif given.label_tree or given.compatibility is not None:
        raise ParameterError(
            "label_tree and compatibility are about classes, so task (--task) must be semantic"
        )


def _doubts(unary: ScoreMap | LabelMap, given: SegmentParameters) -> Iterator[Doubt | None]:
    yield from unary.doubts
    if isinstance(unary, LabelMap):
        yield from label_doubts(
            unary,
            kind_given=given.unary_kind is not None,
            void_given=given.void_label is not None,
        )


def _order_by_content(
    picture: Picture, unary: ScoreMap | LabelMap, reversed_is_usual: bool
) -> tuple[str, Doubt | None]:
    """Where the first and last sides are equal, no shape shows that a unary is transposed."""
    if (shares := explained_either_way(picture, unary)) is None:
        return "same", None
    straight, turned = shares
    if reversed_is_usual and turned > max(4 * straight, 0.02):
        return "reversed", None
    if (straight < 2 * turned) if reversed_is_usual else (turned > max(4 * straight, 0.5)):
        return "same", Doubt(
            "the unary's axes are taken in the image's order, but it fits as well or better with "
            "them reversed, or transposed, as nnU-Net and SimpleITK save them",
            "unary_order",
        )
    return "same", None
