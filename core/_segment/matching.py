"""Score instance maps against the truth by matching their objects, whatever their ids."""

from typing import Any

import numpy as np

from .._common.arrays import Array
from .inputs.label_maps import distinct

# Above an IoU of a half, an object can have only one match.
_THRESHOLDS = np.linspace(0.5, 0.95, 10)
# An object that covers this share of another is a part of it.
_PART = 0.25


class Matches:
    """Counts of matching objects, pooled over any number of images. 0 is no object."""

    def __init__(self) -> None:
        self._ious: list[Array] = []
        self._counts = dict.fromkeys(("true", "predicted", "split", "merged"), 0)

    def add(self, predicted: Array, truth: Array, scored: Array) -> None:
        (our_ids, ours), (their_ids, theirs) = (
            distinct(each[scored]) for each in (predicted, truth)
        )
        our_areas, their_areas = np.bincount(ours), np.bincount(theirs)
        both = (our_ids != 0)[ours] & (their_ids != 0)[theirs]
        pairs, shared = np.unique(
            ours[both].astype(np.int64) * len(their_ids) + theirs[both], return_counts=True
        )
        ours, theirs = np.divmod(pairs, len(their_ids))
        ious = shared / (our_areas[ours] + their_areas[theirs] - shared)
        self._ious.append(ious[ious > 0.5])
        covers = shared >= _PART * their_areas[theirs]
        found = {
            "true": their_ids,
            "predicted": our_ids,
            "split": np.bincount(theirs[covers]) > 1,
            "merged": np.bincount(ours[covers]) > 1,
        }
        for name, each in found.items():
            self._counts[name] += int(np.count_nonzero(each))

    def scores(self) -> dict[str, Any]:
        """Counts, and scores in percent. With no objects on either side, all is right."""
        ious = np.concatenate(self._ious)
        true, predicted, matched = self._counts["true"], self._counts["predicted"], len(ious)
        hits = np.count_nonzero(ious[:, None] > _THRESHOLDS, axis=0).tolist()

        def percent(part: float, whole: float) -> float:
            return float(100 * part / whole) if whole else 100.0 * (true == predicted == 0)

        return self._counts | {
            "matched": matched,
            "missed": true - matched,
            "spurious": predicted - matched,
            "precision": percent(matched, predicted),
            "recall": percent(matched, true),
            "f1": percent(2 * matched, true + predicted),
            "matched_iou": percent(ious.sum(), matched),
            "panoptic_quality": percent(2 * ious.sum(), true + predicted),
            "average_precision": float(np.mean([percent(n, true + predicted - n) for n in hits])),
        }
