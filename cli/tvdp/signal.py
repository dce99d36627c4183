"""``tvdp signal``: a table in, the same table with a fit out."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..._common.errors import InputError, ParameterError, require
from ..._common.names import option_name
from ..._common.parameters import AUTO, parameter
from ..._common.result import ProgressCallback, Result
from ..._tv.parameters import SignalParameters
from ..common.job import Job, Task

if TYPE_CHECKING:
    from ..._files.tables.reading import Table
    from ..._tv.call import SignalResult

_TEXT = (".csv", ".tsv", ".txt")
_MARKS = {"point": ".", "comma": ",", None: None}


def _column(help: str) -> Any:
    return parameter(str, None, help, metavar="NAME", convert=str, group="Table")


@dataclass(frozen=True, kw_only=True)
class TableParameters(SignalParameters):
    column: str | None = _column(
        "The column to fit, by name or by number from 1. Needed if more than one column of "
        "numbers is left beside an index or a time axis.",
    )
    parent_column: str | None = _column(
        "Fit on a tree. This column has each row's parent: an id, or a row number from 0; empty "
        "or -1 for a root.",
    )
    id_column: str | None = _column(
        "The column of ids that the parents refer to, if it is not named id, node or name."
    )
    header_line: int | None = parameter(
        int,
        AUTO,
        "The line with the columns' names; 0 if there is none.",
        metavar="N",
        minimum=0,
        group="Table",
    )
    decimal: str | None = parameter(
        str, AUTO, "The table's decimal mark.", choices=("point", "comma"), group="Table"
    )
    encoding: str | None = parameter(
        str, AUTO, "The table's text encoding, such as cp1251.", metavar="NAME", group="Table"
    )


def process(task: Task, progress: ProgressCallback | None) -> Result:
    from ..._files.tables.columns import id_column, parent_rows, signal_column
    from ..._files.tables.reading import read_table
    from ..._tv.call import fit_signal
    from ..._tv.forest import CycleError

    given = JOB.resolve(task.keywords)
    assert isinstance(given, TableParameters)
    _check_outputs(task, given)
    asked = {name: getattr(given, name) for name in ("column", "parent_column", "id_column")}
    table = read_table(
        task.inputs[0],
        encoding=given.encoding,
        mark=_MARKS[given.decimal],
        header_line=given.header_line,
        wanted=[name for name in asked.values() if name],
    )
    column, parent, ids = (
        None if name is None else table.find(name, f"--{option_name(option)}")
        for option, name in asked.items()
    )
    parents = None
    if parent is not None:
        ids = id_column(table, parent) if ids is None else ids
        parents = parent_rows(table, parent, ids)
    if column is None:
        column = signal_column(table, {each for each in (parent, ids) if each is not None})

    signal = table.numbers(column)
    options = {name: getattr(given, name) for name in SignalParameters.specs()}
    try:
        result = fit_signal(signal, parents, progress=progress, **options)
    except CycleError as error:
        raise InputError(
            f"{table.place(error.node)}: the parents form a cycle through this row. "
            "Make one of its rows a root."
        ) from None
    except InputError as error:
        raise InputError(f"{table.source}, column {table.names[column]!r}: {error}") from None

    if path := task.outputs.get("plot"):
        _write_plot(path, signal, result.fit, parents, table.names[column])
    if path := task.outputs.get("segments"):
        _write_segments(path, result, on_tree=parents is not None)
    _write_fit(task.outputs["output"], table, column, result)
    used = {"column": table.names[column], "id_column": None if ids is None else table.names[ids]}
    return replace(result, parameters=given.as_dict() | dict(result.parameters) | used)


def _check_outputs(task: Task, given: TableParameters) -> None:
    if given.id_column is not None and given.parent_column is None:
        raise ParameterError("--id-column needs --parent-column.")
    if "plot" in task.outputs:
        require("matplotlib", "plot")


def _write_fit(path: Path, table: "Table", column: int, result: "SignalResult") -> None:
    import numpy as np

    from ..._files import atomic_write
    from ..._files.tables.layout import folded
    from ..._files.tables.writing import columns_beside_fit, write_table

    if path.suffix.lower() == ".npy":
        with atomic_write(path) as stream:
            np.save(stream, result.fit)
        return
    taken = set(map(folded, table.names))
    name = next(
        each
        for each in ("fit", *(f"fit{number}" for number in range(2, len(taken) + 2)))
        if each not in taken
    )
    names = [*table.names, name] if table.has_header else None
    write_table(path, names, [*columns_beside_fit(table, column), result.fit])


def _write_segments(path: Path, result: "SignalResult", *, on_tree: bool) -> None:
    import numpy as np

    from ..._files.tables.writing import write_table

    starts, sizes = np.unique(result.segments, return_counts=True)
    if on_tree:
        write_table(path, ["start", "nodes", "level"], [starts, sizes, result.fit[starts]])
    else:
        write_table(
            path, ["start", "end", "level"], [starts, starts + sizes - 1, result.fit[starts]]
        )


def _write_plot(path: Path, signal: Any, fit: Any, parents: Any, name: str) -> None:
    from ..._files import atomic_write
    from ..._tv.plot import fit_figure

    figure = fit_figure(signal, fit, parents, name)
    with atomic_write(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=120)


JOB = Job(
    name="signal",
    help="""Fit exact steps to a column of a table.

    The fit is piecewise constant. TABLE is CSV, TSV, plain text or NPY; - is standard input. An
    empty cell is a missing sample, and is filled.

    \b
    Examples:
      tvdp signal trace.csv -o fitted.csv --column current --plot fit.png
      tvdp signal trace.csv -o fit.npy --model truncated --segments steps.csv
      tvdp signal neuron.csv -o fitted.csv --column radius --parent-column parent
      tvdp signal traces/ -o fitted/ --column current
      cut -f2 log.tsv | tvdp signal - -o - --model l1 --weight 5
    """,
    parameters=TableParameters,
    inputs=("table",),
    common=["output", "column", "model", "weight", "segments", "plot", "report"],
    outputs={
        "output": "The table with the fit as a last column: .csv, .tsv, .txt, or - for standard "
        "output. A .npy holds the fit alone.",
        "segments": "Write each segment's first and last row (from 0) and level: .csv, .tsv, .txt.",
        "plot": "Draw the data and the fit: .png, .svg or .pdf.",
    },
    kinds={"output": (*_TEXT, ".npy"), "segments": _TEXT, "plot": (".png", ".svg", ".pdf")},
    table_extensions=(*_TEXT, ".npy"),
    process=process,
)
command = JOB.command()
