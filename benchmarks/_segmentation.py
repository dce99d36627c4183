"""The public segmentation sets as (image, unary, truth), and how results on them are scored."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from proxvision._common.palette import label_palette
from proxvision._files import read_image, read_scores
from proxvision._segment.metrics import Tally

Array = NDArray[Any]
UNSCORED = 255
# MSRC's 21 classes are these entries of the VOC palette. Its other colours are not scored.
_MSRC_COLORS = [1, 2, 3, 4, 6, 7, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 21, 22, 23, 24, 25]


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    image: Array
    unary: Array
    truth: Array


def coarse(labels: Array, stride: int = 16) -> Array:
    """A stand-in for a network's output: the truth, made smaller by nearest neighbour."""
    size = [round(side / stride) for side in labels.shape[::-1]]
    return np.array(Image.fromarray(labels).resize(size, Image.Resampling.NEAREST))


def _files(data: Path, name: str, *folders: str) -> Iterator[tuple[Any, ...]]:
    root = data / "segment" / name
    for image in sorted((root / "images").iterdir()):
        others = (next((root / folder).glob(f"{image.stem}.*")) for folder in folders)
        yield image.stem, read_image(image).pixels, *(read_scores(path).values for path in others)


def _object_truth(gray: Array) -> Array:
    return np.where(gray == 128, UNSCORED, gray == 255).astype(np.uint8)


def grabcut(data: Path, degrade: Callable[[Array], Array] = coarse) -> Iterator[Case]:
    """The unary is `degrade` of the object's 0/1 mask."""
    for name, image, truth in _files(data, "grabcut", "truth"):
        yield Case(name, image, degrade((truth == 255).astype(np.uint8)), _object_truth(truth))


def scribbles(data: Path, style: str) -> Iterator[Case]:
    """`style` is "sparse" or "detailed". Marks are 1 on the object and 2 on the background."""
    for name, image, marks, truth in _files(data, "grabcut", f"scribbles-{style}", "truth"):
        yield Case(name, image, marks, _object_truth(truth))


def voc(data: Path) -> Iterator[Case]:
    """Unscored pixels take the nearest class before the map is made coarse."""
    for name, image, truth in _files(data, "voc", "truth"):
        nearest = ndimage.distance_transform_edt(truth == UNSCORED, None, False, True)
        yield Case(name, image, coarse(truth[tuple(nearest)]), truth)


def voc_logits(data: Path, name: str) -> Iterator[Case]:
    """`name` is "voc" or "voc-more". The unary is a network's (21, h, w) logits at stride 14."""
    for stem, image, logits, truth in _files(data, name, "scores", "truth"):
        yield Case(stem, image, logits, truth)


def sod(data: Path, network: str) -> Iterator[Case]:
    """`network` is "amulet" or "picanet". The unary is its 8-bit output."""
    for name, image, output, truth in _files(data, "sod", network, "truth"):
        yield Case(name, image, output, (truth > 0).astype(np.uint8))


def vessels(data: Path) -> Iterator[Case]:
    """The unary is a U-Net's 8-bit output."""
    for name, image, output, truth in _files(data, "thin/vessels", "scores", "truth"):
        yield Case(name, image, output, (truth > 0).astype(np.uint8))


def cracks(data: Path, degrade: Callable[[Array], Array] = np.asarray) -> Iterator[Case]:
    for name, image, truth in _files(data, "thin/cracks", "truth"):
        mask = (truth > 0).astype(np.uint8)
        yield Case(name, image, degrade(mask), mask)


def msrc(data: Path) -> Iterator[Case]:
    for name, image, scores, colors in _files(data, "msrc", "unaries", "truth"):
        truth = np.full(image.shape[:2], UNSCORED, np.uint8)
        for label, color in enumerate(label_palette()[_MSRC_COLORS]):
            truth[(colors == color).all(axis=-1)] = label
        yield Case(name, image, scores, truth)


def scores(
    cases: Iterable[Case], method: Callable[[Case], Array], *, boundaries: bool = False
) -> dict[str, Any]:
    """What `densecrf evaluate` gives for the labels that `method` returns."""
    tally = Tally(boundaries=boundaries)
    for case in cases:
        tally.add(method(case).astype(np.uint8), case.truth, case.truth != UNSCORED)
    return tally.scores()


def object_iou(cases: Iterable[Case], method: Callable[[Case], Array]) -> float:
    """The mean over the images of the IoU of label 1."""
    return float(scores(cases, method)["classes"][1]["image_iou"])
