"""What ``tvdp denoise`` and ``tvdp deblur`` share: reading an image with its mask."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..._common.errors import warn
from ..common.job import Task

if TYPE_CHECKING:
    from ..._files import Image

MASK_HELP = "Fill in the pixels where this image, of the same size or place, is not zero."


def read_input(
    task: Task, as_stored: bool, takes_channels: Callable[[int], bool]
) -> tuple["Image", dict[str, Any]]:
    """The image that the result is to be like, and the call's arguments that describe it."""
    import numpy as np

    from ..._files import read_mask
    from ..._files.image import as_image, missing_samples, with_true_alpha
    from ..._files.reading import read_array

    path = task.inputs[0]
    data, header = read_array(path, axes=task.axes, as_stored=as_stored)
    image = as_image(path, data, with_true_alpha(path, data, header, takes_channels))
    del data
    marks = task.side_inputs.get("mask")
    mask = read_mask(marks, None if as_stored else image.header) if marks else None
    pixels = image.pixels
    if image.holes is not None and image.holes.all():
        warn(f"{path}: every sample is marked as missing, and so is every one of the result")
        pixels, mask = np.zeros_like(pixels), None
    else:
        mask, image = missing_samples(image, mask)
    return image, {"image": pixels, "mask": mask, **image.layout}
