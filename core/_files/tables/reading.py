"""Tables of samples: CSV, TSV, plain text and NPY, from a file or standard input."""

import gc
import io
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._common.errors import InputError, warn
from ..._common.memory import require_memory
from ..._common.names import suggestion
from ..formats import FormatError
from ..formats.npy import array_header
from ..output import STANDARD_STREAM
from ..reading import reading
from .layout import arrange, folded
from .numbers import is_missing, is_number, plain_floats, plain_number, proven_mark
from .text import NO_SEPARATOR, SAMPLE_ROWS, decode, split

MAX_TABLE_BYTES = 1 << 30
# What a byte of text takes once its cells are Python strings.
_TEXT_EXPANSION = 40
_NPY_MAGIC = b"\x93NUMPY"

Column = Sequence[str] | NDArray[Any]


@dataclass(frozen=True)
class Table:
    """Columns of trimmed text, or arrays. Without a header, they are named column1, column2, ...

    `lines` has each row's line in a text file. `mark` is the decimal mark, if the user gave it.
    `padded` holds the untrimmed cells of those rows that have any.
    """

    source: str
    names: list[str]
    columns: list[Column]
    has_header: bool
    lines: Sequence[int] | None = None
    separator: str = ","
    mark: str | None = None
    padded: Mapping[int, list[str]] = field(default_factory=dict)

    def place(self, row: int) -> str:
        return f"{self.source}, " + (f"line {self.lines[row]}" if self.lines else f"row {row}")

    def as_written(self, index: int) -> Column:
        """A column with the spaces around its cells."""
        cells = self.columns[index]
        if not self.padded:
            return cells
        whole = list(cells)
        for row, padded in self.padded.items():
            if index < len(padded):
                whole[row] = padded[index]
        return whole

    def find(self, name: str, option: str) -> int:
        """The column with that name, however it is spelled, or else with that number from 1."""
        for spell in (str, folded):
            found = [i for i, each in enumerate(self.names) if spell(each) == spell(name)]
            if len(found) > 1:
                raise InputError(
                    f"{self.source}: columns {found[0] + 1} and {found[1] + 1} are both named "
                    f"{name!r}. Give {option} the number of one."
                )
            if found:
                return found[0]
        if name.isdecimal() and 1 <= float(name) <= len(self.names):
            return int(name) - 1
        raise InputError(
            f"{self.source}: no column is named {name!r} ({option}); "
            + suggestion(name, self.names[:50])
        )

    def numbers(self, index: int) -> NDArray[np.float64]:
        """The column's values, NaN where a cell is empty."""
        cells = self.columns[index]
        if isinstance(cells, np.ndarray):
            values = cells.astype(np.float64)
        else:
            mark = self.decimal_mark(index)
            self._mention_thousands(index, mark)
            floats = plain_floats(cells) if mark == "." else None
            values = np.array(floats or self.plain_cells(index), np.float64)
        if np.isinf(values).any():
            raise self._not_a_number(index, int(np.isinf(values).argmax()))
        return values

    def plain_cells(self, index: int) -> list[str]:
        """A column of text as numbers that any program reads, with "nan" for the missing."""
        cells, mark = self.columns[index], self.decimal_mark(index)
        plain: list[str] = []
        for cell in cells:
            number = plain_number(cell, mark)
            if number is None and not is_missing(cell):
                raise self._not_a_number(index, len(plain))
            plain.append(number or "nan")
        return plain

    def decimal_mark(self, index: int) -> str:
        cells = self.columns[index]
        if mark := self.mark or proven_mark(cells):
            return mark
        # What is left is like 1,234 or 1.234, which the other columns may explain.
        row = next((i for i, cell in enumerate(cells) if "," in cell or "." in cell), None)
        others = {proven_mark(column[:SAMPLE_ROWS]) for column in self.columns} - {None}
        if row is None or plain_number(cells[row], ".") is None:
            return "."
        own = "," if "," in cells[row] else "."
        if others == {own} or (not others and (own == "." or self.separator == ";")):
            return own
        if others == {"."} and self.separator == ",":
            return "."
        raise InputError(
            f"{self.place(row)}: in {cells[row]!r}, the {own!r} may mark decimals or thousands. "
            "Give --decimal point or --decimal comma."
        )

    def _mention_thousands(self, index: int, mark: str) -> None:
        """Semicolons come from where a point groups digits, so there 1.234 is no safe guess."""
        cells = self.columns[index]
        if self.separator != ";" or mark != "." or self.mark or proven_mark(cells):
            return
        row = next((i for i, cell in enumerate(cells) if "." in cell and is_number(cell)), None)
        if row is not None and not any(proven_mark(each[:SAMPLE_ROWS]) for each in self.columns):
            warn(
                f"{self.place(row)}: the point in {cells[row]!r} is read as decimal, but could "
                "mark thousands; --decimal settles it."
            )

    def _not_a_number(self, index: int, row: int) -> InputError:
        return InputError(
            f"{self.place(row)}: {str(self.columns[index][row])!r:.40} in column "
            f"{self.names[index]!r} is not a finite number. Correct it, or leave the cell empty."
        )


def read_table(
    path: Path,
    *,
    encoding: str | None = None,
    mark: str | None = None,
    header_line: int | None = None,
    wanted: Collection[str] = (),
) -> Table:
    """Read by content. `wanted` are the names of columns that the user has asked for."""
    source = "standard input" if path == STANDARD_STREAM else str(path)
    with reading(Path(source)), _no_garbage_collection():
        data = _read_bytes(path)
        if data.startswith(_NPY_MAGIC):
            return _array_table(data, source)
        require_memory(_TEXT_EXPANSION * len(data), f"{source}: this table", "Save it as NPY.")
        rows, separator = split(decode(data, encoding, source), mark)
        header, rows = arrange(rows, header_line, wanted, source)
    lines = [row.line for row in rows]
    if separator == NO_SEPARATOR and len(lines) <= lines[-1] - lines[0] < 2 * len(lines) - 2:
        warn(f"{source}: empty lines were skipped. To mark a missing sample, write NaN there.")
    columns: list[Column] = [[row.cells[i] for row in rows] for i in range(len(rows[0].cells))]
    padded = {number: row.padded for number, row in enumerate(rows) if row.padded}
    if header is None and len(rows) == 1:
        columns, lines, padded = [rows[0].cells], lines * len(columns), {}
    names = header or _numbered(columns)
    return Table(source, names, columns, bool(header), lines, separator, mark, padded)


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Searching millions of new rows for cycles would take longer than parsing them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _read_bytes(path: Path) -> bytes:
    too_large = FormatError(f"a table may hold {MAX_TABLE_BYTES >> 30} GiB. Split it, or use tv1d.")
    if path != STANDARD_STREAM and path.stat().st_size > MAX_TABLE_BYTES:
        raise too_large
    data = bytearray()
    with nullcontext(sys.stdin.buffer) if path == STANDARD_STREAM else path.open("rb") as stream:
        while chunk := stream.read(1 << 20):
            data += chunk
            if len(data) > MAX_TABLE_BYTES:
                raise too_large
    return bytes(data)


def _numbered(columns: Sequence[Column]) -> list[str]:
    return [f"column{number + 1}" for number in range(len(columns))]


def _array_table(data: bytes, source: str) -> Table:
    stream = io.BytesIO(data)
    array_header(stream, len(data))  # refuses pickles, and sizes that the data cannot fill
    stream.seek(0)
    array = np.load(stream, allow_pickle=False)
    fields = list(array.dtype.names or ())
    if not array.size or not 1 <= array.ndim <= 2 - bool(fields):
        raise FormatError(
            f"holds an array of shape {array.shape}. Save (rows,) or (rows, columns)."
        )
    columns: list[Column] = []
    flat = array.reshape(-1, 1) if array.ndim == 1 or len(array) == 1 else array
    for column in [array[name] for name in fields] or flat.T:
        if column.ndim > 1 or column.dtype.kind not in "biufU":
            raise FormatError(f"holds values of type {array.dtype}. Save real numbers instead.")
        columns.append(column.tolist() if column.dtype.kind == "U" else column)
    return Table(source, fields or _numbered(columns), columns, bool(fields))
