"""YAML, XML, JSON, NPZ and loose text as one flat list of named values."""

import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ..._common.arrays import Array
from ..formats import FormatError

MAX_CALIBRATION_BYTES = 1 << 20
NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"

# The names from the top of the document down, and the numbers or the text that they lead to.
Entry = tuple[tuple[str, ...], Array | str]

_DEEPEST = 32
_LONGEST_NAME = 64
_NUMERIC = re.compile(rf"{NUMBER}|[-+]?\.?(?:nan|inf|infinity)", re.IGNORECASE)
_ASSIGNED = re.compile(
    r"""(?<![\w/.])(?P<name>[A-Za-z][\w.]{0,63}+)["']?\s*+(?:
        (?: :\s*+(?:!!opencv-|\{|rows:) | type_id ) .{0,400}? \bdata"?\s*+(?::\s*+\[|>)
        | [:=] (?:\s*+(?:np\.)?array\()?
    )(?P<numbers>(?:[-+\d.\s,;\[\]]++|(?<=[\d.])[eE]|"[-+\d.eE]++")++)""",
    re.VERBOSE | re.DOTALL,
)


class _Pairs(list[tuple[str, Any]]):
    """A mapping that keeps a name which is given twice."""


def words_of(text: str, *, commas: bool = True) -> list[str]:
    """What stands between brackets, quotes and separators."""
    return re.findall(r'[^][\s";,]+' if commas else r'[^][\s";]+', text)


def without_comments(text: str) -> str:
    return re.sub(r"#.*", "", text)


def archive_entries(data: bytes) -> list[Entry]:
    """Of an NPZ file. Arrays of objects are passed over, and never unpickled."""
    arrays = {}
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        room = MAX_CALIBRATION_BYTES
        for each in sorted(archive.zip.infolist(), key=lambda each: each.file_size):
            if (room := room - each.file_size) >= 0:
                with suppress(ValueError):
                    arrays[each.filename.removesuffix(".npy")] = archive[each.filename]
    return entries_of(arrays)


def text_entries(text: str) -> list[Entry]:
    """Of the document that `text` is; none if it is not well formed."""
    if text.lstrip().startswith("<"):
        return entries_of(_xml(text.lstrip()))
    try:
        tree = json.loads(text, object_pairs_hook=_Pairs, parse_int=float)
    except RecursionError:
        raise _too_deep() from None
    except ValueError:
        tree = _yaml(text)
    return entries_of(tree)


def loose_entries(text: str) -> list[Entry]:
    """Values after names, as programs print them. Numbers alone are taken for Q."""
    text = without_comments(text)
    if all(re.fullmatch(NUMBER, word) for word in words_of(text)):
        return entries_of({"Q": text})
    found = ((each["name"], each["numbers"]) for each in _ASSIGNED.finditer(text))
    words = re.findall(r"""\b(distortion_model|baseline_unit)["':= \t]++(\w++)""", text)
    return entries_of(_Pairs([*(pair for pair in found if words_of(pair[1])), *words]))


def entries_of(tree: Any) -> list[Entry]:
    """Of nested mappings and lists. A mapping with `data` is a matrix, as in OpenCV and ROS."""
    room = MAX_CALIBRATION_BYTES

    def spend(count: int, depth: int) -> None:
        # YAML's aliases let a small file name its parts billions of times.
        nonlocal room
        room -= count
        if depth > _DEEPEST or room < 0:
            raise _too_deep()

    def words(node: Any, depth: int) -> Iterator[str]:
        node = node.tolist() if hasattr(node, "tolist") else node
        if isinstance(node, list | tuple):
            spend(1, depth)
            for each in node:
                yield from words(each, depth + 1)
        elif node is not None:
            text = "?" if hasattr(node, "items") else str(node)
            spend(len(text) // 4 + 1, depth)
            yield from words_of(text)

    def is_mapping(node: Any) -> bool:
        return isinstance(node, _Pairs) or hasattr(node, "items")

    def walk(node: Any, path: tuple[str, ...]) -> Iterator[Entry]:
        spend(4, len(path))
        if is_mapping(node):
            for key, value in node if isinstance(node, _Pairs) else node.items():
                name = str(key)[:_LONGEST_NAME]
                yield from walk(value, path if name == "data" and path else (*path, name))
        elif isinstance(node, list | tuple) and node and is_mapping(node[0]):
            for place, each in enumerate(node):
                yield from walk(each, (*path, str(place)))
        elif path:
            found = list(words(node, len(path)))
            if all(map(_NUMERIC.fullmatch, found)):
                numbers = [re.sub(r"\.(?=[nNiI])", "", each) for each in found]
                yield path, np.array(list(map(float, numbers)))
            else:
                yield path, " ".join(found)

    return list(walk(tree, ()))


def _too_deep() -> FormatError:
    return FormatError(
        f"this is nested more than {_DEEPEST} deep, or holds too many values for a calibration. "
        "Save the cameras' matrices alone."
    )


def _xml(text: str) -> Any:
    from xml.etree import ElementTree

    def tree(element: ElementTree.Element, depth: int) -> Any:
        if depth > _DEEPEST:
            raise _too_deep()
        if not len(element):
            return element.text or ""
        children = _Pairs((each.tag, tree(each, depth + 1)) for each in element)
        # OpenCV gives the items of a sequence this name.
        return [each for _, each in children] if element[0].tag == "_" else children

    if "<!ENTITY" in text:
        raise FormatError("this XML defines entities, which are not read. Write them out.")
    try:
        # The text is decoded already, whatever its declaration says.
        return tree(ElementTree.fromstring(re.sub(r"\A<\?xml[^>]*>", "", text)), 0)
    except ElementTree.ParseError:
        return None


def _yaml(text: str) -> Any:
    """The first document, from the parser's events: no tag is obeyed, and every scalar is text."""
    import yaml

    # OpenCV's dialect has a directive of its own, and needs no space after a colon.
    text = re.sub(r"\A\s*%YAML.*", "", text).replace("\t", " ")
    text = re.sub(r"(?<=\w):(?=[-\[\d!])", ": ", text)
    anchors: dict[str | None, Any] = {}
    levels: list[tuple[str | None, list[Any]]] = [(None, [])]
    with suppress(yaml.YAMLError):
        for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            if isinstance(event, yaml.CollectionStartEvent):
                levels.append((event.anchor, []))
                if len(levels) > _DEEPEST:
                    raise _too_deep()
            elif isinstance(event, yaml.CollectionEndEvent):
                anchor, items = levels.pop()
                if isinstance(event, yaml.MappingEndEvent):
                    pairs = zip(items[::2], items[1::2], strict=True)
                    items = _Pairs(pair for pair in pairs if isinstance(pair[0], str))
                anchors[anchor] = items
                levels[-1][1].append(items)
            elif isinstance(event, yaml.ScalarEvent):
                anchors[event.anchor] = event.value
                levels[-1][1].append(event.value)
            elif isinstance(event, yaml.AliasEvent):
                levels[-1][1].append(anchors.get(event.anchor, "?"))
            elif isinstance(event, yaml.DocumentEndEvent) and levels[0][1][-1]:
                return levels[0][1][-1]
    return None
