"""``tvdp denoise``: a noisy image in, a clean one out."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..._common.errors import naming
from ..._common.result import ProgressCallback, Result
from ..._denoise.parameters import DenoiseParameters
from ..common.job import Job, Task
from .restoring import MASK_HELP, read_input

if TYPE_CHECKING:
    from ..._files import Header


def process(task: Task, progress: ProgressCallback | None) -> Result:
    from ..._denoise.call import denoise
    from ..._files import write_image
    from ..._files.image import is_tagged_bayer

    path, given = task.inputs[0], JOB.resolve(task.keywords)
    assert isinstance(given, DenoiseParameters)
    image, arguments = read_input(task, given.as_stored, given.takes_channels)
    tagged = is_tagged_bayer(path, image.header)
    keywords = {**task.keywords, "bayer": given.knowing(bayer=tagged).bayer}
    if image.volume and given.spacing is None:
        keywords["spacing"] = image.spacing
    with naming(path):
        result = denoise(progress=progress, **arguments, **keywords)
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
    side_inputs={"mask": MASK_HELP},
    kinds={"output": "image"},
    memory=_memory,
    tiled="denoising",
)
command = JOB.command()
