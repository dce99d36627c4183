"""Annotation files: COCO, LabelMe and YOLO. A file is rewritten with only its outlines changed."""

from pathlib import Path

from ..._common.errors import InputError, naming
from ..output import atomic_write
from .coco import Coco
from .document import Annotation, Document, read_json, read_text
from .labelme import LabelMe
from .yolo import Yolo

__all__ = ["Annotation", "Coco", "Document", "dialect_for", "read_document", "write_document"]


def read_document(path: Path) -> Document:
    with naming(path):
        if path.suffix.lower() == ".txt":
            return Yolo(read_text(path))
        content = read_json(path)
        if isinstance(content, dict) and "shapes" in content:
            return LabelMe(content, path.parent)
        if isinstance(content, list) or (isinstance(content, dict) and "annotations" in content):
            return Coco(content)
        raise InputError(
            "this JSON has neither COCO's 'annotations' nor LabelMe's 'shapes'. Export it as one "
            "of those, or as a label map."
        )


def dialect_for(path: Path, source: Document | None) -> type[Document]:
    """What an output of this name holds, if the unary was `source`."""
    if path.suffix.lower() == ".txt":
        return Yolo
    if path.name.lower().endswith(".coco.json"):
        return Coco
    named = path.name.lower().endswith(".labelme.json")
    return LabelMe if named or isinstance(source, LabelMe) else Coco


def write_document(path: Path, document: Document) -> None:
    # Half a surrogate pair can only have come from an escape, and becomes one again.
    data = document.text().encode("utf-8", "backslashreplace")
    with atomic_write(path) as stream:
        stream.write(data)
