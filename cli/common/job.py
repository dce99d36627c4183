"""Turn a function that processes one set of files into a command."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from ..._common.errors import ParameterError
from ..._common.names import option_name
from .help import SectionedCommand
from .options import (
    PATH,
    UnlessLayout,
    axes_option,
    batch_options,
    dataset_option,
    layout_option,
    parameter_sections,
    report_option,
    tile_options,
)
from .progress import progress_bar
from .task import BatchOptions, Task, Work, is_annotation

__all__ = ["Job", "Task"]


@dataclass(frozen=True, kw_only=True)
class Job(Work):
    """A command that reads files, solves and writes files.

    `outputs` and `side_inputs` map option names to their help; "output" comes first. `help` ends
    with examples, and `common` names the options that ``-h`` shows. The side inputs in `repeats`
    may be given several times. With `layout_help`, ``--layout`` lets one file hold both inputs.
    """

    name: str
    help: str
    inputs: Sequence[str]
    common: Sequence[str] = ("output",)
    outputs: Mapping[str, str]
    side_inputs: Mapping[str, str] = field(default_factory=dict)
    repeats: Sequence[str] = ()
    layout_help: str | None = None

    def command(self) -> click.Command:
        files: list[click.Parameter] = [click.Argument([name], type=PATH) for name in self.inputs]
        if self.layout_help:
            files[-1] = UnlessLayout([self.inputs[-1]], type=PATH)
        for name, text in {**self.outputs, **self.side_inputs}.items():
            main = name == "output"
            flags = ["-o"] * main + [f"--{option_name(name)}"]
            text += " A folder, where the inputs are folders." * main
            details: dict[str, Any] = {"metavar": "FILE", "required": main}
            if self.common_input and name == self.common_input.name:
                details = {"metavar": self.common_input.metavar, "required": True}
            many = name in self.repeats
            files.append(click.Option(flags, type=PATH, multiple=many, help=text, **details))
        if self.layout_help:
            files.append(layout_option(self.layout_help))
        files.append(report_option("Write the values used, energies and times"))
        if not self.table_extensions:
            files += [axes_option(), dataset_option()]
        sections = {"Files": files, **parameter_sections(self.parameters)}
        if self.tiled:
            sections["Folders and tiles"] = batch_options() + tile_options()
        else:
            sections["Folders"] = batch_options()
        return SectionedCommand(
            self.name, sections, help=self.help, common=self.common, callback=self._run
        )

    def _run(self, report: str | None, **values: Any) -> None:
        arrangement = ("axes", "tile_size", "tile_overlap", "layout")
        layout = {name: values.pop(name, None) for name in arrangement}
        layout["datasets"] = values.pop("datasets", ())
        options = BatchOptions(*map(values.pop, BatchOptions._fields))
        inputs = tuple(path for name in self.inputs if (path := values.pop(name)))
        outputs = {name: path for name in self.outputs if (path := values.pop(name))}
        side_inputs = {}
        for name in self.side_inputs:
            paths = values.pop(name) if name in self.repeats else [values.pop(name)]
            for place, path in enumerate(filter(None, paths), 1):
                side_inputs[f"{name} {place}" if place > 1 else name] = path
        if common := self.common_input:
            text = str(side_inputs[common.name])
            if not os.path.exists(text) and common.is_in_words(text):
                layout["words"] = str(side_inputs.pop(common.name))
        keywords = {name: value for name, value in values.items() if value is not None}
        task = Task(inputs, outputs, keywords, side_inputs, **layout)
        # A bad parameter is refused before any file is read.
        self.resolve(keywords)

        from ..._batch.folders import is_folder
        from ..._files import formats

        # A folder of DICOM files is one volume if the result is one file, and else a batch.
        to_file = (
            is_annotation(outputs["output"])
            or formats.extension(outputs["output"]) in formats.EXTENSIONS
        )
        folders = [is_folder(path, dicom=not to_file) for path in inputs]
        if self.annotated and self.reads_annotations(task) and folders == [True, False]:
            self.annotated(self, task, options, report)
        elif any(folders):
            from .folders import run_folders

            run_folders(self, task, options, report)
        else:
            self._run_files(task, options, report)

    def _run_files(self, task: Task, options: BatchOptions, report: str | None) -> None:
        from .report import report_files, reported_parameters, write_report

        tiled = self.in_tiles(task)
        if options.format or (options.scheduler and not tiled):
            flag = "--format" if options.format else "--scheduler"
            raise ParameterError(f"{flag} applies to folders, and {task.inputs[0]} is none")
        self._check_outputs(task, report)
        if options.skip_existing:
            from .skipping import is_done, warn_if_stale

            if is_done(task):
                output = os.path.abspath(task.outputs["output"])
                warn_if_stale(self, [task], {output: reported_parameters(report)})
                return
        with progress_bar() as progress:
            if tiled:
                from .tiled import run_tiles

                task = self.portable(task) if options.scheduler else task
                resume, reports = options.skip_existing, report_files(report)
                summary = run_tiles(self, task, options, progress, resume=resume, reports=reports)
            else:
                summary = self.run(task, progress)
        write_report(summary, report)

    def _check_outputs(self, task: Task, report: str | None) -> None:
        from ..._files import STANDARD_STREAM, check_distinct, check_output

        written = {f"--{option_name(name)}": path for name, path in task.outputs.items()}
        if report is not None:
            written["--report"] = Path(report)
        printed = [flag for flag, path in written.items() if path == STANDARD_STREAM]
        if self.table_extensions and len(printed) > 1:
            raise ParameterError(f"{' and '.join(printed[:2])} cannot both go to standard output")
        files = [(path, flag) for flag, path in written.items() if flag not in printed]
        check_distinct(files, task.files_read())
        for path, flag in files:
            check_output(path, folder=self.in_tiles(task) and flag != "--report")
        self.check_formats(task)
