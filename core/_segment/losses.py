"""Tell the user when refining has removed much of what the unary was sure of."""

from collections.abc import Sequence

import numpy as np

from .._common.arrays import Array
from .._common.errors import warn
from .._image.regions import counts
from .._image.sampling import at, sample_positions
from .inputs.alignment import cells_of, centered
from .inputs.picture import Picture
from .inputs.unary_input import NO_LABEL, LabelMap, ScoreMap
from .model.prior import best_probabilities

# A label is named if it loses this share of the cells where it has this probability.
_MUCH, _SURE = 0.5, 0.9
_SAMPLED_CELLS, _CELLS_A_LABEL, _FEWEST_CELLS = 1 << 15, 1 << 11, 8
_NAMED = 5


def warn_of_losses(
    picture: Picture, unary: ScoreMap | LabelMap, alignment: str | None, labels: Array
) -> None:
    """`labels` are in the unary's ids. Specks are there to be removed, and do not count."""
    if unary.kind == "scribbles":
        return
    cells = sample_positions(unary.grid, _SAMPLED_CELLS)
    lines = cells_of(unary, alignment, picture.shape) or centered(unary.grid, picture.shape)
    pixels = tuple(
        np.rint(first + step * np.arange(count)).clip(0, side - 1).astype(np.intp).take(each)
        for each, (first, step), count, side in zip(
            cells, lines, unary.grid, picture.shape, strict=True
        )
    )
    best = unary.best()[cells]
    changed = (labels[pixels] != unary.ids[best]) & (best != NO_LABEL)
    # Only the labels that lost any cells need a closer look, and some of their cells will do.
    suspects = counts(best[changed], len(unary.ids)) > _MUCH * _FEWEST_CELLS
    looked_at = np.flatnonzero(suspects[best] & (best != NO_LABEL))
    every = counts(best[looked_at], len(unary.ids)) // _CELLS_A_LABEL + 1
    looked_at = looked_at[np.argsort(best[looked_at], kind="stable")]
    looked_at = looked_at[np.arange(len(looked_at)) % every[best[looked_at]] == 0]
    if not len(looked_at):
        return
    cells = tuple(each[looked_at] for each in cells)
    sure = ~unary.specks[unary.pieces.numbers[cells]]
    if isinstance(unary, ScoreMap) and not unary.hard:
        sure &= best_probabilities(unary, at(unary.scores, cells)) >= _SURE
    best, changed = best[looked_at][sure], changed[looked_at][sure]
    had = counts(best, len(unary.ids))
    lost = counts(best[changed], len(unary.ids))
    harmed = np.flatnonzero((had >= _FEWEST_CELLS) & (lost > _MUCH * had))
    _warn([f"{lost[each] / had[each]:.0%} of label {unary.ids[each]}" for each in harmed])


def warn_of_mask_losses(
    given: Sequence[float], kept: Sequence[float], names: Sequence[str]
) -> None:
    """From each mask's area before and after."""
    _warn(
        [
            f"{1 - after / before:.0%} of {name}"
            for before, after, name in zip(given, kept, names, strict=True)
            if after < (1 - _MUCH) * before
        ]
    )


def _warn(losses: list[str]) -> None:
    if losses:
        more = f" and as much of {len(losses) - _NAMED} more" * (len(losses) > _NAMED)
        warn(
            f"refining removed {', '.join(losses[:_NAMED])}{more}; if that was real, check that "
            "the unary belongs to this image, or lower strength (--strength)"
        )
