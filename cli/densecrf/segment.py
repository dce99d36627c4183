"""``densecrf segment``: refine a unary into a label map."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..._common.errors import ParameterError, naming
from ..._common.result import Monitor, ProgressCallback, Result
from ..._segment.parameters import SegmentParameters
from ..common.job import Job, Task
from ..common.task import is_annotation

if TYPE_CHECKING:
    from ..._files import Header
    from ..._segment.inputs.reading import Inputs
    from ..._segment.result import SegmentResult
    from ..common.task import BatchOptions, Work
    from .segment_files import Scene

_ONE_CHANNEL = (".png", ".pfm", ".mrc")

_HELP = """Snap rough scores or labels to an image's edges.

IMAGE is grey, colour or many-band, in 2-D or 3-D. UNARY is probabilities, logits, masks, a map of
classes or instances, scribbles, or COCO, LabelMe or YOLO annotations. What it is and how far to
refine it are found from the inputs; -v shows that. Ids and colours come back as they were.

Terms in the unary that are learned from the image, then mean field on a dense CRF, do the work. The
LP (PROX-LP) that follows changes few labels, and gives the lower bound. For the paper's algorithm,
give --config paper-msrc --solver prox-lp --no-momentum.

\b
Examples:
  densecrf segment photo.jpg logits.npy -o labels.png --overlay check.png
  densecrf segment photo.jpg strokes.png -o cut.png --unary-kind scribbles
  densecrf segment scan.nii.gz rough.nii.gz -o mask.nii.gz
  densecrf segment photos/ masks/ -o refined/
  densecrf segment photos/ coco.json -o refined.json
"""


def process(task: Task, progress: ProgressCallback | None) -> Result:
    from ..._segment.call import refine
    from .segment_files import read_files, recognize_files

    options = dict(task.keywords)
    given = SegmentParameters.resolve(options.pop("config", None), options)
    if is_annotation(task.inputs[1]) and is_annotation(task.outputs["output"]):
        return _refine_annotations(task, given, Monitor(progress))
    files = read_files(task.inputs[0], task.inputs[1], given, task.axes)
    monitor = Monitor(progress)
    scene, inputs = recognize_files(files, given)
    _check_outputs(task, inputs)
    with naming(*task.inputs):
        result = refine(inputs, monitor)
    _write(task, scene, result)
    return result


def _refine_annotations(task: Task, given: SegmentParameters, monitor: Monitor) -> Result:
    from ..._files import display_rgb, read_image, write_overlay
    from ..._segment.overlay import draw_masks
    from .annotations import as_inputs, read_objects, refine_objects, write_objects

    if given.task not in (None, "multi-label"):
        raise ParameterError(
            "annotations are refined one by one, so --task can only be multi-label"
        )
    if maps := task.outputs.keys() - {"output", "overlay"}:
        raise ParameterError(f"--{min(maps)} needs an output that is a label map")
    image_path, unary_path = task.inputs
    image = read_image(image_path, axes=task.axes, as_stored=given.as_stored)
    document, objects = read_objects(image_path, image, unary_path)
    with naming(*task.inputs):
        inputs = as_inputs(image, document, objects, replace(given, task="multi-label"))
        result, refined = refine_objects(inputs, objects, monitor)
    if path := task.outputs.get("overlay"):
        write_overlay(
            path, draw_masks(display_rgb(image), [each.mask for each in refined]), like=image
        )
    write_objects(
        task.outputs["output"], refined, image_path, image.spatial_shape, document, objects
    )
    return result


def _check_outputs(task: Task, inputs: "Inputs") -> None:
    """What depends on how the unary was read."""
    from ..._files import formats

    output, stacked = task.outputs["output"], inputs.parameters.task == "multi-label"
    soft, labels = task.outputs.get("probabilities"), len(inputs.unary.ids)
    if soft is not None and formats.extension(soft) in _ONE_CHANNEL and labels > 2:
        raise ParameterError(
            f"{soft}: cannot hold {labels - stacked} labels' scores. Use .npy or .tif."
        )
    if stacked and formats.extension(output) in (".png", ".mrc", ".mrcs"):
        raise ParameterError(f"{output}: cannot hold a stack of masks. Use .npy, .tif or .json.")
    if is_annotation(output) and len(inputs.picture.shape) != 2:
        raise ParameterError(f"{output}: annotations cannot hold a volume. Use .tif or .npy.")


def _write(task: Task, scene: "Scene", result: "SegmentResult") -> None:
    import numpy as np

    from ..._files import display_rgb, formats, write_labels, write_map, write_masks, write_overlay
    from ..._segment.masks import labels_last, patches_of
    from ..._segment.overlay import draw_masks, draw_overlay, overlay_colors

    stacked, last = result.parameters["task"] == "multi-label", labels_last(result.unary["layout"])
    image = scene.labelled
    if path := task.outputs.get("probabilities"):
        one_channel = formats.extension(path) in _ONE_CHANNEL
        scores = result.probabilities[..., -1] if one_channel else result.probabilities
        write_map(path, scene.placed(scores), like=image, fraction=True)
    if path := task.outputs.get("uncertainty"):
        write_labels(path, scene.placed(result.uncertain) * np.uint8(255), like=image)
    empty = image.empty_pixels
    if path := task.outputs.get("overlay"):
        plain = display_rgb(scene.image)
        if stacked:
            drawn = draw_masks(plain[scene.box], patches_of(result))
        else:
            indices = np.searchsorted(result.classes, result.labels)
            drawn = draw_overlay(
                plain[scene.box], indices, overlay_colors(result.classes, result.palette)
            )
        drawn = drawn if empty is None else np.where(empty[..., None], plain, scene.placed(drawn))
        write_overlay(path, drawn, like=scene.image)
    output, labels = task.outputs["output"], scene.placed(result.labels, stacked and not last)
    if is_annotation(output):
        from .annotations import objects_of, write_objects

        if empty is not None:
            labels = labels * ~(empty[..., None] if stacked and last else empty)
        objects = list(objects_of(replace(result, labels=labels)))
        write_objects(output, objects, task.inputs[0], image.spatial_shape)
    elif stacked:
        write_masks(output, labels, last=last, like=image)
    else:
        write_labels(output, labels, palette=result.palette, like=image)


def _run_data_set(work: "Work", task: Task, options: "BatchOptions", report: str | None) -> None:
    from .data_set import run_data_set

    run_data_set(work, task, options, report)


def _memory(headers: Sequence["Header"], parameters: SegmentParameters) -> float:
    from ..._segment.model.footprint import RESULT_BYTES, pixel_bytes

    image = headers[0]
    pixels = math.prod(image.spatial_shape)
    if image.guessed_axes and image.volume:
        # The unary may yet show that the first or the last axis is channels.
        pixels = math.prod(image.shape) // max(image.shape[0], image.shape[-1])
    # Soft scores may be solved for in blocks, whose number only their values tell.
    soft = any(header.dtype.kind == "f" for header in headers[1:])
    merged = soft and parameters.block_size != 1 and not parameters.weights_given
    each = RESULT_BYTES if merged else pixel_bytes(parameters)
    return sum(header.nbytes for header in headers) + each * pixels


command = Job(
    name="segment",
    help=_HELP,
    parameters=SegmentParameters,
    inputs=["image", "unary"],
    common=[
        "output",
        "overlay",
        "strength",
        "unary_kind",
        "task",
        "background",
        "unary_fit",
        "config",
        "report",
        "skip_existing",
    ],
    outputs={
        "output": "PNG, TIFF, NPY, NIfTI and more; JSON or TXT for annotations.",
        "probabilities": "Write the soft solution, labels last; a PNG holds the second of two. "
        "An LP solver's scores are not calibrated probabilities.",
        "uncertainty": "Write a mask that is 255 where the solver was unsure of the label.",
        "overlay": "Write the image with the labels drawn on it.",
    },
    kinds={
        "output": "labels",
        "probabilities": "fraction",
        "uncertainty": "labels",
        "overlay": "picture",
    },
    memory=_memory,
    tiled="segmenting",
    annotated=_run_data_set,
    process=process,
).command()
