"""What stands in for the missing samples of a unary, so that they prefer no label."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import warn
from ..parameters import SegmentParameters
from .label_maps import distinct, is_graded, void_of
from .unary_input import Doubt

_MOST_CLASSES = 100


@dataclass(frozen=True)
class Filling:
    """`value` goes into the holes, and is the void label if `void`. None leaves them as stored.

    With `whole_cells`, a sample is a hole only if all of its cell's are.
    """

    value: float | None = None
    void: bool = False
    whole_cells: bool = False

    @classmethod
    def of(
        cls, channels: Array, holes: Array | None, marker: float | None, given: SegmentParameters
    ) -> Self:
        """For (channels, *grid), whose file marks holes by a mask or by the value `marker`."""
        holes = np.zeros(channels.shape, bool) if holes is None else holes
        if len(channels) > 1:
            return cls._of_scores(channels, holes, marker == 0 or channels.itemsize == 1)
        known = channels[~holes]
        if not known.size:
            return cls(0)
        whole = known.dtype.kind != "f" or np.array_equal(known, np.rint(known))
        levelled = np.where(holes, known.min(), channels)[0]
        kind = given.unary_kind or (None if given.probability_scale is None else "probabilities")
        if kind not in ("labels", "scribbles") and (kind or not whole or is_graded(levelled)):
            # A score of 0 says that the object is not there, whatever the writer's default was.
            return cls(0 if marker == 0 else _undecided(known, kind, given.probability_scale))
        if kind == "scribbles" or given.void_label is not None:
            void = given.void_label or 0
            return cls(None if void == "none" else void)
        ids, indices = distinct(levelled)
        if marker == 0 and is_background(channels, holes):
            if len(ids) > 1:
                reading = "the unary's no-data value, 0, is read as the background"
                warn(str(Doubt(reading, "void_label")))
            return cls(0)
        if (usual := void_of(ids, indices)) != "none":
            return cls(usual, void=True)
        unsigned = marker is not None and channels.dtype.kind == "u"
        return cls(marker if unsigned else min(int(ids[0]), 0) - 1, void=True)

    @classmethod
    def _of_scores(cls, channels: Array, holes: Array, whole_cells: bool) -> Self:
        """Equal scores, as high as the others are on average. Colours stay as they are."""
        known = channels[:, ~(holes.all(axis=0) if whole_cells else holes.any(axis=0))]
        known = known[:, :: known.shape[1] // 4096 + 1].astype(float)
        sums = known.sum(axis=0)
        if (
            channels.dtype == np.uint8
            and len(channels) in (3, 4)
            and sums.size
            and np.ptp(sums) > 4
        ):
            return cls()
        known = known[np.isfinite(known)]
        mean = float(known.mean()) if known.size else 0
        return cls(mean if channels.dtype.kind == "f" else round(mean), whole_cells=whole_cells)

    def __call__(self, channels: Array, holes: Array | None) -> Array:
        if holes is None or self.value is None:
            return channels
        dtype = channels.dtype
        if dtype.kind != "f":
            dtype = np.result_type(dtype, np.min_scalar_type(int(self.value)))
        return np.where(
            holes.all(axis=0) if self.whole_cells else holes, dtype.type(self.value), channels
        )

    def applied_to(self, given: SegmentParameters) -> SegmentParameters:
        return replace(given, void_label=int(self.value or 0)) if self.void else given


def is_background(labels: Array, holes: Array) -> bool:
    """Whether a no-data value of 0 lies around objects, and is not the rim of a map of classes."""
    known = labels[..., ~holes]
    return bool(holes.mean() >= 0.5) or not 1 < len(np.unique(known)) <= _MOST_CLASSES


def _undecided(known: Array, kind: str | None, scale: float | None) -> float:
    """Of one channel: a logit of 0, or half of the probabilities' range."""
    high = float(known.max())
    if kind not in (None, "probabilities") or known.min() < 0:
        return 0
    top = scale or (
        255 if known.dtype == np.uint8 else next((n for n in (1, 100, 255) if high <= n), 65535)
    )
    return top / 2 if known.dtype.kind == "f" else top // 2
