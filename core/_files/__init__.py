"""The one layer through which every command reads and writes pictures and arrays.

`formats/` holds one module a file format. `reading` and `writing` pick among them, and `image`,
`scores` and `maps` give the stored arrays the meaning that the commands need. One `Header`
describes an array in any format: `geometry/` works with its place, `samples` with its values and
holes, and `conforming` fits it to an output.
"""

from .display import display_rgb
from .header import Header
from .image import Image, read_image, read_mask, write_image
from .maps import (
    read_disparity,
    write_depth,
    write_disparity,
    write_labels,
    write_map,
    write_masks,
    write_overlay,
)
from .output import STANDARD_STREAM, atomic_write, check_distinct, check_output
from .reading import read_header
from .scores import Scores, read_scores
from .writing import check_format

__all__ = [
    "STANDARD_STREAM",
    "Header",
    "Image",
    "Scores",
    "atomic_write",
    "check_distinct",
    "check_format",
    "check_output",
    "display_rgb",
    "read_disparity",
    "read_header",
    "read_image",
    "read_mask",
    "read_scores",
    "write_depth",
    "write_disparity",
    "write_image",
    "write_labels",
    "write_map",
    "write_masks",
    "write_overlay",
]
