"""Send tasks to worker processes or to a cluster, as the options say."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from ..._batch.cluster import run_on_cluster
from ..._batch.local import run_locally, share_cores
from ..._batch.outcome import Outcome
from .task import BatchOptions, Task, Work

AnyTask = TypeVar("AnyTask", bound=Task)


def dispatch(
    function: Callable[[AnyTask], Any], tasks: Sequence[AnyTask], work: Work, options: BatchOptions
) -> Generator[tuple[AnyTask, Outcome], None, None]:
    """Each task with its outcome, as they finish. The tasks have the same keywords."""
    if not tasks:
        return
    keywords = tasks[0].keywords
    # Resolving the parameters would not tell a number that was asked for from the default.
    if "threads" in keywords:
        threads = work.parameters.checked({"threads": keywords["threads"]})["threads"]
    else:
        threads = work.parameters.in_config(keywords.get("config")).get("threads")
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
