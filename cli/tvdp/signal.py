"""``tvdp signal``: a table in, the same table with a fit out."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ..._common.errors import InputError, ParameterError, require, warn
from ..._common.names import option_name
from ..._common.parameters import AUTO, parameter
from ..._common.result import Iteration, ProgressCallback, Result
from ..._tv.parameters import SignalParameters
from ..common.job import Job, Task

if TYPE_CHECKING:
    from ..._files.tables.reading import Table

_TEXT = (".csv", ".tsv", ".txt")
_MARKS = {"point": ".", "comma": ",", None: None}


# What each column has of its own. With several columns, these hold a value for each.
_OWN = ("weight", "truncation", "noise", "noise_profile")


def _column(help: str) -> Any:
    return parameter(str, None, help, metavar="NAME", convert=str, group="Table")


def _names(value: Any) -> str | tuple[str, ...]:
    names = tuple(map(str, value if isinstance(value, list | tuple) else [value]))
    if not names:
        raise ValueError("name a column")
    return names if len(names) > 1 else names[0]


def _for_each_column(name: str) -> Any:
    """The parameter of a signal, or a `_Each` of them: a sequence, or text with semicolons."""
    spec = SignalParameters.specs()[name]

    def convert(value: Any) -> Any:
        items = value.split(";") if isinstance(value, str) and ";" in value else value
        if isinstance(items, list | tuple) and items:
            nested = any(each is None or isinstance(each, list | tuple | str) for each in items)
            if nested or spec.kind is not tuple:
                return _Each(None if each is None else spec.check(name, each) for each in items)
        return spec.check(name, value)

    return field(default=None, metadata={"spec": replace(spec, convert=convert)})


class _Each(tuple[Any, ...]):
    """A value for each column."""


@dataclass(frozen=True, kw_only=True)
class TableParameters(SignalParameters):
    weight: Any = _for_each_column("weight")
    truncation: Any = _for_each_column("truncation")
    noise: Any = _for_each_column("noise")
    noise_profile: Any = _for_each_column("noise_profile")
    column: str | tuple[str, ...] | None = parameter(
        str,
        None,
        "The column to fit, by name or by number from 1; repeat the option for several. Needed if "
        "more than one column of numbers is left beside an index or a time axis. Each column gets "
        "automatic values of its own, and --weight '2;5' gives it one by hand.",
        metavar="NAME",
        convert=_names,
        repeats=True,
        group="Table",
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
    from .signal_files import Fitted, write_fits, write_plot, write_segments

    given = JOB.resolve(task.keywords)
    assert isinstance(given, TableParameters)
    asked = [given.column] if isinstance(given.column, str) else list(given.column or ())
    _check_options(task, given, max(len(asked), 1))
    table = read_table(
        task.inputs[0],
        encoding=given.encoding,
        mark=_MARKS[given.decimal],
        header_line=given.header_line,
        wanted=[name for name in (*asked, given.parent_column, given.id_column) if name],
    )
    columns = [table.find(name, "--column") for name in asked]
    if len(set(columns)) < len(columns):
        raise ParameterError("--column names one column twice.")
    parent, ids = (
        None if name is None else table.find(name, option)
        for option, name in (
            ("--parent-column", given.parent_column),
            ("--id-column", given.id_column),
        )
    )
    parents = None
    if parent is not None:
        ids = id_column(table, parent) if ids is None else ids
        parents = parent_rows(table, parent, ids)
    columns = columns or [
        signal_column(table, {each for each in (parent, ids) if each is not None})
    ]

    fits = []
    for place, column in enumerate(columns):
        options = {name: getattr(given, name) for name in SignalParameters.specs()}
        options = {
            name: each[place] if isinstance(each, _Each) else each for name, each in options.items()
        }
        signal, name = table.numbers(column), table.names[column]
        with _naming(table, name, several=len(columns) > 1):
            fits.append(
                Fitted(
                    column, name, signal, fit_signal(signal, parents, progress=progress, **options)
                )
            )

    if path := task.outputs.get("plot"):
        write_plot(path, fits, parents)
    if path := task.outputs.get("segments"):
        write_segments(path, fits, on_tree=parents is not None)
    write_fits(task.outputs["output"], table, fits)
    result = _joined([each.result for each in fits])
    used = {
        "column": _names([each.name for each in fits]),
        "id_column": None if ids is None else table.names[ids],
    }
    return replace(result, parameters=given.as_dict() | dict(result.parameters) | used)


def _check_options(task: Task, given: TableParameters, columns: int) -> None:
    if given.id_column is not None and given.parent_column is None:
        raise ParameterError("--id-column needs --parent-column.")
    for name in _OWN:
        if isinstance(values := getattr(given, name), _Each) and len(values) != columns:
            raise ParameterError(
                f"--{option_name(name)} has {len(values)} values; give one, or one a column."
            )
    if "plot" in task.outputs:
        require("matplotlib", "plot")


@contextmanager
def _naming(table: "Table", name: str, *, several: bool) -> Iterator[None]:
    """Say which row or column an error is about, and among several columns a warning too."""
    from ..._tv.forest import CycleError

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except CycleError as error:
        raise InputError(
            f"{table.place(error.node)}: the parents form a cycle through this row. "
            "Make one of its rows a root."
        ) from None
    except InputError as error:
        raise InputError(f"{table.source}, column {name!r}: {error}") from None
    for each in caught:
        warn(f"column {name!r}: {each.message}" if several else str(each.message))


def _joined(results: Sequence[Result]) -> Result:
    """The columns' energies add up, as they are fitted apart."""
    first = results[0]
    if len(results) == 1:
        return first
    own = {name: [each.parameters[name] for each in results] for name in _OWN}
    own = {name: values for name, values in own.items() if any(each is not None for each in values)}
    energy, seconds = (
        sum(getattr(each, name) for each in results) for name in ("energy", "seconds")
    )
    return replace(
        first,
        parameters={**first.parameters, **own},
        energy=energy,
        lower_bound=energy,
        history=(Iteration(energy, seconds),),
        seconds=seconds,
    )


JOB = Job(
    name="signal",
    help="""Fit exact steps to columns of a table.

    The fit is piecewise constant. TABLE is CSV, TSV, plain text or NPY; - is standard input. An
    empty cell is a missing sample, and is filled.

    \b
    Examples:
      tvdp signal trace.csv -o fitted.csv --column current --plot fit.png
      tvdp signal trace.csv -o fit.npy --model truncated --segments steps.csv
      tvdp signal log.csv -o fitted.csv --column flow --column heat
      tvdp signal neuron.csv -o fitted.csv --column radius --parent-column parent
      tvdp signal traces/ -o fitted/ --column current
      cut -f2 log.tsv | tvdp signal - -o - --model l1 --weight 5
    """,
    parameters=TableParameters,
    inputs=("table",),
    common=["output", "column", "model", "weight", "segments", "plot", "report"],
    outputs={
        "output": "The table with each fit as a further column: .csv, .tsv, .txt, or - for "
        "standard output. A .npy holds the fits alone.",
        "segments": "Write each segment's first and last row (from 0) and level: .csv, .tsv, .txt.",
        "plot": "Draw the data and the fit: .png, .svg or .pdf.",
    },
    kinds={"output": (*_TEXT, ".npy"), "segments": _TEXT, "plot": (".png", ".svg", ".pdf")},
    table_extensions=(*_TEXT, ".npy"),
    process=process,
)
command = JOB.command()
