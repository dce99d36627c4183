"""Read label maps that are to be compared, whatever way each file spells its labels."""

import math
from collections.abc import Collection, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Array, Shape, shape_text
from ..._common.errors import InputError, ParameterError, naming, warn
from ..._common.palette import label_palette
from ..._files import Header, read_header
from ..._files.header import to_channels_first
from ..._files.reading import read_onto
from ..._files.scores import as_scores
from ..._image.axes import ends_in_channels
from ..._image.resample import nearest
from ..._segment.inputs.holes import is_background
from ..._segment.inputs.label_maps import distinct, pack_colors, void_of
from ..._segment.inputs.layout import Fit, arrange
from ..._segment.inputs.reading import Inputs
from ..._segment.inputs.recognition import recognize
from ..._segment.inputs.unary_input import LabelMap, ScoreMap
from ..._segment.parameters import ModelParameters
from .segment_files import Scene, source_of

# Added to a colour's 24 bits, to make an id that no label has.
_COLOR = 1 << 40


class Labels(NamedTuple):
    """One id a pixel, void included; how the file was read; and where it has holes, if it does."""

    ids: Array
    file: ScoreMap | LabelMap
    holes: Array | None


def read_labels(path: Path, grid: Header | None, shape: Shape | None, rest: str) -> Labels:
    """Scores give their best label. See `read_onto` for `grid` and `rest`."""
    scores = as_scores(*read_onto(path, grid, rest))
    values, holes = scores.values, None
    if scores.holes is not None:
        cells = np.asarray(to_channels_first(scores.holes, scores.header).all(axis=0))
        blank = scores.header.channels == 1 or values.dtype.kind == "f"
        values = np.where(scores.holes, values.dtype.type(0), values) if blank else values
        # A rasterised mask calls its background no-data, and that is scored like any label.
        if cells.any() and not (scores.header.no_data == 0 and is_background(values, cells)):
            holes = cells
    with naming(path):
        if shape is None:
            colored = (
                values.ndim == 3 and ends_in_channels(values.shape) and values.dtype == np.uint8
            )
            flat = scores.picture or colored
            shape = values.shape[:2] if flat or values.ndim <= 2 else values.squeeze().shape
        if len(shape) not in (2, 3):
            raise InputError(f"an array of {shape_text(values.shape)} is no label map")
        try:
            arranged = arrange(np.broadcast_to(0, shape), values, None, ModelParameters())
        except InputError:
            arranged = None
        if arranged is None or arranged.fit != Fit.EXACT:
            sizes = f"{shape_text(values.shape)}, and should be {shape_text(shape)}"
            raise InputError(f"the sizes do not match: this is {sizes}")
        found = recognize(arranged.unary, ModelParameters(void_label="none"), source_of(scores))
    if isinstance(found, LabelMap):
        return Labels(found.ids[found.indices], found, _shaped(holes, shape))
    for doubt in found.doubts:
        warn(f"{path}: {doubt.reading}; save it as a label map to settle that")
    return Labels(found.best(), found, _shaped(holes, shape))


def _shaped(holes: Array | None, shape: Shape) -> Array | None:
    """The file's axes may have been guessed, with the labels taken for slices."""
    if holes is None:
        return None
    if holes.size == math.prod(shape):
        return holes.reshape(shape)
    return np.asarray(holes.all(axis=0 if holes.shape[1:] == shape else -1))


def labels_in(scene: Scene, path: Path, *, as_stored: bool) -> Labels:
    """Those in the part of the image that is solved. The scene's holes are theirs too."""
    image = scene.labelled
    grid = None if as_stored else image.header
    ids, file, holes = read_labels(path, grid, image.spatial_shape, "has no label")
    if (empty := image.empty_pixels) is not None:
        holes = empty if holes is None else holes | empty
    return Labels(ids[scene.box], file, None if holes is None else holes[scene.box])


def own_labels(inputs: Inputs) -> Array:
    """The unary's best id at each pixel, or its first where it has none."""
    return inputs.unary.ids[nearest(inputs.unary.best(), inputs.picture.shape).clip(0)]


def read_comparable(
    predicted: Path, truth: Path, ignore: Sequence[str], *, by_id: bool, as_stored: bool
) -> tuple[Array, Array, Array]:
    """The two maps in the same ids, and which pixels are scored. `by_id` says that ids matter."""
    grid = None if as_stored else read_header(truth)
    theirs, their_file, holes = read_labels(truth, grid, None, "")
    ours, our_file, our_holes = read_labels(predicted, grid, theirs.shape, "counts as label 0")
    if our_file.in_colors or their_file.in_colors:
        ours, theirs = by_color(ours, our_file), by_color(theirs, their_file)
    scored = scored_pixels(truth, theirs, ignore, holes)
    if our_holes is not None and (our_holes & scored).any():
        warn(f"{predicted}: it has no label at some pixels that are scored, and they count as 0")
    our_ids, their_ids = (set(distinct(each[scored])[0].tolist()) for each in (ours, theirs))
    if are_masks(our_ids, their_ids):
        ours, theirs = (ours != 0).view(np.uint8), (theirs != 0).view(np.uint8)
    elif by_id and len(our_ids) > 1 and not our_ids & their_ids:
        warn(f"{predicted} and {truth} share no label; do they number their classes alike?")
    elif not ignore and their_ids == {0, 128, 255} and 128 not in our_ids:
        warn(f"{truth} has a class 128; if that marks unscored pixels, use --ignore-label 128")
    return ours, theirs, scored


def in_ids_of(unary: ScoreMap | LabelMap, labels: Array, file: ScoreMap | LabelMap) -> Array:
    """A file's labels as the unary numbers them, where the two differ only in spelling."""
    ids, indices = distinct(labels)
    spelled, known = ids.tolist(), unary.ids.tolist()
    if (file.in_colors or unary.in_colors) and unary.palette is not None:
        table = dict(zip(by_color(unary.ids, unary).tolist(), known, strict=True))
        spelled = [table.get(each, each) for each in by_color(ids, file).tolist()]
    elif len(known) == 2 and are_masks(known) and are_masks(set(spelled) - {128}):
        spelled = [known[1] if each in (1, 255) else each for each in spelled]
    return np.array(spelled)[indices]


def are_masks(*id_sets: Collection[int]) -> bool:
    """Whether each is 0/1 or 0/255, so that 1 and 255 mean the same."""
    return all({*ids} <= {0, 1} or {*ids} <= {0, 255} for ids in id_sets)


def scored_pixels(path: Path, truth: Array, ignore: Sequence[str], holes: Array | None) -> Array:
    labels = ignore or [str(void_of(*distinct(truth)))]
    scored = ~np.isin(truth, [_label_of(each) for each in labels if each != "none"])
    if holes is not None:
        scored &= ~holes
    if not scored.any():
        raise InputError(f"{path}: every pixel has an ignored label, so there is nothing to score")
    return scored


def by_color(labels: Array, file: ScoreMap | LabelMap) -> Array:
    """Ids that are equal where colours are."""
    if file.palette is None or labels.max() >= len(file.palette):
        return labels
    return np.array([_color_id(code) for code in pack_colors(file.palette.T).tolist()])[labels]


def class_name(label: int) -> str:
    return f"#{label - _COLOR:06x}" if 0 <= label - _COLOR < 1 << 24 else str(label)


def _color_id(code: int) -> int:
    return 255 if code == 0xFFFFFF else _standard_ids().get(code, _COLOR + code)


@cache
def _standard_ids() -> dict[int, int]:
    return {code: label for label, code in enumerate(pack_colors(label_palette().T).tolist())}


def _label_of(text: str) -> int:
    try:
        return _color_id(int(text[1:], 16)) if text.startswith("#") else int(text)
    except ValueError:
        raise ParameterError(
            f"--ignore-label must be a whole number, a colour as #rrggbb or none, not {text!r}"
        ) from None
