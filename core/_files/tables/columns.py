"""Which columns of a table hold the signal and the tree."""

import re

import numpy as np
from numpy.typing import NDArray

from ..._common.errors import InputError, warn
from .layout import folded
from .numbers import is_meant_as_number, is_missing
from .reading import Table
from .text import SAMPLE_ROWS

_ID_NAMES = ("id", "node", "nodeid")
_AXIS_NAMES = (*_ID_NAMES, "", "#", "index", "t", "time", "date", "timestamp", "frame")
_TIME = re.compile(r"time|date|year|day|sec|^[tx](\b|_)", re.IGNORECASE)
_ONE_COLUMN = ", or --decimal comma"


def signal_column(table: Table, taken: set[int]) -> int:
    """The only column of numbers that is not an index or a time axis."""
    numeric = [i for i in range(len(table.names)) if i not in taken and _holds_numbers(table, i)]
    candidates = [i for i in numeric if folded(table.names[i]) not in _AXIS_NAMES]
    if not candidates and len(table.names) > 1:
        raise InputError(f"{table.source}: found no column of samples to fit. Give --column.")
    hint = "" if table.has_header or table.separator != "," or not table.lines else _ONE_COLUMN
    if len(candidates) > 1 and candidates[0] == 0 and ((steps := _steps(table, 0)) > 0).all():
        del candidates[0]
        # A count or a sum rises too, but not evenly.
        uneven = len(steps) < 2 or steps.max() > 1.5 * steps.min()
        if uneven and len(candidates) == 1 and not _TIME.search(table.names[0]):
            warn(
                f"{table.source}: {table.names[candidates[0]]!r} is fitted, and {table.names[0]!r} "
                f"taken for its axis. If that is wrong, give --column{hint}."
            )
    if len(candidates) > 1:
        names = ", ".join(repr(table.names[i]) for i in numeric[:20])
        raise InputError(
            f"{table.source}: several columns hold numbers ({names}). Give --column{hint}."
        )
    return candidates[0] if candidates else 0


def _holds_numbers(table: Table, index: int) -> bool:
    cells = table.columns[index]
    if isinstance(cells, np.ndarray):
        return True
    filled = [cell for cell in cells[:: 1 + len(cells) // SAMPLE_ROWS] if not is_missing(cell)]
    return 2 * sum(map(is_meant_as_number, filled)) >= len(filled) > 0


def _steps(table: Table, index: int) -> NDArray[np.float64]:
    """The differences between rows, or NaN if some cell is no number."""
    try:
        return np.diff(table.numbers(index))
    except InputError:
        return np.array([np.nan])


def id_column(table: Table, parent: int) -> int | None:
    """A column that is named as ids are, unless the parents are plainly row numbers."""
    for index, name in enumerate(table.names):
        if index != parent and folded(name) in (*_ID_NAMES, "name"):
            ids, parents = set(_keys(table, index)), set(_keys(table, parent))
            if (ids & parents) - {None} and not {-1.0, 0.0} <= parents - ids:
                return index
    return None


def parent_rows(table: Table, parent: int, ids: int | None) -> NDArray[np.intp]:
    """Each row's parent as a row number. A root has an empty or negative parent, or itself."""
    keys = range(len(table.columns[parent])) if ids is None else _keys(table, ids)
    rows: dict[object, int] = {}
    for row, key in enumerate(keys):
        if key is None or rows.setdefault(key, row) != row:
            raise InputError(
                f"{table.place(row)}: the id is empty or repeated. Give each row its own."
            )
    found = []
    for row, key in enumerate(_keys(table, parent)):
        if key not in rows and not (key is None or (isinstance(key, float) and key <= 0)):
            given = str(table.columns[parent][row])
            known = (
                f"no row number from 0 to {len(rows) - 1}. Correct it, or give --id-column"
                if ids is None
                else f"not in column {table.names[ids]!r}. Correct it, or leave it empty for a root"
            )
            raise InputError(f"{table.place(row)}: the parent {given!r:.40} is {known}.")
        found.append(rows.get(key, -1))
    return np.array(found, np.intp)


def _keys(table: Table, index: int) -> list[str | float | None]:
    """Cells as they are compared: 7 and 7.0 are the same id."""
    cells = table.columns[index]
    texts = map(str, cells.tolist()) if isinstance(cells, np.ndarray) else cells
    return [None if is_missing(text) else _key(text) for text in texts]


def _key(text: str) -> str | float:
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        return text
    return number if abs(number) < 2**53 else text
