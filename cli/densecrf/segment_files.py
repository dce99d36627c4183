"""Read an image and its unary for the ``densecrf`` commands."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..._common.errors import InputError, naming, warn
from ..._files import Image, Scores, read_image, read_scores
from ..._files.scores import check_directions
from ..._segment.inputs.layout import ChannelAxis, TransposedError
from ..._segment.inputs.reading import Inputs, read_inputs
from ..._segment.inputs.unary_input import Source
from ..._segment.parameters import SegmentParameters
from ..common.task import is_annotation

if TYPE_CHECKING:
    from ..._files.annotations import Annotation, Document


def source_of(scores: Scores) -> Source:
    # Any four channels in a TIFF are tagged as colour and alpha, unless their writer took care.
    has_alpha = scores.picture and scores.has_alpha
    return Source(scores.palette, has_alpha, scores.lossy, scores.picture)


@dataclass(frozen=True, eq=False)
class Files:
    image_path: Path
    unary_path: Path
    axes: str | None
    image: Image
    scores: "Scores | tuple[Document, list[Annotation]]"


def read_files(image: Path, unary: Path, *, axes: str | None = None) -> Files:
    pixels = read_image(image, axes=axes)
    if is_annotation(unary):
        from .annotations import read_objects

        return Files(image, unary, axes, pixels, read_objects(image, pixels, unary))
    return Files(image, unary, axes, pixels, read_scores(unary))


def recognize_files(files: Files, given: SegmentParameters) -> tuple[Image, Inputs]:
    """The image, whose axes the unary may have settled, and the inputs of the model."""
    image_path, unary_path = files.image_path, files.unary_path
    image, scores = files.image, files.scores
    if not isinstance(scores, Scores):
        from .annotations import as_inputs

        if scores[0].doubt and given.task in (None, "semantic"):
            warn(scores[0].doubt)
        with naming(image_path, unary_path):
            return image, as_inputs(image, *scores, given)
    if given.label_axis is None:
        given = replace(given, label_axis=_label_axis(scores))
    bare = image.header.guessed_axes or "Q" in image.header.axes
    untagged = bare and files.axes is None
    channel_axis: ChannelAxis = "auto" if untagged else image.channel_axis
    turned = image.header.orientation != 1 and scores.header.orientation == 1
    one_is_nifti = (image.header.format == "nifti") != (scores.header.format == "nifti")
    source = replace(source_of(scores), may_be_reversed=one_is_nifti)
    with naming(image_path, unary_path):
        check_directions(image.header, scores.header)
        try:
            inputs = read_inputs(
                image.pixels, scores.values, given, channel_axis, image.spacing, source
            )
        except TransposedError:
            if not turned:
                raise
            raise InputError(
                "the unary fits the image only as it is stored, before its EXIF orientation turns "
                "it upright. Make the unary from the upright image, or remove that tag."
            ) from None
    if turned and (image.header.orientation < 5 or len(set(image.spatial_shape)) == 1):
        warn(f"{image_path} was set upright by its EXIF tag; {unary_path} must be upright too")
    if inputs.picture.shape != image.spatial_shape:
        # The unary has shown which axis of the bare array holds the bands.
        first = inputs.picture.shape == image.pixels.shape[1:]
        space = "ZYX"[-len(inputs.picture.shape) :]
        image = read_image(image_path, axes=f"C{space}" if first else f"{space}C")
    return image, inputs


def _label_axis(scores: Scores) -> int | None:
    """The file's word counts only where it cannot be a writer's default."""
    if scores.picture:
        return -1 if scores.values.ndim == 3 else None
    return scores.label_axis if scores.label_axis == -1 or scores.values.ndim > 3 else None
