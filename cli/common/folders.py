"""Run a command on folders: pair the files, hand them out, and tell what became of each."""

import os
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from ..._batch.folders import Listing, is_folder, list_folder, partner
from ..._batch.journal import done_lines, journal
from ..._batch.outcome import Outcome
from ..._common.errors import InputError, ParameterError, warn
from ..._common.names import option_name
from ..._common.result import Progress
from ..._files import STANDARD_STREAM, check_distinct, check_output, formats
from ..._files.output import is_stream, remove_partials
from ..._files.writing import default_extension
from .dispatch import dispatch
from .progress import progress_bar
from .report import report_files
from .skipping import is_done, warn_if_stale
from .task import BatchOptions, Task, Work, is_annotation


def run_folders(work: Work, folders: Task, options: BatchOptions, report: str | None) -> None:
    """`folders` is the command line as a task whose paths are folders."""
    if STANDARD_STREAM in folders.outputs.values():
        raise ParameterError("the results of a folder cannot go to standard output; name a folder")
    if options.scheduler:
        folders = work.portable(folders)
    listings = _list(work, folders, report)
    tasks, unpaired = _plan(work, folders, listings, options.format)
    read = [path for listing in listings.values() for path in listing.paths()]
    run_tasks(work, folders, tasks, unpaired, read, options, report)


def run_tasks(
    work: Work,
    folders: Task,
    tasks: Sequence[Task],
    unpaired: Sequence[tuple[Path, str]],
    read: Sequence[Path],
    options: BatchOptions,
    report: str | None,
) -> None:
    """`unpaired` are inputs without a task, with why, and `read` all that must not be replaced."""
    _check(work, folders, read, tasks, report, options.format)
    skipped = [task for task in tasks if options.skip_existing and is_done(task)]
    skipped_outputs = {str(task.outputs["output"]) for task in skipped}
    pending = [task for task in tasks if str(task.outputs["output"]) not in skipped_outputs]
    lines = (each for path in report_files(report) if skipped for each in done_lines(path))
    warn_if_stale(work, skipped, {output: line.get("parameters", {}) for output, line in lines})

    failures, outdated = len(unpaired), 0
    run = partial(_run, work, options.skip_existing)
    with journal(report, skipped_outputs) as record, progress_bar() as progress:
        for path, error in unpaired:
            _tell(path, Outcome(error=error))
            record({"inputs": [str(path)], "output": None, "status": "failed", "error": error})
        for task in skipped:
            record(_names(task) | {"status": "skipped"})
        try:
            with closing(dispatch(run, pending, work, options)) as outcomes:
                if progress:
                    progress(Progress("files", 0, len(pending)))
                for done, (task, outcome) in enumerate(outcomes, 1):
                    if outcome.error is not None:
                        failures += 1
                        if is_done(task):
                            outdated += 1
                            note = f"{task.outputs['output']} is an earlier run's"
                            outcome = replace(outcome, error=f"{outcome.error} ({note})")
                    _tell(task.inputs[0], outcome)
                    record(_names(task) | _result(outcome))
                    if progress:
                        progress(Progress("files", done, len(pending)))
        finally:
            written = [path for task in tasks for path in task.outputs.values()]
            remove_partials(written + report_files(report))
    if failures:
        also = " and their earlier outputs deleted" * bool(outdated)
        raise InputError(
            f"{failures} of {len(tasks) + len(unpaired)} files failed; once they are fixed{also}, "
            "--skip-existing does only those"
        )


def _run(work: Work, resume: bool, task: Task) -> dict[str, Any]:
    """In a worker. Files run in parallel, so the tiles of one take turns."""
    if work.in_tiles(task):
        from .tiled import run_tiles

        return run_tiles(work, task, None, resume=resume)
    for path in task.outputs.values():
        check_output(path)
        if is_stream(path) and path.is_fifo():
            raise InputError(f"{path}: this is a pipe, and would hold up the batch. Remove it.")
    return work.run(task)


def _list(work: Work, folders: Task, report: str | None) -> dict[int | str, Listing]:
    """Each input by its place, and by its name each side input that has a file for each task."""
    for path in folders.inputs:
        if not is_folder(path):
            if not os.path.exists(path):
                raise InputError(f"{path}: no such folder. Check the name.")
            raise ParameterError(f"{path} is a file; give folders for all inputs, or for none")
    outputs = list(folders.outputs.values())
    extensions = work.table_extensions or formats.EXTENSIONS
    named = outputs + report_files(report) + [p for p in folders.files_read() if not is_folder(p)]
    listings: dict[int | str, Listing] = {
        place: list_folder(path, skip=named, extensions=extensions)
        for place, path in enumerate(folders.inputs)
    }
    if not listings[0].files and not listings[0].faults:
        what = "tables" if work.table_extensions else "images"
        raise InputError(f"{folders.inputs[0]}: no {what} in or below this folder. Check the name.")
    if work.annotated:
        _take_annotations(folders, listings, named)
    for name, path in folders.side_inputs.items():
        if is_folder(path, dicom=None):
            listings[name] = list_folder(path, skip=outputs, extensions=None)
    return listings


def _take_annotations(folders: Task, listings: dict[int | str, Listing], named: list[Path]) -> None:
    """A last folder without arrays of its own holds annotations, which images need not have."""
    last, images = len(folders.inputs) - 1, listings[0].files
    if listings[last].files and not folders.inputs[0].samefile(folders.inputs[last]):
        return
    found = list_folder(folders.inputs[last], skip=named, extensions=None)
    files = {
        stem: kept
        for stem, paths in found.files.items()
        if stem in images and (kept := list(filter(is_annotation, paths)))
    }
    if not files:
        return
    if bare := sorted(images.keys() - files.keys()):
        warn(
            f"{len(bare)} images have no annotations and are left out, such as {images[bare[0]][0]}"
        )
    listings[0] = replace(listings[0], files={stem: images[stem] for stem in files})
    listings[last] = replace(found, files=files)


def _plan(
    work: Work, folders: Task, listings: Mapping[int | str, Listing], format: str | None
) -> tuple[list[Task], list[tuple[Path, str]]]:
    """A task for each file of the first folder, and the entries that get none, with why."""
    first, *others = (listings[place].files for place in range(len(folders.inputs)))
    partners = list(zip(folders.inputs[1:], others, strict=True))
    sides = {name: listings[name].files for name in folders.side_inputs if name in listings}
    faults = {path: why for each in listings.values() for path, why in each.faults.items()}
    tasks, unpaired = [], [(path, why) for path, why in faults.items() if is_folder(path)]
    for stem, paths in first.items():
        for path in paths:
            try:
                inputs = (path, *(partner(stem, *each) for each in partners))
                own = {
                    name: partner(stem, folders.side_inputs[name], sides[name]) for name in sides
                }
            except InputError as error:
                unpaired.append((path, faults.get(path, str(error))))
                continue
            if bad := [each for each in (*inputs, *own.values()) if each in faults]:
                unpaired.append((path, faults[bad[0]]))
                continue
            outputs = {
                name: folder
                / f"{stem}{output_extension(work, name, inputs, format, folders.keywords)}"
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


def output_extension(
    work: Work, output: str, inputs: Sequence[Path], format: str | None, keywords: Mapping[str, Any]
) -> str:
    asked = _extensions_asked(work, format)
    source, main = inputs[0], asked.get("output")
    if work.tiled and (main or source.suffix).lower() == ".zarr":
        return ".zarr"
    if output in asked:
        return asked[output]
    if work.annotated and output == "output" and is_annotation(inputs[-1]):
        return inputs[-1].suffix
    kind = work.kinds[output]
    if kind == "labels" and output == "output" and keywords.get("task") == "multi-label":
        kind = "map"
    if isinstance(kind, str):
        return default_extension(kind, source)
    return source.suffix if output == "output" and source.suffix.lower() in kind else kind[0]


def _extensions_asked(work: Work, format: str | None) -> dict[str, str]:
    """What ``--format`` says, by output."""
    asked = {}
    for part in format.split(",") if format else ():
        name, _, extension = part.strip().rpartition("=")
        output = name.replace("-", "_") or "output"
        if output not in work.kinds:
            known = ", ".join(map(option_name, work.kinds))
            raise ParameterError(f"--format {format}: {name} is none of the outputs {known}")
        asked[output] = "." + extension.lstrip(".")
    return asked


def _check(
    work: Work,
    folders: Task,
    listed: Sequence[Path],
    tasks: Sequence[Task],
    report: str | None,
    format: str | None,
) -> None:
    for folder in folders.outputs.values():
        check_output(folder, folder=True)
    for path in report_files(report):
        check_output(path)
    for task in {formats.extension(task.inputs[0]): task for task in tasks}.values():
        # A library that only some of the files need is missed by only those.
        with suppress(*[] if format else [InputError]):
            work.check_formats(task)
    written: list[tuple[Path, object]] = [(path, "--report") for path in report_files(report)]
    written += [(path, task.inputs[0]) for task in tasks for path in task.outputs.values()]
    # Files without a partner are inputs all the same.
    read = {path for task in tasks for path in task.files_read()}
    read.update(listed)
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

    # A log that can take no more is no reason to stop: the status and the report still tell.
    with suppress(OSError):
        for message in outcome.warnings:
            warn(named(message))
        if outcome.error is not None:
            where = outcome.traceback * bool(click.get_current_context().meta.get("verbose"))
            click.echo(f"{where}Error: {named(outcome.error)}", err=True)
