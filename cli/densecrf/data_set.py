"""``densecrf segment`` on a folder of images whose annotations are all in one COCO file.

The file is split into one an image, so that the work is a batch like any other: parallel, on a
cluster if need be, and able to resume. The refined parts are then put together again.
"""

import shutil
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from ..._batch.folders import list_folder
from ..._common.errors import InputError, ParameterError
from ..._files import check_distinct, check_output
from ..._files.annotations import Coco, dialect_for, read_document, write_document
from ..._files.output import sole_writer, unfinished_folder
from ..common.folders import output_extension, run_tasks
from ..common.report import report_files
from ..common.skipping import is_done
from ..common.task import BatchOptions, Task, Work, is_annotation


def run_data_set(work: Work, whole: Task, options: BatchOptions, report: str | None) -> None:
    """The output is one COCO file again, or a folder with a file for each image."""
    whole = work.portable(whole) if options.scheduler else whole
    source, output = whole.inputs[1], whole.outputs["output"]
    document = read_document(source)
    if not isinstance(document, Coco) or not document.images:
        raise InputError(
            f"{source} is about one image. Give that image, a folder with a file for each, or a "
            "COCO file that lists its 'images'."
        )
    if merged := is_annotation(output):
        if dialect_for(output, document) is not Coco or options.format:
            raise ParameterError(
                "only COCO holds many images in one file. Give a .json, or a folder and --format."
            )
        check_output(output)
        check_distinct(
            [(output, "--output"), *((p, "--report") for p in report_files(report))],
            whole.files_read(),
        )
        finished = is_done(replace(whole, outputs={"output": output}))
        if options.skip_existing and finished and not unfinished_folder(output).exists():
            return
    parts = unfinished_folder(output)
    with sole_writer(output):
        if not options.skip_existing:
            shutil.rmtree(parts, ignore_errors=True)
        folders = replace(
            whole, outputs={**whole.outputs, "output": parts / "refined" if merged else output}
        )
        tasks, missing = _split(work, folders, document, parts, options.format, merged)
        failure = None
        try:
            run_tasks(work, folders, list(tasks.values()), missing, [source], options, report)
        except InputError as error:
            failure = error
        done = {index: task for index, task in tasks.items() if is_done(task)}
        if merged and (done or not failure):
            for index, task in done.items():
                refined = read_document(task.outputs["output"])
                assert isinstance(refined, Coco)
                document.take(document.images[index], refined)
            write_document(output, document)
            if failure:
                raise InputError(f"{failure}. Until then {output} has their old annotations.")
        if failure:
            raise failure
        shutil.rmtree(parts, ignore_errors=True)


def _split(
    work: Work, folders: Task, document: Coco, parts: Path, format: str | None, merged: bool
) -> tuple[dict[int, Task], list[tuple[Path, str]]]:
    """A task for each image by its place in the document, and the images that are not there."""
    folder = folders.inputs[0]
    by_name: defaultdict[str, list[Path]] = defaultdict(list)
    for path in list_folder(folder, skip=list(folders.outputs.values())).paths():
        by_name[path.name].append(path)
    tasks, missing = {}, []
    for index, (image, name) in enumerate(zip(document.images, document.names, strict=True)):
        if merged and not document.entries_of(image):
            continue
        if (found := _find(name, by_name[name.name])) is None:
            cause = (
                "several files have this name" if by_name[name.name] else "there is no such image"
            )
            missing.append((folder / name, f"{folders.inputs[1]} lists it, but {cause}"))
            continue
        part, unary = document.part(image, found.name), parts / "given" / f"{index}.json"
        # An unchanged part keeps its date, by which a resumed run judges its result.
        if not (unary.exists() and unary.read_text("utf-8") == part.text()):
            write_document(unary, part)
        stem = found.relative_to(folder).with_suffix("")
        outputs = {
            kind: place / f"{stem}{output_extension(work, kind, [found], format, folders.keywords)}"
            for kind, place in folders.outputs.items()
        }
        if merged:
            outputs["output"] = folders.outputs["output"] / unary.name
        tasks[index] = replace(folders, inputs=(found, unary), outputs=outputs)
    if missing and not tasks:
        raise InputError(
            f"{folder} has none of the images of {folders.inputs[1]}, such as {missing[0][0].name}"
        )
    return tasks, missing


def _find(name: PurePosixPath, namesakes: Sequence[Path]) -> Path | None:
    """Only among the folder's own files, so that no name can lead outside it."""
    fitting = [each for each in namesakes if each.parts[-len(name.parts) :] == name.parts]
    shallowest = [each for each in fitting if len(each.parts) == min(len(p.parts) for p in fitting)]
    candidates = shallowest or namesakes
    return candidates[0] if len(candidates) == 1 else None
