"""Where the header and the data are, among titles, notes and totals."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection

from ..._common.errors import warn
from ..formats import FormatError
from .numbers import is_meant_as_number, is_missing, is_number
from .text import SAMPLE_ROWS, Row

_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average)\W*", re.IGNORECASE)
_FAILED_NUMBER = re.compile(r"[-+]?(inf(inity)?$|∞)|#\w|[-+<>~(]?\d+[.,]\d", re.IGNORECASE)
_UNIT = re.compile(r"[\[(].*[\])]|.{0,4}")
_COMMENT = re.compile(r"#(?!n/a$|[\w/]+[!?]$|\d)", re.IGNORECASE)


def folded(name: str) -> str:
    """A column's name without what people vary: case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold())


def arrange(
    rows: list[Row], header_line: int | None, wanted: Collection[str], source: str
) -> tuple[list[str] | None, list[Row]]:
    """The column names, if there are any, and the data rows, all of one width.

    `wanted` are names that the user expects, which settle which of several rows is the header.
    """
    if not rows:
        raise FormatError("the table is empty. Give a column of numbers.")
    sample = [row.cells for row in rows[:SAMPLE_ROWS] if not _is_comment(row)] or [[""]]
    body = sample[len(sample) // 2 :]
    longest = max(map(_used, sample))
    width = min(Counter(map(len, body)).most_common(1)[0][0], longest)
    numeric = [i for i in range(max(map(len, body))) if _mostly_numbers(body, i)]
    if header_line is None:
        start = _first_data_row(rows, numeric, width)
        header = _header(rows[:start], width, {folded(name) for name in wanted}, source)
    else:
        start = sum(row.line <= header_line for row in rows)
        if header_line and (not start or rows[start - 1].line != header_line):
            raise FormatError(f"--header-line {header_line}: that line is empty or past the end.")
        header = rows[start - 1].cells if header_line else None

    data = [row for row in rows[start:] if row.cells != header and not _is_comment(row)]
    if len(data) < len(rows) - start:
        _mention_commented_data(rows[start:], numeric, width, source)
    if header is None and header_line is None and _may_be_names(data[:SAMPLE_ROWS]):
        warn(
            f"{source}: line {data[0].line} is read as data, but could be a header of numbers; "
            "--header-line settles it."
        )
    if header and data and set(data[0].cells) - {""} == {"-"}:
        warn(f"{source}: line {data[0].line} is left out as a row of units.")
        del data[0]
    while data and _is_footer(data[-1].cells, numeric, width):
        warn(f"{source}: line {data[-1].line} ({data[-1].cells[0]!r:.40}) is left out as a footer.")
        data.pop()
    if not data:
        raise FormatError("the table has no data rows. Give a column of numbers.")
    return _squared(header, data, width)


def _mention_commented_data(rows: list[Row], numeric: list[int], width: int, source: str) -> None:
    """A label such as "# 3" in the first column turns its row into a comment."""
    for row in filter(_is_comment, rows):
        if 0 not in numeric and 1 < width == len(row.cells) and not _counts(row, numeric)[1]:
            warn(
                f"{source}: line {row.line} ({row.cells[0]!r:.40}) is left out as a comment, like "
                "any other of its kind. If it is data, remove the #."
            )
            return


def _may_be_names(rows: list[Row]) -> bool:
    """Whether whole numbers, as pandas names its columns, stand above nothing but fractions."""
    return (
        len(rows) > 5
        and all(map(str.isdecimal, rows[0].cells))
        and len(set(rows[0].cells)) == len(rows[0].cells)
        and not any(cell.lstrip("-").isdecimal() for row in rows[1:] for cell in row.cells)
    )


def _used(cells: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell), default=1)


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    return (
        first[:1] == "#"
        and bool(_COMMENT.match(first))
        and (first[1:2] in ("", " ") or not any(map(is_number, row.cells)))
    )


def _mostly_numbers(rows: list[list[str]], column: int) -> bool:
    cells = [row[column] for row in rows if column < len(row) and not is_missing(row[column])]
    return bool(cells) and 2 * sum(map(is_meant_as_number, cells)) >= len(cells)


def _counts(row: Row, numeric: list[int]) -> tuple[int, int]:
    """How many numbers, and how many words, the row has where numbers belong."""
    cells = [row.cells[i] for i in numeric if i < len(row.cells) and not is_missing(row.cells[i])]
    numbers = sum(map(is_number, cells))
    return numbers, len(cells) - numbers


def _first_data_row(rows: list[Row], numeric: list[int], width: int) -> int:
    below_header, first_gap = False, None
    for index, row in enumerate(rows):
        numbers, words = _counts(row, numeric)
        # pandas numbers its unnamed columns.
        unnamed = index == 0 and width > 1 and row.cells == ["", *map(str, range(width - 1))]
        if _is_comment(row) or unnamed:
            continue
        if below_header:
            is_data = numbers or _is_spoilt_data(row, rows[index + 1 : index + 2], numeric)
        else:
            is_data = numbers and not words and len(row.cells) >= width
        if is_data:
            return index if first_gap is None else first_gap
        if numbers or words:
            below_header = not numbers and sum(map(bool, row.cells)) >= max(
                width - 1, min(width, 2)
            )
            first_gap = None
        elif first_gap is None and (below_header or is_missing(row.cells[0])):
            first_gap = index
    raise FormatError("found no column of numbers. Check the file, or give --header-line.")


def _is_spoilt_data(row: Row, below: list[Row], numeric: list[int]) -> bool:
    """Whether a row without a number is no header: it has a bad one, or a date like the next."""
    if any(_FAILED_NUMBER.match(row.cells[i]) for i in numeric if i < len(row.cells)):
        return True
    own, *others = (re.sub(r"\d+", "0", each.cells[0]) for each in (row, *below))
    return (
        0 not in numeric
        and "0" in own
        and others == [own]
        and any(not is_missing(row.cells[i]) for i in numeric if i < len(row.cells))
    )


def _header(above: list[Row], width: int, wanted: set[str], source: str) -> list[str] | None:
    candidates, full, named = [], [], None
    for row in above:
        cells = row.cells
        if cells[0] == "#" and len(cells) > width:
            cells = cells[1:]
        elif cells[0].startswith("#") and cells[0] != "#":
            cells = [cells[0].lstrip("# "), *cells[1:]]
        if wanted & set(map(folded, cells)) and len(cells) >= width - 1:
            named = cells
        filled = sum(map(bool, cells))
        # A comment is a header only if it has a word for each column.
        if filled == width or (not _is_comment(row) and filled >= min(width, 2) - (not cells[0])):
            candidates.append(Row(row.line, cells))
            full.append(filled == width and not _is_comment(row))
    if named or not candidates:
        return named
    header = candidates[-1]
    if len(candidates) > 1 and full[-2] and candidates[-2].line == header.line - 1:
        if width > 1 and all(map(_UNIT.fullmatch, header.cells)):
            header = candidates[-2]
        warn(f"{source}: line {header.line} is taken as the header; --header-line picks another.")
    return header.cells


def _is_footer(cells: list[str], numeric: list[int], width: int) -> bool:
    if width == 1 or is_number(cells[0]) or is_missing(cells[0]):
        return False
    # A date without its values is a short row, and words alone are a note.
    note = not any(cells[1:]) if 0 in numeric else len(cells) == 1 and not cells[0][0].isdigit()
    return note or bool(_SUMMARY.fullmatch(cells[0]))


def _squared(
    header: list[str] | None, data: list[Row], usual: int
) -> tuple[list[str] | None, list[Row]]:
    """Pad short rows, and drop empty columns at the right."""
    names = list(header or [])
    while names and not names[-1]:
        names.pop()
    if header and len(header) == usual - 1 and all(len(row.cells) == usual for row in data):
        # R leaves the column of row names without one.
        names = ["", *names] if any(row.cells[-1] for row in data) else names
    limit = max(len(names), usual)
    width = len(names)
    for row in data:
        if len(row.cells) > width:
            used = _used(row.cells)
            if used > limit:
                raise FormatError(
                    f"line {row.line} has {used} cells, and the others {limit}. "
                    "Put quotes around a cell that holds the separator."
                )
            width = max(width, used)
    for cells in (names, *(row.cells for row in data)):
        if len(cells) != width:
            cells[:] = [*cells, *[""] * width][:width]
    return None if header is None else names, data
