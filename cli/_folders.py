"""Run a command on folders: pair the files, hand them out, and tell what became of each."""

import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from .._batch.folders import files_by_stem, is_folder, partner
from .._batch.journal import journal
from .._batch.outcome import Outcome
from .._common.errors import InputError, ParameterError, warn
from .._common.result import Progress
from .._files import STANDARD_STREAM, check_distinct, check_output, formats
from .._files.output import remove_partials
from .._files.writing import default_extension
from ._dispatch import dispatch
from ._progress import progress_bar
from ._report import report_files
from ._task import BatchOptions, Task, Work


def run_folders(work: Work, folders: Task, options: BatchOptions, report: str | None) -> None:
    """`folders` is the command line as a task whose paths are folders."""
    if STANDARD_STREAM in folders.outputs.values():
        raise ParameterError("the results of a folder cannot go to standard output; name a folder")
    if options.scheduler:
        folders = work.portable(folders)
    tasks, unpaired = _plan(work, folders, options.format)
    _check(work, folders, tasks, report)
    skipped = [task for task in tasks if options.skip_existing and task.is_done()]
    skipped_outputs = {str(task.outputs["output"]) for task in skipped}
    pending = [task for task in tasks if str(task.outputs["output"]) not in skipped_outputs]

    failures = len(unpaired)
    with journal(report, skipped_outputs) as record, progress_bar() as progress:
        for path, error in unpaired:
            _tell(path, Outcome(error=error))
            record({"inputs": [str(path)], "output": None, "status": "failed", "error": error})
        for task in skipped:
            record(_names(task) | {"status": "skipped"})
        try:
            with closing(dispatch(partial(_run, work), pending, work, options)) as outcomes:
                if progress:
                    progress(Progress("files", 0, len(pending)))
                for done, (task, outcome) in enumerate(outcomes, 1):
                    failures += outcome.error is not None
                    _tell(task.inputs[0], outcome)
                    record(_names(task) | _result(outcome))
                    if progress:
                        progress(Progress("files", done, len(pending)))
        finally:
            written = [path for task in tasks for path in task.outputs.values()]
            remove_partials(written + report_files(report))
    if failures:
        raise InputError(
            f"{failures} of {len(tasks) + len(unpaired)} files failed; once they are fixed, "
            "--skip-existing does only those"
        )


def _run(work: Work, task: Task) -> dict[str, Any]:
    """In a worker. Files run in parallel, so the tiles of one take turns."""
    if not work.in_tiles(task):
        return work.run(task)
    from ._tiled import run_tiles

    return run_tiles(work, task, None, None)


def _listing(work: Work, folders: Task, folder: Path) -> dict[Path, list[Path]]:
    extensions = work.table_extensions or formats.EXTENSIONS
    return files_by_stem(folder, skip=list(folders.outputs.values()), extensions=extensions)


def _plan(
    work: Work, folders: Task, format: str | None
) -> tuple[list[Task], list[tuple[Path, str]]]:
    """A task for each file of the first folder, and the files that found no partner, with why."""
    for path in folders.inputs:
        if not is_folder(path):
            if not os.path.exists(path):
                raise InputError(f"{path}: no such folder. Check the name.")
            raise ParameterError(f"{path} is a file; give folders for all inputs, or for none")
    first, *others = (_listing(work, folders, path) for path in folders.inputs)
    if not first:
        what = "tables" if work.table_extensions else "images"
        raise InputError(f"{folders.inputs[0]}: no {what} in or below this folder. Check the name.")
    partners = list(zip(folders.inputs[1:], others, strict=True))
    # A side input is one file for all, or a folder with a file for each.
    sides = {
        name: files_by_stem(path, skip=list(folders.outputs.values()), extensions=None)
        for name, path in folders.side_inputs.items()
        if is_folder(path)
    }
    tasks, unpaired = [], []
    for stem, paths in first.items():
        for path in paths:
            try:
                inputs = (path, *(partner(stem, *each) for each in partners))
                own = {
                    name: partner(stem, folders.side_inputs[name], sides[name]) for name in sides
                }
            except InputError as error:
                unpaired.append((path, str(error)))
                continue
            outputs = {
                name: folder / f"{stem}{_extension(work, name, path, format)}"
                for name, folder in folders.outputs.items()
            }
            side_inputs = {**folders.side_inputs, **own}
            tasks.append(replace(folders, inputs=inputs, outputs=outputs, side_inputs=side_inputs))
    for files in others:
        for stem in sorted(files.keys() - first.keys()):
            try:
                partner(stem, folders.inputs[0], first)
            except InputError as error:
                unpaired += [(path, str(error)) for path in files[stem]]
    return tasks, unpaired


def _extension(work: Work, output: str, source: Path, format: str | None) -> str:
    main = "." + format.lstrip(".") if format else None
    if work.tiled and (main or source.suffix).lower() == ".zarr":
        return ".zarr"
    if main and output == "output":
        return main
    kind = work.kinds[output]
    if isinstance(kind, str):
        return default_extension(kind, source)
    return source.suffix if output == "output" and source.suffix.lower() in kind else kind[0]


def _check(work: Work, folders: Task, tasks: Sequence[Task], report: str | None) -> None:
    for folder in folders.outputs.values():
        check_output(folder, folder=True)
    for path in report_files(report):
        check_output(path)
    for task in {formats.extension(task.inputs[0]): task for task in tasks}.values():
        work.check_formats(task)
    written: list[tuple[Path, object]] = [(path, "--report") for path in report_files(report)]
    written += [(path, task.inputs[0]) for task in tasks for path in task.outputs.values()]
    # Files without a partner are inputs all the same.
    read = {path for task in tasks for path in task.files_read()}
    for folder in folders.inputs:
        read.update(path for paths in _listing(work, folders, folder).values() for path in paths)
    check_distinct(written, read)


def _names(task: Task) -> dict[str, Any]:
    return {"inputs": list(map(str, task.inputs)), "output": str(task.outputs["output"])}


def _result(outcome: Outcome) -> dict[str, Any]:
    if outcome.error is not None:
        return {"status": "failed", "error": outcome.error}
    return {"status": "done", "warnings": outcome.warnings, **outcome.value}


def _tell(source: Path, outcome: Outcome) -> None:
    def named(message: str) -> str:
        return message if str(source) in message else f"{source}: {message}"

    for message in outcome.warnings:
        warn(named(message))
    if outcome.error is not None:
        verbose = click.get_current_context().meta.get("verbose")
        click.echo(f"{outcome.traceback * bool(verbose)}Error: {named(outcome.error)}", err=True)
