"""YOLO's text: a line an object, with its class and then x and y as shares of the image's size."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

from ..._common.arrays import Shape
from ..._image.regions import Patch
from .document import Annotation, Document, well_formed
from .polygons import filled, joined, points_of, traced

# Exports let a polygon stick out of the image a little.
_FARTHEST = 1.5


class Yolo(Document):
    format = "YOLO"

    def __init__(self, text: str) -> None:
        self._lines = text.splitlines()

    @classmethod
    def of(cls, objects: Sequence[Annotation], image: Path, shape: Shape, folder: Path) -> Self:
        document = cls("\n".join(str(each.label - 1) for each in objects))
        for index, each in enumerate(objects):
            document.outline(index, each.mask, shape)
        return document

    def objects(self, image: Path, shape: Shape) -> list[Annotation]:
        found = []
        for index, line in enumerate(self._lines):
            if not line.strip():
                continue
            with well_formed(f"line {index + 1} of the YOLO file"):
                label, numbers, _ = _fields(line)
                points = points_of(numbers)
                if not 0 <= float(label) < 1 << 30 or float(label) % 1 or len(points) < 2:
                    raise ValueError("it must hold a class from 0 up, and a box or a polygon")
                if abs(points).max() > _FARTHEST:
                    raise ValueError("its coordinates must be shares of the image's size, 0 to 1")
            if boxed := len(points) == 2:
                points = points[0] + points[1] * [
                    [-0.5, -0.5],
                    [0.5, -0.5],
                    [0.5, 0.5],
                    [-0.5, 0.5],
                ]
            mask, number = filled([points * shape[::-1]], shape), int(float(label))
            if mask.values.size:
                found.append(Annotation(number + 1, str(number), mask, index, not boxed))
        return found

    def outline(self, entry: int, mask: Patch, shape: Shape) -> None:
        label, _, rest = _fields(self._lines[entry])
        shares = (joined(traced(mask)) / shape[::-1]).ravel()
        self._lines[entry] = " ".join([label, *(f"{each:.7f}" for each in shares), *rest])

    def text(self) -> str:
        return "".join(f"{line}\n" for line in self._lines)


def _fields(line: str) -> tuple[str, list[str], list[str]]:
    """The class, the coordinates, and the confidence that a prediction has after them."""
    label, *numbers = line.split()
    paired = len(numbers) // 2 * 2
    return label, numbers[:paired], numbers[paired:]
