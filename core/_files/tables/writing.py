"""Write tables that every program reads the same way: UTF-8, with decimal points."""

import csv
import io
import sys
from collections.abc import Iterable, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path

import numpy as np

from ..._common.errors import InputError
from ..output import STANDARD_STREAM, atomic_write
from .numbers import is_number, plain_floats
from .reading import Column, Table

SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def portable_columns(table: Table) -> list[Column]:
    """The table's columns, with decimal commas and grouped digits spelled plainly."""
    columns = list(table.columns)
    for index, cells in enumerate(columns):
        if not isinstance(cells, np.ndarray) and _may_be_local(table, cells):
            with suppress(InputError):  # Text, and numbers in doubt, stay as they are.
                columns[index] = [cell.replace("nan", "") for cell in table.plain_cells(index)]
    return columns


def _may_be_local(table: Table, cells: Sequence[str]) -> bool:
    text = "".join(cells)
    return table.mark == "," or "," in text or not text.isascii()


def write_table(path: Path, names: Sequence[str] | None, columns: Sequence[Column]) -> None:
    """The extension picks the separator; standard output gets commas."""
    output = nullcontext(sys.stdout.buffer) if path == STANDARD_STREAM else atomic_write(path)
    with output as stream:
        text = io.TextIOWrapper(stream, "utf-8", "replace", newline="")
        try:
            separator = SEPARATORS.get(path.suffix.lower(), ",")
            writer = csv.writer(text, delimiter=separator, lineterminator="\n")
            if names is not None:
                writer.writerow(_cells(names))
            writer.writerows(zip(*map(_cells, columns), strict=True))
        finally:
            text.detach()


def _cells(column: Column) -> Iterable[str]:
    if not isinstance(column, np.ndarray):
        return column if plain_floats(column) else map(_as_text, column)
    # A fit has few levels, and spelling a float is slow.
    levels, places = np.unique(column, return_inverse=True)
    spelled = ["" if text == "nan" else text for text in map(str, levels)]
    return map(spelled.__getitem__, places.tolist())


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a cell as a formula."""
    runs = cell.startswith(_FORMULA_STARTS) and cell != "-" and not is_number(cell)
    return f"'{cell}" if runs else cell
