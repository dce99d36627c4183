"""``densecrf segment``: refine a unary into a label map."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..._common.errors import ParameterError, naming
from ..._common.result import Monitor, ProgressCallback, Result
from ..._segment.parameters import SegmentParameters
from ..common.job import Job, Task

if TYPE_CHECKING:
    from ..._files import Header, Image
    from ..._segment.result import SegmentResult


_HELP = """Snap rough scores or labels to an image's edges.

IMAGE is grey, colour or many-band, in 2-D or 3-D. UNARY is probabilities, logits, a mask, a label
map or scribbles, at the image's size or smaller. What it is and the values to use are found from
the inputs; -v shows them. A label map's ids and colours come back as they were.

Colour and geodesic terms in the unary, then mean field on a dense CRF, do the work. The LP
(PROX-LP) that follows changes few labels, and gives the lower bound. For the paper's algorithm,
give --config paper-msrc --solver prox-lp --no-momentum.

\b
Examples:
  densecrf segment photo.jpg logits.npy -o labels.png --overlay check.png
  densecrf segment photo.jpg strokes.png -o cut.png --unary-kind scribbles
  densecrf segment scan.nii.gz rough.nii.gz -o mask.nii.gz
  densecrf segment photos/ masks/ -o refined/
"""


def process(task: Task, progress: ProgressCallback | None) -> Result:
    from ..._files import formats
    from ..._segment.auto.defaults import choose
    from ..._segment.call import solve
    from .segment_files import read_files, recognize_files

    options = dict(task.keywords)
    given = SegmentParameters.resolve(options.pop("config", None), options)
    files = read_files(*task.inputs, axes=task.axes)
    monitor = Monitor(progress)
    image, inputs = recognize_files(files, given)
    soft, labels = task.outputs.get("probabilities"), len(inputs.unary.ids)
    one_channel = soft is not None and formats.extension(soft) in (".png", ".pfm")
    if one_channel and labels > 2:
        raise ParameterError(f"{soft}: cannot hold {labels} labels' scores. Use .npy or .tif.")
    with naming(*task.inputs):
        chosen = choose(inputs.picture, inputs.unary, inputs.parameters)
        result = solve(inputs.picture, inputs.unary, chosen, monitor)
    _write(task, image, result, one_channel)
    return result


def _write(task: Task, image: "Image", result: "SegmentResult", one_channel: bool) -> None:
    import numpy as np

    from ..._files import display_rgb, write_image, write_labels, write_map
    from ..._segment.overlay import draw_overlay, overlay_colors

    if path := task.outputs.get("probabilities"):
        scores = result.probabilities[..., -1] if one_channel else result.probabilities
        write_map(path, scores, like=image, fraction=True)
    if path := task.outputs.get("uncertainty"):
        write_labels(path, result.uncertain * np.uint8(255), like=image)
    if path := task.outputs.get("overlay"):
        indices = np.searchsorted(result.classes, result.labels)
        colors = overlay_colors(result.classes, result.palette)
        write_image(path, draw_overlay(display_rgb(image), indices, colors))
    write_labels(task.outputs["output"], result.labels, palette=result.palette, like=image)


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
        "unary_kind",
        "coarseness",
        "bilateral_weight",
        "spatial_weight",
        "label_axis",
        "config",
        "report",
        "skip_existing",
    ],
    outputs={
        "output": "The label map: PNG, TIFF, NPY or NIfTI.",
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
    process=process,
).command()
