"""Turn a function that processes one set of files into a command."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from .._common.errors import ParameterError
from .._common.parameters import option_name
from ._dispatch import BatchOptions, portable
from ._options import parameter_options
from ._progress import progress_bar
from ._task import Task, Work

__all__ = ["Job", "Task", "write_report"]


@dataclass(frozen=True, kw_only=True)
class Job(Work):
    """A command that reads files, solves and writes files.

    `outputs` and `side_inputs` map option names to their help; "output" comes first. `help` ends
    with examples.
    """

    name: str
    help: str
    inputs: Sequence[str]
    outputs: Mapping[str, str]
    side_inputs: Mapping[str, str] = field(default_factory=dict)

    def command(self) -> click.Command:
        # Reading and writing give their own messages, with the status of bad input.
        path = click.Path(path_type=Path, readable=False)
        params: list[click.Parameter] = [click.Argument([name], type=path) for name in self.inputs]
        for name, text in {**self.outputs, **self.side_inputs}.items():
            main = name == "output"
            flags = ["-o"] * main + [f"--{option_name(name)}"]
            text += " A folder, where the inputs are folders." * (main and bool(self.kinds))
            params.append(click.Option(flags, type=path, metavar="FILE", required=main, help=text))
        params += parameter_options(self.parameters)
        report_help = "Write the values used, energies and times as JSON; - is standard output."
        params.append(click.Option(["--report"], metavar="FILE.json", help=report_help))
        if self.kinds:
            params += _file_options("folders and tiles" if self.tiled else "folders")
        if self.tiled:
            params += _tile_options()
        return click.Command(self.name, help=self.help, params=params, callback=self._run)

    def _run(self, report: str | None, **values: Any) -> None:
        layout = {name: values.pop(name, None) for name in ("axes", "tile_size", "tile_overlap")}
        names = [name for name in BatchOptions.__dataclass_fields__ if name in values]
        options = BatchOptions(**{name: values.pop(name) for name in names})
        inputs = tuple(values.pop(name) for name in self.inputs)
        outputs = {name: path for name in self.outputs if (path := values.pop(name))}
        side_inputs = {name: path for name in self.side_inputs if (path := values.pop(name))}
        keywords = {name: value for name, value in values.items() if value is not None}
        task = Task(inputs, outputs, keywords, side_inputs, **layout)
        # A bad parameter is refused before any file is read.
        self.resolve(keywords)

        from .._batch.folders import is_folder

        if self.kinds and any(map(is_folder, inputs)):
            from ._folders import run_folders

            run_folders(self, task, options, report)
        else:
            self._run_files(task, options, report)

    def _run_files(self, task: Task, options: BatchOptions, report: str | None) -> None:
        from .._batch.folders import check_distinct
        from .._files import check_output

        tiled = self.in_tiles(task)
        if options.format or (options.scheduler and not tiled):
            flag = "--format" if options.format else "--scheduler"
            raise ParameterError(f"{flag} applies to folders, and {task.inputs[0]} is none")
        written = {f"--{option_name(name)}": path for name, path in task.outputs.items()}
        if report not in (None, "-"):
            written["--report"] = Path(str(report))
        if not self.kinds:
            # A table may come from standard input, and go to standard output.
            written = {flag: path for flag, path in written.items() if path != Path("-")}
        check_distinct([(path, flag) for flag, path in written.items()], task.files_read())
        for flag, path in written.items():
            check_output(path, folder=tiled and flag != "--report")
        self.check_formats(task)
        if options.skip_existing and task.is_done():
            return
        with progress_bar() as progress:
            if tiled:
                from ._tiled import run_tiles

                task = portable(self, task) if options.scheduler else task
                summary = run_tiles(self, task, options, progress)
            else:
                summary = self.run(task, progress)
        write_report(summary, report)


def write_report(summary: Mapping[str, Any], report: str | None) -> None:
    from .._files import atomic_write

    if click.get_current_context().meta.get("verbose"):
        for name, value in summary["parameters"].items():
            click.echo(f"{option_name(name)} = {json.dumps(value)}", err=True)
    if report == "-":
        click.echo(json.dumps(summary, indent=2))
    elif report is not None:
        with atomic_write(Path(report)) as stream:
            stream.write(json.dumps(summary, indent=2).encode() + b"\n")


def _file_options(batches: str) -> list[click.Parameter]:
    return [
        click.Option(
            ["--axes"],
            metavar="LETTERS",
            help="The order of the image's axes in a NPY, TIFF or Zarr file, such as CYX, YXC or "
            "ZYX.  [default: as its tags say; without tags, a last axis of up to 4 is channels]",
        ),
        click.Option(
            ["--format"],
            metavar="EXT",
            help="For folders: the outputs' extension.  [default: one that suits each input]",
        ),
        click.Option(
            ["--jobs"],
            type=click.IntRange(min=1),
            metavar="N",
            help=f"For {batches}: how many to work on at once.  [default: one a CPU]",
        ),
        click.Option(["--skip-existing"], is_flag=True, help="Leave finished outputs as they are."),
        click.Option(
            ["--scheduler"],
            metavar="ADDRESS",
            help=f"For {batches}: run on this Dask cluster, whose workers see the same paths.",
        ),
    ]


def _tile_options() -> list[click.Parameter]:
    return [
        click.Option([flag], type=click.IntRange(min=1), metavar="PX", help=text)
        for flag, text in {
            "--tile-size": "With an output that ends in .zarr, the image is solved in tiles and "
            "may be larger than memory. This is their side.  [default: to suit the image]",
            "--tile-overlap": "The margin that is solved around each tile. Wider is slower, and "
            "nearer to an untiled run.  [default: to suit the model]",
        }.items()
    ]
