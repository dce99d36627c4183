"""Annotation files as the unary of ``densecrf segment``, and as its output."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._common.arrays import Shape
from ..._common.errors import InputError, naming, warn
from ..._common.palette import label_palette
from ..._common.result import Monitor, Result
from ..._files import Image
from ..._files.annotations import Annotation, Document, dialect_for, read_document, write_document
from ..._image.regions import Patch, Pieces, bounds, box_of, painted
from ..._segment.auto.defaults import choose
from ..._segment.inputs.label_maps import distinct, from_ids
from ..._segment.inputs.layout import Fit
from ..._segment.inputs.reading import Inputs, read_picture, understood
from ..._segment.masks import patches_of, refine_masks
from ..._segment.parameters import SegmentParameters
from ..._segment.result import SegmentResult


def read_objects(image_path: Path, image: Image, path: Path) -> tuple[Document, list[Annotation]]:
    document = read_document(path)
    with naming(image_path, path):
        return document, document.objects(image_path, flat_shape(image))


def flat_shape(image: Image) -> Shape:
    if len(image.spatial_shape) != 2:
        raise InputError("annotations are for flat images, and this is a volume; see --axes")
    return image.spatial_shape


def as_inputs(
    image: Image, document: Document, objects: Sequence[Annotation], given: SegmentParameters
) -> Inputs:
    """The objects drawn as a label map, the smaller on top: by class, or else by number."""
    labels = painted([each.mask for each in objects], image.spatial_shape)
    if given.task in (None, "semantic"):
        labels = np.array([0, *(each.label for each in objects)], np.int32)[labels]
    unary = from_ids(labels, "labels", "none", None, f"{document.format} annotations")
    bands = np.moveaxis(image.levelled().reshape(*image.spatial_shape, -1), -1, 0)
    picture, given = read_picture(bands, given, image.spacing)
    given = replace(given, unary_kind="labels", unary_order="same", task=given.task or "semantic")
    unary = replace(unary, palette=label_palette(), layout="(H, W)")
    return understood(picture, unary, given, Fit.EXACT)[0]


def refine_objects(
    inputs: Inputs, objects: Sequence[Annotation], monitor: Monitor
) -> tuple[Result, list[Annotation]]:
    """Each outline on its own, so that they may overlap. One that would vanish stays as it was."""
    picture, chosen = inputs.picture, choose(inputs.picture, inputs.unary, inputs.parameters)
    places = [index for index, each in enumerate(objects) if each.outlined]
    if objects and not places:
        warn("the annotations are boxes or circles, and only polygons and masks are refined")
    names = [f"object {index + 1} ({objects[index].name})" for index in places]
    refined = refine_masks(
        picture, lambda i: objects[places[i]].mask, names, picture.shape, None, chosen, monitor
    )
    objects = list(objects)
    for index, mask in zip(places, refined.masks, strict=True):
        if mask.values.size and not mask.equals(objects[index].mask):
            objects[index] = replace(objects[index], mask=mask)
    return Result(**refined.summary), objects


def write_objects(
    path: Path,
    objects: Sequence[Annotation],
    image_path: Path,
    shape: Shape,
    source: Document | None = None,
    before: Sequence[Annotation] = (),
) -> None:
    """Into `source`, which had the objects `before`, if the output is of its format."""
    dialect = dialect_for(path, source)
    if source is not None and isinstance(source, dialect):
        for old, new in zip(before, objects, strict=True):
            if new is not old:
                source.outline(new.entry, new.mask, shape)
    else:
        if source is not None and source.doubt:
            warn(source.doubt)
        source = dialect.of(
            [each for each in objects if each.label], image_path, shape, path.parent
        )
    write_document(path, source)


def objects_of(result: SegmentResult) -> Iterator[Annotation]:
    """Each mask or instance, or each piece of a class. 0 is the background."""
    labels, task = result.labels, result.parameters["task"]
    if task == "multi-label":
        for number, mask in enumerate(patches_of(result), 1):
            if mask.values.size:
                yield Annotation(number, str(number), mask)
        return
    ids, indices = distinct(labels)
    if ids[0] < 0:
        raise InputError(f"annotations cannot hold the label {ids[0]}. Write .tif or .npy instead.")
    pieces = Pieces(indices, np.arange(len(ids))) if task == "instances" else Pieces.of(indices)
    one_class = task == "instances" or result.classes.tolist() == [0, 255]
    for number, ends in enumerate(bounds(pieces.numbers, len(pieces.labels))):
        if label := int(ids[pieces.labels[number]]):
            mask = Patch(tuple(ends[:, 0].tolist()), pieces.numbers[box_of(ends)] == number)
            yield Annotation(*((1, "object") if one_class else (label, str(label))), mask)
