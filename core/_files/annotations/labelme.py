"""LabelMe's JSON: one file an image, with named shapes."""

import base64
import io
import json
import os
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..._common.arrays import Shape
from ..._common.errors import InputError, naming
from ..._image.regions import Patch
from .document import Annotation, Document, check_size, read_text, well_formed
from .polygons import filled, joined, points_of, traced

_NO_CLASSES = ("__ignore__", "_background_")
_WITHOUT_AREA = ("point", "points", "line", "linestrip")


class LabelMe(Document):
    format = "LabelMe"

    def __init__(self, content: Any, folder: Path) -> None:
        self._content, self._folder = content, folder

    @classmethod
    def of(cls, objects: Sequence[Annotation], image: Path, shape: Shape, folder: Path) -> Self:
        shapes = [
            {"label": each.name, "points": joined(traced(each.mask)).tolist(), "group_id": None}
            | {"shape_type": "polygon", "flags": {}}
            for each in objects
        ]
        about = {"imagePath": os.path.relpath(image, folder), "imageData": None}
        size = {"imageHeight": shape[0], "imageWidth": shape[1]}
        return cls({"version": "5.0.1", "flags": {}, "shapes": shapes, **about, **size}, folder)

    def objects(self, image: Path, shape: Shape) -> list[Annotation]:
        with well_formed("the LabelMe file"):
            check_size(self._content.get("imageHeight"), self._content.get("imageWidth"), shape)
            entries = [
                each
                for each in self._content["shapes"]
                if each.get("shape_type") not in _WITHOUT_AREA
            ]
            labels = self._numbers({_composed(each["label"]) for each in entries})
        found = []
        for entry in entries:
            name, kind = _composed(entry["label"]), entry.get("shape_type") or "polygon"
            with well_formed(f"the {kind} {name!r}"):
                mask = _drawn(entry, kind, shape)
            if mask.values.size:
                outlined = kind in ("polygon", "mask")
                found.append(Annotation(labels[name], name, mask, entry, outlined))
        return found

    def _numbers(self, names: set[str]) -> dict[str, int]:
        """As a `labels.txt` lists them, or as they spell, or else by the alphabet."""
        fixed, own = dict.fromkeys(_NO_CLASSES, 0), sorted(names - set(_NO_CLASSES))
        for listing in (self._folder / "labels.txt", self._folder.absolute().parent / "labels.txt"):
            if listing.is_file():
                with naming(listing):
                    lines = [_composed(each.strip()) for each in read_text(listing).splitlines()]
                listed = [each for each in dict.fromkeys(lines) if each and each not in fixed]
                if set(own) <= set(listed):
                    return fixed | {name: number for number, name in enumerate(listed, 1)}
        if all(name.isdecimal() and 0 < int(name) < 1 << 31 for name in own):
            return fixed | {name: int(name) for name in own}
        numbers = {name: number for number, name in enumerate(own, 1)}
        self.doubt = (
            f"the names are numbered {', '.join(f'{n} {name!r}' for name, n in numbers.items())}; "
            "for the same numbers in every file, list all names in a labels.txt beside them"
        )
        return fixed | numbers

    def outline(self, entry: Any, mask: Patch, shape: Shape) -> None:
        if entry.get("shape_type") != "mask":
            entry["points"] = joined(traced(mask)).tolist()
            return
        from PIL import Image

        Image.fromarray(mask.values.astype(np.uint8)).save(stream := io.BytesIO(), "PNG")
        last = [part.stop - 1 for part in mask.box]
        entry["points"] = [list(mask.start[::-1]), last[::-1]]
        entry["mask"] = base64.b64encode(stream.getvalue()).decode()

    def text(self) -> str:
        return json.dumps(self._content, ensure_ascii=False, indent=2) + "\n"


def _composed(name: object) -> str:
    """An accent may be typed apart from its letter, and the name is still the same."""
    return unicodedata.normalize("NFC", str(name))


def _drawn(entry: Any, kind: str, shape: Shape) -> Patch:
    points = points_of(entry["points"])
    if kind == "mask":
        return _bitmap(entry["mask"], points[0, ::-1].astype(int).tolist(), shape)
    if kind == "circle":
        center, rim = points
        turns = np.exp(2j * np.pi * np.arange(256) / 256) * np.hypot(*(rim - center))
        points = center + np.stack([turns.real, turns.imag], axis=1)
    elif kind == "rectangle" and len(points) == 2:
        (left, top), (right, bottom) = points
        points = np.array([[left, top], [right, top], [right, bottom], [left, bottom]])
    elif kind not in ("polygon", "rectangle", "rotation", "oriented_rectangle"):
        raise InputError(f"shapes of the type {kind!r} are not known. Convert them to polygons.")
    return filled([points], shape)


def _bitmap(code: str, start: list[int], shape: Shape) -> Patch:
    from PIL import Image

    try:
        with Image.open(io.BytesIO(base64.b64decode(code)), formats=["PNG"]) as picture:
            if picture.height > 2 * shape[0] or picture.width > 2 * shape[1]:
                raise ValueError("its mask is larger than the image")
            values = np.array(picture.convert("L")) > 0
    except (OSError, SyntaxError, Image.DecompressionBombError):
        raise ValueError("its mask is no PNG") from None
    whole = Patch(tuple(start), values).over(tuple(slice(0, side) for side in shape))
    return Patch((0, 0), whole).trimmed()
