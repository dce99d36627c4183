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
    from ..._files import Header, Image
    from ..._segment.inputs.reading import Inputs
    from ..._segment.result import SegmentResult
    from ..common.task import BatchOptions, Work

_ONE_CHANNEL = (".png", ".pfm")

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
    files = read_files(*task.inputs, axes=task.axes)
    monitor = Monitor(progress)
    image, inputs = recognize_files(files, given)
    _check_outputs(task, inputs)
    with naming(*task.inputs):
        result = refine(inputs, monitor)
    _write(task, image, result)
    return result


def _refine_annotations(task: Task, given: SegmentParameters, monitor: Monitor) -> Result:
    from ..._files import display_rgb, read_image, write_image
    from ..._segment.overlay import draw_masks
    from .annotations import as_inputs, read_objects, refine_objects, write_objects

    if given.task not in (None, "multi-label"):
        raise ParameterError(
            "annotations are refined one by one, so --task can only be multi-label"
        )
    if maps := task.outputs.keys() - {"output", "overlay"}:
        raise ParameterError(f"--{min(maps)} needs an output that is a label map")
    image_path, unary_path = task.inputs
    image = read_image(image_path, axes=task.axes)
    document, objects = read_objects(image_path, image, unary_path)
    with naming(*task.inputs):
        inputs = as_inputs(image, document, objects, replace(given, task="multi-label"))
        result, refined = refine_objects(inputs, objects, monitor)
    if path := task.outputs.get("overlay"):
        write_image(path, draw_masks(display_rgb(image), [each.mask for each in refined]))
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
    if stacked and formats.extension(output) == ".png":
        raise ParameterError(f"{output}: cannot hold a stack of masks. Use .npy, .tif or .json.")
    if is_annotation(output) and len(inputs.picture.shape) != 2:
        raise ParameterError(f"{output}: annotations cannot hold a volume. Use .tif or .npy.")


def _write(task: Task, image: "Image", result: "SegmentResult") -> None:
    import numpy as np

    from ..._files import display_rgb, formats, write_image, write_labels, write_map, write_masks
    from ..._segment.masks import labels_last, patches_of
    from ..._segment.overlay import draw_masks, draw_overlay, overlay_colors

    stacked, last = result.parameters["task"] == "multi-label", labels_last(result.unary["layout"])
    if path := task.outputs.get("probabilities"):
        one_channel = formats.extension(path) in _ONE_CHANNEL
        scores = result.probabilities[..., -1] if one_channel else result.probabilities
        write_map(path, scores, like=image, fraction=True)
    if path := task.outputs.get("uncertainty"):
        write_labels(path, result.uncertain * np.uint8(255), like=image)
    if (path := task.outputs.get("overlay")) and stacked:
        write_image(path, draw_masks(display_rgb(image), patches_of(result)))
    elif path:
        indices = np.searchsorted(result.classes, result.labels)
        colors = overlay_colors(result.classes, result.palette)
        write_image(path, draw_overlay(display_rgb(image), indices, colors))
    output = task.outputs["output"]
    if is_annotation(output):
        from .annotations import objects_of, write_objects

        write_objects(output, list(objects_of(result)), task.inputs[0], image.spatial_shape)
    elif stacked:
        write_masks(output, result.labels, last=last, like=image)
    else:
        write_labels(output, result.labels, palette=result.palette, like=image)


def _run_data_set(work: "Work", task: Task, options: "BatchOptions", report: str | None) -> None:
    from .data_set import run_data_set

    run_data_set(work, task, options, report)


def _memory(headers: Sequence["Header"], parameters: SegmentParameters) -> float:
    from ..._segment.model.footprint import pixel_bytes

    image = headers[0]
    pixels = math.prod(image.spatial_shape)
    if image.guessed_axes and image.volume:
        # The unary may yet show that the first or the last axis is channels.
        pixels = math.prod(image.shape) // max(image.shape[0], image.shape[-1])
    return sum(header.nbytes for header in headers) + pixel_bytes(parameters) * pixels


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
        "output": "PNG, TIFF, NPY or NIfTI; JSON or TXT for annotations.",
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
