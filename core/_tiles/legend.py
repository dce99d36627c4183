"""One numbering of a label picture's colours, which every tile must share."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .._common.arrays import Array
from .._common.errors import InputError
from .._segment.inputs.label_maps import pack_colors
from .._segment.inputs.recognition import recognize
from .._segment.inputs.unary_input import LabelMap, Source
from .._segment.parameters import SegmentParameters

# The side of a colour's square on a chart: enough that it passes for a region, and not for a blend.
_SWATCH = 8


@dataclass(frozen=True, eq=False)
class Legend:
    """`colors` has an 8-bit RGB row for each of `ids`, which include the void."""

    colors: Array
    ids: Array

    def ids_of(self, channels: Array) -> Array:
        """The id of the nearest colour at each pixel of (3 or 1, *grid)."""
        pixels = np.broadcast_to(channels, (3, *channels.shape[1:])).reshape(3, -1)
        _, first, inverse = np.unique(pack_colors(pixels), return_index=True, return_inverse=True)
        met, known = pixels[:, first].T.astype(np.float32), self.colors.astype(np.float32)
        nearest = ((known**2).sum(axis=1) - 2 * met @ known.T).argmin(axis=1)
        return self.ids[nearest][inverse].reshape(channels.shape[1:])


def read_legend(
    blocks: Iterable[Array], given: SegmentParameters, source: Source
) -> tuple[Legend, LabelMap]:
    """Go through all of the picture, as a mosaic may miss a rare class.

    The label map that comes with the legend has the classes, palette and void of the whole picture.
    """
    found: set[tuple[int, ...]] = set()
    for channels in blocks:
        part = as_labels(channels, replace(given, void_label="none"), source)
        if part.in_colors and part.palette is not None:
            found.update(map(tuple, part.palette[part.ids].tolist()))
        else:
            found.update((gray,) * 3 for gray in part.ids.tolist())
    colors = np.array(sorted(found), np.uint8)
    chart = colors.T[:, None].repeat(_SWATCH, 1).repeat(_SWATCH, 2)
    whole = as_labels(chart, replace(given, unary_kind="labels"), source)
    # A void pixel's index is -1.
    ids = np.append(whole.ids, whole.void or 0)[whole.indices[0, ::_SWATCH]]
    return Legend(colors, ids.astype(np.min_scalar_type(ids.max()))), whole


def as_labels(channels: Array, given: SegmentParameters, source: Source) -> LabelMap:
    """Recognise a part of what the mosaic showed to be a label map."""
    unary = recognize(channels, given, source)
    # Where the mosaic met only sure pixels, a map of probabilities looked like a mask.
    if not isinstance(unary, LabelMap):
        raise InputError(
            f"the unary looks like {unary.kind} here, and like labels elsewhere. "
            "Say which it is with unary_kind (--unary-kind)."
        )
    return unary
