"""What ``tvdp signal`` writes: the table with its fits, their segments, and a plot."""

from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._common.arrays import Array
from ..._files import atomic_write
from ..._files.tables.layout import folded
from ..._files.tables.reading import Column, Table
from ..._files.tables.writing import columns_beside_fit, write_table
from ..._tv.call import SignalResult


class Fitted(NamedTuple):
    column: int
    name: str
    signal: Array
    result: SignalResult


def write_fits(path: Path, table: Table, fitted: Sequence[Fitted]) -> None:
    fits = [each.result.fit for each in fitted]
    if path.suffix.lower() == ".npy":
        with atomic_write(path) as stream:
            np.save(stream, np.column_stack(fits) if len(fits) > 1 else fits[0])
        return
    names = list(table.names)
    for each in fitted:
        stem, taken = f"fit_{each.name}" if len(fits) > 1 else "fit", set(map(folded, names))
        numbered = (f"{stem}{number if number > 1 else ''}" for number in count(1))
        names.append(next(name for name in numbered if folded(name) not in taken))
    columns = columns_beside_fit(table, [each.column for each in fitted])
    write_table(path, names if table.has_header else None, [*columns, *fits])


def write_segments(path: Path, fitted: Sequence[Fitted], *, on_tree: bool) -> None:
    parts, owners = [], []
    for each in fitted:
        starts, sizes = np.unique(each.result.segments, return_counts=True)
        parts.append([starts, sizes if on_tree else starts + sizes - 1, each.result.fit[starts]])
        owners += [each.name] * len(starts)
    names = ["start", "nodes" if on_tree else "end", "level"]
    columns: list[Column] = [np.concatenate(each) for each in zip(*parts, strict=True)]
    if len(fitted) > 1:
        names, columns = [*names, "column"], [*columns, owners]
    write_table(path, names, columns)


def write_plot(path: Path, fitted: Sequence[Fitted], parents: Array | None) -> None:
    from ..._tv.plot import fit_figure

    figure = fit_figure([(each.name, each.signal, each.result.fit) for each in fitted], parents)
    with atomic_write(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=120)
