"""Tell the user when the automatic choice has removed next to nothing."""

from ..._common.arrays import median
from ..._common.errors import warn
from ..normalized import NormalizedImage
from ..parameters import DenoiseParameters
from ..wiener import SIDE
from . import noise
from .sampling import blocks

# A change is slight below both of these shares: of the range, and of the usual block's deviation.
_OF_RANGE, _OF_DETAIL = 1 / 128, 1 / 5


def mention_little_change(
    normalized: NormalizedImage, given: DenoiseParameters, chosen: DenoiseParameters, removed: float
) -> None:
    """`removed` is the root mean square of the change. Holes are work enough, so they pass."""
    if given.weight is not None or given.strength < 1 or not normalized.complete:
        return
    if removed > _OF_RANGE * 2 * normalized.scale:
        return  # Working values span at most 2.
    sample = blocks(normalized, SIDE, 256)
    details = sample.std(axis=(2, 3))
    if not details.any():
        return
    slight = min(_OF_RANGE * noise.span(sample), _OF_DETAIL * median(details[details > 0]))
    if chosen.model == "l1":
        if not (removed or chosen.fill_impulses):
            warn("no impulses were found, so the image is unchanged; --model l2 removes grain")
    elif removed < slight * normalized.scale:
        remedy = "--noise" if chosen.wiener == "none" else "--noise-kind correlated"
        warn(
            "next to no noise was found, so the image is almost unchanged; if its grain is noise "
            f"and not texture, use {remedy} or a --weight"
        )
