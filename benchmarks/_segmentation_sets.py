"""The inputs on which the default segmentation is compared with pydensecrf."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from ._segmentation import Case, grabcut, msrc, sod, voc, voc_logits
from ._segmentation_peers import LIGHT, MSRC, NARROW, WIDE

Measure = Callable[[dict[str, Any]], float]


@dataclass(frozen=True)
class Inputs:
    """`tuned` are pydensecrf's best parameters here. `measures` pick from `scores`, by title."""

    name: str
    cases: Iterator[Case]
    labels: int
    tuned: tuple[float, ...]
    measures: dict[str, Measure]


def _of_object(key: str) -> Measure:
    return lambda found: found["classes"][1][key]


def _of_classes(key: str) -> Measure:
    return lambda found: fmean(each[key] for each in found["classes"].values())


def input_sets(data: Path) -> list[Inputs]:
    one = {"IoU": _of_object("image_iou"), "boundary IoU": _of_object("image_boundary_iou")}
    many = {"IoU": _of_classes("iou"), "boundary IoU": _of_classes("boundary_iou")}
    return [
        Inputs("GrabCut, coarse", grabcut(data), 2, NARROW, {"IoU": one["IoU"]}),
        Inputs("VOC, coarse", voc(data), 21, NARROW, {"IoU": many["IoU"]}),
        Inputs("VOC, logits", voc_logits(data, "voc"), 21, WIDE, many),
        Inputs("More of VOC, logits", voc_logits(data, "voc-more"), 21, WIDE, many),
        Inputs("SOD, Amulet", sod(data, "amulet"), 2, LIGHT, one),
        Inputs("SOD, PiCANet", sod(data, "picanet"), 2, LIGHT, one),
        Inputs("MSRC", msrc(data), 21, MSRC, {"pixel accuracy": lambda found: found["accuracy"]}),
    ]
