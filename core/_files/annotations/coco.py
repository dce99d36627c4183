"""COCO JSON: a data set, a list of results, or one image's file as SAM writes it."""

import json
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import Any, Self

import numpy as np

from ..._common.arrays import Shape
from ..._common.errors import InputError, require
from ..._image.regions import Patch
from .document import Annotation, Document, check_size, well_formed
from .polygons import filled, points_of, traced

# Each run is up to six characters of five bits, of which all but the last are marked to go on.
_COMPRESSED = re.compile(r"(?:[P-o]{0,5}[0-O])+")
_LARGEST_ID = 1 << 30


class Coco(Document):
    format = "COCO"

    def __init__(self, content: Any) -> None:
        self._content = content
        whole = content if isinstance(content, dict) else {"annotations": content}
        self._entries: defaultdict[str, list[Any]] = defaultdict(list)
        with well_formed("the COCO file"):
            self.images: list[Any] = list(whole.get("images") or [])
            self._categories = list(whole.get("categories") or [])
            self._names = {int(each["id"]): str(each.get("name")) for each in self._categories}
            for entry in whole["annotations"]:
                self._entries[str(entry.get("image_id"))].append(entry)
                if "segments_info" in entry:
                    raise InputError("this is COCO's panoptic format. Give its PNG files instead.")
                label = int(entry.get("category_id", 1))
                self._names.setdefault(label, str(label))
            if len({str(image["id"]) for image in self.images}) < len(self.images):
                raise InputError("two of the COCO file's images have the same id")
            self.names = [_name(image) for image in self.images]
        if max(map(abs, self._names), default=0) >= _LARGEST_ID:
            raise InputError(f"a category's id must be below {_LARGEST_ID:,}")
        # 0 is the background of a label map.
        self._shift = max(0, 1 - min(self._names, default=1))

    @classmethod
    def of(cls, objects: Sequence[Annotation], image: Path, shape: Shape, folder: Path) -> Self:
        names = {each.label: each.name for each in objects}
        entries = [
            {"id": number, "image_id": 1, "category_id": each.label, "iscrowd": 0}
            | {"segmentation": [], "area": 0, "bbox": []}
            for number, each in enumerate(objects, 1)
        ]
        document = cls(
            {
                "images": [
                    {"id": 1, "file_name": image.name, "height": shape[0], "width": shape[1]}
                ],
                "categories": [{"id": label, "name": names[label]} for label in sorted(names)],
                "annotations": entries,
            }
        )
        for entry, each in zip(entries, objects, strict=True):
            document.outline(entry, each.mask, shape)
        return document

    def entries_of(self, image: Any) -> list[Any]:
        return self._entries[str(image["id"])]

    def part(self, image: Any, name: str) -> Self:
        """One of `images` alone, under that name."""
        categories = [{"id": label, "name": name} for label, name in self._names.items()]
        images = [image | {"file_name": name}]
        return type(self)(
            {"images": images, "categories": categories, "annotations": self.entries_of(image)}
        )

    def take(self, image: Any, part: "Coco") -> None:
        """Adopt what has become of a `part`."""
        for entry, refined in zip(self.entries_of(image), part.entries_of(image), strict=True):
            entry.update(refined)

    def objects(self, image: Path, shape: Shape) -> list[Annotation]:
        return list(self._drawn(self._entries_for(image, shape), shape))

    def _entries_for(self, path: Path, shape: Shape) -> list[Any]:
        if not self.images:
            if len(self._entries) <= 1:
                return next(iter(self._entries.values()), [])
            if path.stem.isdecimal() and str(int(path.stem)) in self._entries:
                return self._entries[str(int(path.stem))]
            raise InputError(
                "the annotations are of several images, and do not list their names. Add COCO's "
                "'images', or name the image by its id."
            )
        whole = path.absolute().parts
        tests = (
            lambda name: name.parts == whole[-len(name.parts) :],
            lambda name: name.name == path.name,
            lambda name: name.stem == path.stem,
            lambda _: len(self.images) == 1,
        )
        for fits in tests:
            found = [
                image for image, name in zip(self.images, self.names, strict=True) if fits(name)
            ]
            if len(found) > 1:
                raise InputError(f"the COCO file lists {path.name} {len(found)} times")
            if found:
                with well_formed(f"the COCO image {path.name}"):
                    check_size(found[0].get("height"), found[0].get("width"), shape)
                return self.entries_of(found[0])
        raise InputError(f"none of the COCO file's {len(self.images):,} images is {path.name}")

    def _drawn(self, entries: Sequence[Any], shape: Shape) -> Iterator[Annotation]:
        for number, entry in enumerate(entries, 1):
            with well_formed(f"the annotation {entry.get('id', number)}"):
                stored, label = entry.get("segmentation"), int(entry.get("category_id", 1))
                if isinstance(stored, dict):
                    mask = _decoded(stored, shape)
                elif stored:
                    rings = stored if isinstance(stored[0], list) else [stored]
                    mask = filled([points_of(each) for each in rings], shape)
                elif entry.get("bbox"):
                    x, y, width, height = map(float, entry["bbox"])
                    right, bottom = x + width, y + height
                    mask = filled([points_of([x, y, right, y, right, bottom, x, bottom])], shape)
                else:
                    continue
            if mask.values.size:
                yield Annotation(label + self._shift, self._names[label], mask, entry, bool(stored))

    def outline(self, entry: Any, mask: Patch, shape: Shape) -> None:
        stored = entry["segmentation"]
        if isinstance(stored, dict):
            entry["segmentation"] = stored | {"counts": _encoded(mask, shape, stored["counts"])}
        else:
            entry["segmentation"] = [each.ravel().tolist() for each in traced(mask)]
        fields = {
            "area": mask.area,
            "bbox": [*mask.start[::-1], *mask.values.shape[::-1]],
        }
        entry.update({key: value for key, value in fields.items() if key in entry})

    def text(self) -> str:
        return json.dumps(self._content, ensure_ascii=False) + "\n"


def _name(image: Any) -> PurePosixPath:
    return PurePosixPath(image["file_name"].replace("\\", "/"))


def _decoded(stored: Any, shape: Shape) -> Patch:
    masks = require("pycocotools.mask", "coco")
    height, width = stored["size"]
    if [height, width] != list(shape):
        check_size(height or -1, width or -1, shape)
    counts, runs = stored["counts"], {"size": list(shape)}
    # The library trusts its input, and would read past the end of a damaged one.
    if isinstance(counts, str):
        if not _COMPRESSED.fullmatch(counts):
            raise ValueError("its run lengths are not in COCO's compressed form")
        code = runs | {"counts": counts.encode()}
    else:
        if min(counts) < 0 or sum(map(int, counts)) != shape[0] * shape[1]:
            raise ValueError("its run lengths do not add up to the image's size")
        code = masks.frPyObjects(runs | {"counts": list(map(int, counts))}, *shape)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        mask = masks.decode(code)
    if isinstance(counts, str) and masks.encode(mask)["counts"] != code["counts"]:
        raise ValueError("its run lengths do not add up to the image's size")
    return Patch((0, 0), mask != 0).trimmed()


def _encoded(mask: Patch, shape: Shape, like: str | list[int]) -> str | list[int]:
    whole = np.asfortranarray(mask.over(tuple(slice(0, side) for side in shape)), np.uint8)
    if isinstance(like, str):
        return str(require("pycocotools.mask", "coco").encode(whole)["counts"].decode())
    # The library has no call that gives the plain counts.
    changes = np.flatnonzero(np.diff(whole.ravel("F"), prepend=0))
    return list(np.diff(changes, prepend=0, append=whole.size).tolist())
