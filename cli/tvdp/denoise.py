"""``tvdp denoise``: a noisy image in, a clean one out."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..._common.errors import naming, warn
from ..._common.result import ProgressCallback, Result
from ..._denoise.parameters import DenoiseParameters
from ..common.job import Job, Task

if TYPE_CHECKING:
    from ..._files import Header


def process(task: Task, progress: ProgressCallback | None) -> Result:
    import numpy as np

    from ..._denoise.call import denoise
    from ..._files import read_mask, write_image
    from ..._files.image import as_image, is_tagged_bayer, missing_samples, with_true_alpha
    from ..._files.reading import read_array

    path, given = task.inputs[0], JOB.resolve(task.keywords)
    assert isinstance(given, DenoiseParameters)
    data, header = read_array(path, axes=task.axes, as_stored=given.as_stored)
    image = as_image(path, data, with_true_alpha(path, data, header, given.takes_channels))
    del data
    marks = task.side_inputs.get("mask")
    mask = read_mask(marks, None if given.as_stored else image.header) if marks else None
    pixels = image.pixels
    if image.holes is not None and image.holes.all():
        warn(f"{path}: every sample is marked as missing, and so is every one of the result")
        pixels, mask = np.zeros_like(pixels), None
    else:
        mask, image = missing_samples(image, mask)
    keywords = {**task.keywords, "bayer": given.knowing(bayer=is_tagged_bayer(path, header)).bayer}
    if image.volume and given.spacing is None:
        keywords["spacing"] = image.spacing
    with naming(path):
        result = denoise(
            pixels,
            mask=mask,
            channel_axis=image.channel_axis,
            alpha=False,
            slice_axis=image.slice_axis or 0,
            progress=progress,
            **keywords,
        )
    write_image(task.outputs["output"], result.image, like=image)
    return result


def _memory(headers: Sequence["Header"], parameters: DenoiseParameters) -> float:
    samples = math.prod(headers[0].spatial_shape) * headers[0].channels
    return headers[0].nbytes + 5 * samples * (8 if parameters.tolerance < 1e-6 else 4)


JOB = Job(
    name="denoise",
    help="""Remove the noise from an image or a volume.

    The noise is measured for you, a camera's or a scanner's too. The output keeps the input's
    type, range, alpha and metadata. NaN pixels are filled, and those marked as no-data stay holes.

    Total variation is minimized to a certified gap, by dual block-coordinate ascent or ADMM on
    chains of pixels, and for l1 by bisection on levels; truncated ends in a local minimum.
    With no --weight, that is the pilot of a Wiener filter, which --config accurate also runs on
    groups of similar patches. --config paper gives the paper's models with the same solvers and
    no filter, and --solver primal-dual the paper's algorithm.

    \b
    Examples:
      tvdp denoise noisy.tif -o clean.tif
      tvdp denoise photo.jpg -o photo.png --config accurate --strength 1.3
      tvdp denoise speckled.png -o clean.png --model l1
      tvdp denoise noisy.png -o clean.png --config paper --weight 0.1 --report -
      tvdp denoise scans/ -o denoised/
    """,
    parameters=DenoiseParameters,
    process=process,
    inputs=["image"],
    common=[
        "output",
        "model",
        "strength",
        "weight",
        "mask",
        "slices",
        "config",
        "report",
        "skip_existing",
    ],
    outputs={"output": "The denoised image."},
    side_inputs={
        "mask": "Fill in the pixels where this image, of the same size or place, is not zero."
    },
    kinds={"output": "image"},
    memory=_memory,
    tiled="denoising",
)
command = JOB.command()
