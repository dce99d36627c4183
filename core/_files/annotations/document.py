"""What the annotation formats have in common."""

import codecs
import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ..._common.arrays import Shape
from ..._common.errors import InputError
from ..._common.memory import require_memory
from ..._image.regions import Patch

# Parsed JSON takes about this many times the bytes of its text.
_PARSED = 6


@dataclass(frozen=True, eq=False)
class Annotation:
    """One object. `label` numbers its class from 1, and `entry` is its place in the document.

    `outlined` is false for a box or a circle, which is drawn, but never rewritten.
    """

    label: int
    name: str
    mask: Patch
    entry: Any = None
    outlined: bool = True


class Document(ABC):
    """`doubt` is for those who write the classes' numbers, and not their names."""

    format: str
    doubt: str | None = None

    @classmethod
    @abstractmethod
    def of(cls, objects: Sequence[Annotation], image: Path, shape: Shape, folder: Path) -> Self:
        """A new document, to be written in `folder`."""

    @abstractmethod
    def objects(self, image: Path, shape: Shape) -> list[Annotation]:
        """Those of this image that have an area."""

    @abstractmethod
    def outline(self, entry: Any, mask: Patch, shape: Shape) -> None:
        """Give one object a new mask, which is not empty."""

    @abstractmethod
    def text(self) -> str: ...


def read_text(path: Path) -> str:
    if path.exists() and not path.is_file():
        raise InputError("this is no plain file. Save the annotations to one first.")
    try:
        require_memory(_PARSED * path.stat().st_size, "this file", "Split the annotations.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the name.") from None
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError("this is not UTF-8 text. Save it as UTF-8.") from None


def read_json(path: Path) -> Any:
    text = read_text(path)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON ({error}). Export it again.") from None


@contextmanager
def well_formed(what: str) -> Iterator[None]:
    """Turn a missing field, or one of the wrong type, into an error that says where it is."""
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{what} has no {error}") from None
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise InputError(f"{what} is malformed: {error}") from None


def check_size(height: Any, width: Any, shape: Shape) -> None:
    """A size that is not stated is taken to be right."""
    if height and width and (int(height), int(width)) != shape:
        turned = "; it may have been turned by its EXIF tag" * ((int(width), int(height)) == shape)
        raise InputError(
            f"the annotations are for an image of {height} x {width}, and this one is "
            f"{shape[0]} x {shape[1]}{turned}. Give the image that was annotated."
        )
