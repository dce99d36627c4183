"""Spread calls over worker processes on this machine."""

import queue
import threading
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

from .._common.errors import warn
from .._common.threads import available_cpus
from .outcome import Outcome, describe
from .worker import Worker

Item = TypeVar("Item")


def share_cores(jobs: int | None, threads: int | None, items: int) -> tuple[int, int]:
    """Processes and threads in each, whose product is at most the CPUs. None leaves the choice.

    Whole files in parallel scale better than threads within one, so processes come first.
    """
    cpus = available_cpus()
    chosen_jobs = max(min(jobs or cpus // (threads or 1), cpus, items), 1)
    chosen_threads = min(threads or cpus, cpus // chosen_jobs)
    if (jobs or 1) > cpus or (threads or 1) > chosen_threads:
        warn(
            f"using --jobs {chosen_jobs} --threads {chosen_threads}, as this process may use "
            f"{cpus} CPU{'s' * (cpus > 1)}"
        )
    return chosen_jobs, chosen_threads


def run_locally(
    function: Callable[[Item], Any], items: Sequence[Item], jobs: int, threads: int
) -> Generator[tuple[Item, Outcome], None, None]:
    """Each item with its outcome, as they finish. Closing the generator ends the workers.

    An item whose worker died or ran out of memory is tried once more at the end, alone.
    """
    crowded: list[Item] = []
    for item, outcome in _run_pool(function, items, jobs, threads):
        if outcome.crowded:
            crowded.append(item)
        else:
            yield item, outcome
    yield from _run_pool(function, crowded, 1, threads)


def _run_pool(
    function: Callable[[Item], Any], items: Sequence[Item], jobs: int, threads: int
) -> Generator[tuple[Item, Outcome], None, None]:
    waiting = iter(items)
    turn = threading.Lock()
    finished: queue.SimpleQueue[tuple[Item, Outcome]] = queue.SimpleQueue()

    def feed(worker: Worker) -> None:
        while True:
            with turn:
                item = next(waiting, None)
            if item is None:
                return
            try:
                outcome = worker.call(function, item)
            except Exception as error:
                outcome = Outcome(error=describe(error))
            finished.put((item, outcome))

    workers = [Worker(threads) for _ in range(jobs)]
    feeders = [threading.Thread(target=feed, args=[worker], daemon=True) for worker in workers]
    for feeder in feeders:
        feeder.start()
    try:
        for _ in items:
            yield finished.get()
    finally:
        with turn:
            waiting = iter(())
        for worker in workers:
            worker.stop()
        for worker, feeder in zip(workers, feeders, strict=True):
            feeder.join()
            worker.close()
