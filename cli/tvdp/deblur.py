"""``tvdp deblur``: a blurred image and its point-spread function in, a sharp one out."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..._common.errors import naming
from ..._common.result import ProgressCallback, Result
from ..._deblur.parameters import SHAPES, DeblurParameters, is_shape, parse_shape
from ..common.job import Job, Task
from ..common.task import CommonInput
from .restoring import MASK_HELP, read_input

if TYPE_CHECKING:
    from ..._files import Header


def process(task: Task, progress: ProgressCallback | None) -> Result:
    from ..._deblur.call import deblur
    from ..._files import write_image

    given = JOB.resolve(task.keywords)
    assert isinstance(given, DeblurParameters)
    image, arguments = read_input(task, given.as_stored, given.takes_channels)
    psf, keywords = _read_psf(task, image.header)
    if image.volume and given.spacing is None:
        keywords["spacing"] = image.spacing
    with naming(task.inputs[0], *task.side_files("psf")):
        result = deblur(psf=psf, progress=progress, **arguments, **keywords)
    write_image(task.outputs["output"], result.image, like=image)
    return result


def _read_psf(task: Task, image: "Header") -> tuple[Any, dict[str, Any]]:
    """The PSF for that image, and the task's keywords with what the two files add to them."""
    from ..._files.psf import read_psf

    given, keywords = JOB.resolve(task.keywords), dict(task.keywords)
    assert isinstance(given, DeblurParameters)
    psf: Any = task.words
    if psf is None:
        psf, scale = read_psf(task.side_inputs["psf"], image, as_stored=given.as_stored)
        keywords["psf_scale"] = given.psf_scale or scale
    if given.slices is None and image.depth_axis is not None:
        flat = task.words is not None or psf.shape[image.spatial_axes.index(image.depth_axis)] == 1
        keywords["slices"] = flat and image.axes[image.depth_axis] == "T"
    return psf, keywords


def _is_in_words(text: str) -> bool:
    return is_shape(text) and bool(parse_shape(text))


def _memory(headers: Sequence["Header"], parameters: DeblurParameters) -> float:
    return headers[0].nbytes + 15 * 4 * math.prod(headers[0].spatial_shape) * headers[0].channels


JOB = Job(
    name="deblur",
    help="""Undo a known blur in an image or a volume.

    The noise is measured for you, and the borders do not ring. The output keeps the input's size,
    type, alpha and metadata. Saturated, NaN and no-data pixels are not taken for measurements.

    Total variation is minimized by ADMM, over FFTs and chains of pixels. With no --weight, that is
    the pilot of a Wiener filter.

    \b
    Examples:
      tvdp deblur soft.jpg --psf gaussian:1.5 -o sharp.png
      tvdp deblur shaken.png --psf motion:15,30 -o sharp.png --strength 2
      tvdp deblur stack.tif --psf bead.tif -o sharp.tif --model poisson
      tvdp deblur scans/ --psf disc:3 -o sharp/
    """,
    parameters=DeblurParameters,
    process=process,
    inputs=["image"],
    common=["output", "psf", "model", "strength", "weight", "mask", "config", "report"],
    outputs={"output": "The sharp image."},
    side_inputs={
        "psf": f"The point-spread function: a file, or {SHAPES}. Lengths are in pixels of the "
        "finest axis, and the angle is in degrees, counterclockwise. A Gaussian may have a STD for "
        "each axis.",
        "mask": MASK_HELP,
    },
    common_input=CommonInput("psf", "FILE|SHAPE", _is_in_words, _read_psf),
    kinds={"output": "image"},
    memory=_memory,
    tiled="deblurring",
)
command = JOB.command()
