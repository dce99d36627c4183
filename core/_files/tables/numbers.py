"""Numbers as people write them in cells."""

import re
from collections.abc import Iterable, Sequence

# Other spellings of an empty cell, in lower case.
_WORDS = ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "null", "none"]
# Statistical offices write a colon, perhaps with a flag for the reason, or dots, or a dash.
_SIGNS = ["-", "–", "—", "?", ".", "..", "...", "…", ":", *(f": {flag}" for flag in "bcdenpuz")]
MISSING = frozenset(_WORDS + _SIGNS)

_SPELLINGS = str.maketrans("−–\xa0\u202f\u2009’", "--   '") | {
    full_width: full_width - 0xFEE0 for full_width in range(ord("＋"), ord("９") + 1)
}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})++|\d++)"
    fraction = rf"[{decimal}]\d++"
    # A trailing point is common, and a trailing comma is a separator.
    ending = rf"(?:{fraction}|\.)?" if decimal == "." else rf"(?:{fraction})?"
    return re.compile(rf"[-+]?(?:{whole}{ending}|{fraction})(?:[eE][-+]?\d++)?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_NOT_PLAIN = re.compile(r"[^-+.0-9eE]")
_PLAIN = {
    ".": str.maketrans("", "", ", '"),
    ",": str.maketrans(",", ".", ". '"),
}


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def plain_number(cell: str, mark: str) -> str | None:
    """The cell with a decimal point and no grouping, if it is a number with that decimal mark."""
    if not cell.isascii():
        cell = cell.translate(_SPELLINGS)
    return cell.translate(_PLAIN[mark]) if _NUMBER[mark].fullmatch(cell) else None


def plain_floats(cells: Sequence[str]) -> list[float] | None:
    """The values, if every cell is empty or has the plainest spelling. Much faster than by cell."""
    if _NOT_PLAIN.search("".join(cells)):
        return None
    try:
        return [float(cell or "nan") for cell in cells]
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    return plain_number(cell, ".") is not None or plain_number(cell, ",") is not None


def is_meant_as_number(cell: str) -> bool:
    """Also (5) and 5-, an accountant's negatives: they are not read, but their column is found."""
    return is_number(cell) or (cell[-1:] in ")-" and is_number(cell.strip("()-")))


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that is a number with one mark and not with the other."""
    for cell in cells:
        if "." in cell or "," in cell:
            point, comma = (plain_number(cell, mark) is not None for mark in ".,")
            if point != comma:
                return "." if point else ","
    return None
