"""Turn a function that processes one set of files into a command."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from .._common.parameters import Parameters, option_name
from .._common.result import ProgressCallback, Result
from ._options import parameter_options
from ._progress import progress_bar


@dataclass(frozen=True)
class Task:
    """One run: its files, and the keywords for the Python call (``config`` among them).

    `outputs` holds "output" and those side outputs that were asked for; `side_inputs` those side
    inputs that were given.
    """

    inputs: tuple[Path, ...]
    outputs: Mapping[str, Path]
    keywords: Mapping[str, Any]
    side_inputs: Mapping[str, Path] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Job:
    """A command that reads files, solves and writes files.

    `process` is a module-level function that does all three. `outputs` and `side_inputs` map
    option names to their help; "output" comes first. `help` ends with examples.
    """

    name: str
    help: str
    parameters: type[Parameters]
    inputs: Sequence[str]
    outputs: Mapping[str, str]
    side_inputs: Mapping[str, str] = field(default_factory=dict)
    process: Callable[[Task, ProgressCallback | None], Result]

    def command(self) -> click.Command:
        path = click.Path(path_type=Path)
        params: list[click.Parameter] = [click.Argument([name], type=path) for name in self.inputs]
        for name, text in {**self.outputs, **self.side_inputs}.items():
            main = name == "output"
            flags = ["-o"] * main + [f"--{option_name(name)}"]
            params.append(click.Option(flags, type=path, metavar="FILE", required=main, help=text))
        params += parameter_options(self.parameters)
        report_help = "Write the values used, energies and times as JSON; - is standard output."
        params.append(click.Option(["--report"], metavar="FILE.json", help=report_help))
        return click.Command(self.name, help=self.help, params=params, callback=self._run)

    def _run(self, report: str | None, **values: Any) -> None:
        inputs = tuple(values.pop(name) for name in self.inputs)
        outputs = {name: path for name in self.outputs if (path := values.pop(name))}
        side_inputs = {name: path for name in self.side_inputs if (path := values.pop(name))}
        keywords = {name: value for name, value in values.items() if value is not None}
        # A bad parameter is refused before any file is read.
        self.parameters.resolve(values.pop("config"), values)
        with progress_bar() as progress:
            result = self.process(Task(inputs, outputs, keywords, side_inputs), progress)
        if report is not None:
            with click.open_file(report, "w", atomic=report != "-") as file:
                file.write(json.dumps(result.report(), indent=2) + "\n")
