"""Send tasks to worker processes or to a cluster, as the options say."""

import os
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from .._batch.outcome import Outcome
from .._common.config import load_config, preset_files
from ._task import Task, Work

AnyTask = TypeVar("AnyTask", bound=Task)


@dataclass(frozen=True)
class BatchOptions:
    """How a batch is run, as opposed to what it computes."""

    format: str | None = None
    jobs: int | None = None
    skip_existing: bool = False
    scheduler: str | None = None


def portable(work: Work, task: Task) -> Task:
    """The task with absolute paths, for workers that have another working folder."""
    keywords = dict(task.keywords)
    if keywords.get("config", "default") not in preset_files(work.parameters):
        keywords["config"] = os.path.abspath(keywords["config"])
    return replace(
        task,
        inputs=tuple(path.absolute() for path in task.inputs),
        outputs={name: path.absolute() for name, path in task.outputs.items()},
        side_inputs={name: path.absolute() for name, path in task.side_inputs.items()},
        keywords=keywords,
    )


def dispatch(
    function: Callable[[AnyTask], Any], tasks: Sequence[AnyTask], work: Work, options: BatchOptions
) -> Generator[tuple[AnyTask, Outcome], None, None]:
    """Each task with its outcome, as they finish. The tasks have the same keywords."""
    from .._batch.cluster import run_on_cluster
    from .._batch.local import run_locally, share_cores

    if not tasks:
        return
    keywords = tasks[0].keywords
    # Resolving the parameters would not tell a number that was asked for from the default.
    if "threads" in keywords:
        threads = work.parameters.checked({"threads": keywords["threads"]})["threads"]
    else:
        threads = load_config(work.parameters, keywords.get("config", "default")).get("threads")
    if options.scheduler:
        # A Dask worker runs as many tasks at once as it has cores.
        jobs, threads = 0, threads or 1
    else:
        jobs, threads = share_cores(options.jobs, threads, len(tasks))
    keywords = {**keywords, "threads": threads}
    tasks = [replace(task, keywords=keywords) for task in tasks]
    if options.scheduler:
        yield from run_on_cluster(function, tasks, options.scheduler, threads)
    else:
        yield from run_locally(function, tasks, jobs, threads)
