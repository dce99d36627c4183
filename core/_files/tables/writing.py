"""Write tables as UTF-8, with decimal points in the fitted column and the rest as it was."""

import csv
import io
import re
import sys
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from ..._common.errors import warn
from ..output import STANDARD_STREAM, atomic_write
from .reading import Column, Table

SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
# After a sign or an @ it takes a call, a link or a sum. Phone numbers and handles have none.
_FORMULA = re.compile(r"\s*(=.|[-+@].*?([A-Za-z]\w{0,3}\(|\||!\$?[A-Za-z]|\d[+*^&]\w))", re.DOTALL)


def columns_beside_fit(table: Table, fitted: Sequence[int]) -> list[Column]:
    """Only fitted columns are known to hold numbers: elsewhere "1,2" may be a list or a code."""
    columns = [table.as_written(index) for index in range(len(table.columns))]
    for index in fitted:
        cells = table.columns[index]
        if not isinstance(cells, np.ndarray):
            text = "".join(cells)
            local = table.mark == "," or "," in text or not text.isascii()
            columns[index] = (
                [cell.replace("nan", "") for cell in table.plain_cells(index)] if local else cells
            )
    return columns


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
        return _as_text(column)
    # A fit has few levels, and spelling a float is slow.
    levels, places = np.unique(column, return_inverse=True)
    spelled = ["" if text == "nan" else text for text in map(str, levels)]
    return map(spelled.__getitem__, places.tolist())


def _as_text(cells: Sequence[str]) -> Sequence[str]:
    """An apostrophe keeps a spreadsheet from running a cell as a formula."""
    text = "".join(cells)
    first = any(sign in text for sign in "=(|!+*^&") and next(filter(_FORMULA.match, cells), None)
    if not first:
        return cells
    warn(f"cells such as {first!r:.40} get a leading apostrophe, so that no spreadsheet runs them")
    return [f"'{cell}" if _FORMULA.match(cell) else cell for cell in cells]
