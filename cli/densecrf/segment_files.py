"""Read an image and its unary for the ``densecrf`` commands."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import InputError, naming, warn
from ..._files import Header, Image, Scores, read_image
from ..._files.header import Region, from_channels_last, to_channels_first
from ..._files.reading import read_array
from ..._files.scores import as_scores
from ..._segment.inputs.holes import Filling
from ..._segment.inputs.layout import ChannelAxis, TransposedError
from ..._segment.inputs.reading import Inputs, read_inputs
from ..._segment.inputs.unary_input import Source
from ..._segment.parameters import SegmentParameters
from ..._tiles.unary import unary_regridding
from ..common.task import is_annotation

if TYPE_CHECKING:
    from ..._files.annotations import Annotation, Document


def source_of(scores: Scores) -> Source:
    # Any four channels in a TIFF are tagged as colour and alpha, unless their writer took care.
    has_alpha = scores.picture and scores.has_alpha
    return Source(scores.palette, has_alpha, scores.lossy, scores.picture)


@dataclass(frozen=True, eq=False)
class Scene:
    """An image, the `box` in it that is solved, and the pixels that the unary does not cover."""

    image: Image
    box: Region = ()
    uncovered: Array | None = None

    @property
    def labelled(self) -> Image:
        """The image with a hole wherever a result has one."""
        return self.image.without(self.uncovered)

    def placed(self, result: Array, first_axis: int = 0) -> Array:
        """A result for the box, as one for the image. It is 0 around the box."""
        widths = [(0, 0)] * result.ndim
        for axis, (span, side) in enumerate(zip(self.box, self.image.spatial_shape, strict=False)):
            widths[first_axis + axis] = span.start, side - span.stop
        return np.pad(result, widths) if np.any(widths) else result


@dataclass(frozen=True, eq=False)
class Files:
    image_path: Path
    unary_path: Path
    axes: str | None
    image: Image
    scores: "tuple[Array, Header] | Objects"


class Objects(NamedTuple):
    document: "Document"
    objects: "list[Annotation]"


def read_files(image: Path, unary: Path, given: SegmentParameters, axes: str | None) -> Files:
    pixels = read_image(image, axes=axes, as_stored=given.as_stored)
    if is_annotation(unary):
        from .annotations import read_objects

        return Files(image, unary, axes, pixels, Objects(*read_objects(image, pixels, unary)))
    return Files(image, unary, axes, pixels, read_array(unary, as_stored=given.as_stored))


def recognize_files(files: Files, given: SegmentParameters) -> tuple[Scene, Inputs]:
    """The scene, whose axes the unary may have settled, and the inputs of the model."""
    image_path, unary_path, image = files.image_path, files.unary_path, files.image
    if isinstance(files.scores, Objects):
        from .annotations import as_inputs

        if files.scores.document.doubt and given.task in (None, "semantic"):
            warn(files.scores.document.doubt)
        with naming(image_path, unary_path):
            return Scene(image), as_inputs(image, *files.scores, given)
    scene, (data, header) = Scene(image), files.scores
    with naming(image_path, unary_path):
        regridding, given = unary_regridding(image.header, header, given, cut=True)
    if regridding:
        regridding.mention_gaps(unary_path, "gets no label")
        scene = Scene(image, regridding.box, regridding.uncovered())
        data, header = regridding.whole(data), regridding.header
    scores, given = _filled(as_scores(data, header), given)
    if given.label_axis is None:
        given = replace(given, label_axis=_label_axis(scores))
    bare = image.header.guessed_axes or "Q" in image.header.axes
    untagged = bare and files.axes is None and not regridding
    channel_axis: ChannelAxis = "auto" if untagged else image.channel_axis
    turned = image.header.orientation != 1 and scores.header.orientation == 1
    one_is_nifti = (image.header.format == "nifti") != (scores.header.format == "nifti")
    source = replace(source_of(scores), may_be_reversed=one_is_nifti)
    pixels = image.levelled()[scene.box]
    with naming(image_path, unary_path):
        try:
            inputs = read_inputs(pixels, scores.values, given, channel_axis, image.spacing, source)
        except TransposedError:
            if not turned:
                raise
            raise InputError(
                "the unary fits the image only as it is stored, before its EXIF orientation turns "
                "it upright. Make the unary from the upright image, or remove that tag."
            ) from None
    if turned and (image.header.orientation < 5 or len(set(image.spatial_shape)) == 1):
        warn(f"{image_path} was set upright by its EXIF tag; {unary_path} must be upright too")
    if not regridding and inputs.picture.shape != image.spatial_shape:
        # The unary has shown which axis of the bare array holds the bands.
        first = inputs.picture.shape == image.pixels.shape[1:]
        space = "ZYX"[-len(inputs.picture.shape) :]
        axes = f"C{space}" if first else f"{space}C"
        scene = Scene(read_image(image_path, axes=axes, as_stored=given.as_stored))
    return scene, inputs


def _filled(scores: Scores, given: SegmentParameters) -> tuple[Scores, SegmentParameters]:
    """With a stand-in for each missing sample."""
    if scores.holes is None:
        return scores, given
    header = scores.header
    channels, holes = (to_channels_first(each, header) for each in (scores.values, scores.holes))
    filling = Filling.of(channels, holes, header.no_data, given)
    values = from_channels_last(np.moveaxis(filling(channels, holes), 0, -1), header)
    return Scores(values, header), filling.applied_to(given)


def _label_axis(scores: Scores) -> int | None:
    """The file's word counts only where it cannot be a writer's default."""
    if scores.picture:
        return -1 if scores.values.ndim == 3 else None
    return scores.label_axis if scores.label_axis == -1 or scores.values.ndim > 3 else None
