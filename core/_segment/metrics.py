"""Score label maps against the truth: pixel accuracy, IoU and boundary IoU, in percent."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from .._common.arrays import Array
from .inputs.label_maps import distinct

# The width of the boundary band as a share of the diagonal, as in Cheng et al. (2021).
BAND_SHARE = 0.02


class Tally:
    """Counts of agreeing pixels by class, pooled over any number of images."""

    def __init__(self, *, boundaries: bool = True) -> None:
        self._boundaries = boundaries
        # By class, one row an image: intersection and union, then the same within the band.
        self._counts: defaultdict[int, list[Array]] = defaultdict(list)
        self.images = 0
        self.pixels = 0

    def add(self, predicted: Array, truth: Array, scored: Array | None = None) -> None:
        """Count one image. Only pixels where `scored` holds take part."""
        ids, (ours, theirs) = distinct(np.stack([predicted, truth]))
        ignored = len(ids)
        if scored is not None:
            ours, theirs = (np.where(scored, each, ignored) for each in (ours, theirs))
        columns = _overlap(ours, theirs, ignored)
        if self._boundaries:
            bands = [np.where(_band(each), each, ignored) for each in (ours, theirs)]
            columns += _overlap(bands[0], bands[1], ignored)
        for label, row in zip(ids.tolist(), np.stack(columns, axis=1), strict=True):
            if row[1]:
                self._counts[label].append(row)
        self.images += 1
        self.pixels += int(np.count_nonzero(theirs != ignored))

    def scores(self) -> dict[str, Any]:
        """A class counts where the truth or the prediction has it."""
        counts = {label: np.array(rows) for label, rows in sorted(self._counts.items())}
        correct = sum(int(rows[:, 0].sum()) for rows in counts.values())
        scores: dict[str, Any] = {"accuracy": 100 * correct / self.pixels, "classes": {}}
        for name, column in (("iou", 0), ("boundary_iou", 2))[: 1 + self._boundaries]:
            for label, rows in counts.items():
                shared, either = rows[:, column], rows[:, column + 1]
                entry = scores["classes"].setdefault(label, {})
                entry[name] = float(100 * shared.sum() / either.sum())
                entry[f"image_{name}"] = float(100 * np.mean(shared / either))
            scores[f"mean_{name}"] = float(np.mean([c[name] for c in scores["classes"].values()]))
        return scores | {"images": self.images, "pixels": self.pixels}


def _overlap(ours: Array, theirs: Array, classes: int) -> list[Array]:
    def count(indices: Array) -> Array:
        return np.bincount(indices.ravel(), minlength=classes + 1)[:classes]

    shared = count(ours[ours == theirs])
    return [shared, count(ours) + count(theirs) - shared]


def _band(indices: Array) -> Array:
    """The pixels near another label, an ignored pixel or the border."""
    radius = max(1, round(BAND_SHARE * math.hypot(*indices.shape)))
    lowest = highest = np.pad(indices, radius, constant_values=-1)
    for axis in range(indices.ndim):
        lowest, highest = np.swapaxes(lowest, 0, axis), np.swapaxes(highest, 0, axis)
        # Each pass joins two windows into one of up to twice the width.
        width = 1
        while step := min(width, 2 * radius + 1 - width):
            lowest = np.minimum(lowest[:-step], lowest[step:])
            highest = np.maximum(highest[:-step], highest[step:])
            width += step
        lowest, highest = np.swapaxes(lowest, 0, axis), np.swapaxes(highest, 0, axis)
    return lowest != highest
