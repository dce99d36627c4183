"""From the bytes of a text table to rows of cells: the encoding and the separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, pairwise
from typing import NamedTuple

from ..._common.errors import ParameterError, warn
from ..formats import FormatError
from .numbers import is_missing, is_number

SAMPLE_ROWS = 1000
SPACES, NO_SEPARATOR = " ", "\0"

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_NOT_TEXT = "this is no text table. Save it as CSV, TSV or NPY."
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"\n])"?[ \t,;]*(?:\r?\n|\r(?!\n))', re.IGNORECASE)
_WHOLE_COMMA_WHOLE = re.compile(r"([-+]?\d+)(?:,(\d+(?:[eE][-+]?\d+)?))?")


class Row(NamedTuple):
    """`cells` are trimmed. `padded` has them as they were written, if that differs."""

    line: int
    cells: list[str]
    padded: list[str] | None = None


def decode(data: bytes, encoding: str | None, name: str) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise FormatError("this is a workbook or an archive. Save the table as CSV, TSV or NPY.")
    known = encoding or _marked_encoding(data)
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise ParameterError(f"--encoding {encoding} is unknown; try utf-8 or cp1252") from None
    except UnicodeError as error:
        if known:
            raise FormatError(f"not valid {known} ({error}). Give the --encoding.") from None
        text = data.decode("cp1252", "replace")
        if "\0" not in text:
            warn(f"{name} is not UTF-8. It was read as Windows-1252; --encoding picks another.")
    # Ctrl-Z ends old DOS files, and padding with zero bytes those of some loggers.
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        raise FormatError(_NOT_TEXT)
    # Python's csv module ends lines so on Windows, unless its file is opened with care.
    return text.replace("\r\r\n", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 5 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def split(text: str, decimal: str | None) -> tuple[list[Row], str]:
    """The rows that are not empty, and the separator."""
    if declared := _DECLARED_SEPARATOR.match(text):
        text, separator = text[declared.end() - 1 :], declared[1]
    else:
        separator = _separator(text, decimal)
    return list(_rows(text, separator)), separator


def _rows(text: str, separator: str) -> Iterator[Row]:
    read: list[str] = []
    exhausted = False

    def lines() -> Iterator[str]:
        nonlocal exhausted
        for each in io.StringIO(text, newline=""):
            read.append(each)
            yield each.strip().replace("\t", " ") if separator == SPACES else each
        exhausted = True

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    spaced = separator != SPACES and (
        text.startswith(" ") or any(f"{before} " in text for before in (separator, "\n", "\r"))
    )
    line = 1
    try:
        for cells in reader:
            if exhausted:
                raise csv.Error("a quote is never closed")
            trimmed = list(map(str.strip, cells))
            # A lone pair of quotes is how a table of one column holds an empty cell.
            if any(trimmed) or (len(cells) == 1 and '"' in read[-1]):
                if spaced:
                    # Spaces before an opening quote belong to the separator, others to the cell.
                    whole = next(csv.reader(read, delimiter=separator))
                    cells = whole if list(map(str.strip, whole)) == trimmed else cells
                yield Row(line, trimmed, None if cells == trimmed else cells)
            line = reader.line_num + 1
            read.clear()
    except csv.Error as error:
        raise FormatError(f"line {line}: {error}. Check its quotes.") from None


def _separator(text: str, decimal: str | None) -> str:
    """Of those that cut most rows, the one that leaves the most text inside numbers."""
    samples = {}
    scores: dict[str, int] = {}
    for separator in ("\t", ";", "|", ",", SPACES):
        sample: list[list[str]] = []
        with suppress(FormatError):  # The rows before a bad one still tell.
            for row in islice(_rows(text, separator), SAMPLE_ROWS):
                sample.append(row.cells)
        sample = [cells for cells in sample if not cells[0].startswith("#")] or sample
        body = sample[len(sample) // 2 :]
        cells = [cell for row in body for cell in row if not is_missing(cell)]
        # Spaces are common inside text.
        doubtful = separator == SPACES and scores and not all(map(is_number, cells))
        if 2 * sum(len(row) > 1 for row in body) > len(body) and not doubtful:
            scores[separator] = sum(len(cell) for cell in cells if is_number(cell))
            samples[separator] = sample
    best = max(scores, key=scores.__getitem__, default=NO_SEPARATOR)
    if best == "," and decimal != "." and _one_column(samples[best], decimal == ","):
        return NO_SEPARATOR
    return best


def _one_column(rows: list[list[str]], commas_are_decimal: bool) -> bool:
    """Whether rows such as 3,14 are one number each, rather than two."""
    matches = [_WHOLE_COMMA_WHOLE.fullmatch(",".join(cells)) for cells in rows]
    start = next((i for i, match in enumerate(matches) if match), None)
    if start is None or not all(
        match or is_missing(",".join(cells))
        for match, cells in zip(matches[start:], rows[start:], strict=True)
    ):
        return False
    if commas_are_decimal or (start and len(rows[start - 1]) > 1):
        return commas_are_decimal
    numbers = [match for match in matches if match]
    wholes = [float(match[1]) for match in numbers]
    if len(wholes) > 2 and all(after == before + 1 for before, after in pairwise(wholes)):
        return False
    return start > 0 or any(
        match[1] == "-0" or not match[2] or re.match(r"0\d", match[2]) for match in numbers
    )
