"""Spread calls over an existing Dask cluster."""

import itertools
import logging
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from .._common.errors import InputError, require, warn
from .._common.version import VERSION
from .outcome import Outcome
from .worker import Worker

Item = TypeVar("Item")

_CONNECT_SECONDS = 10
# Enough to keep a large cluster busy, without the whole batch in the scheduler's memory.
_IN_FLIGHT = 4096
_slot = threading.local()


def run_on_cluster(
    function: Callable[[Item], Any], items: Sequence[Item], address: str, threads: int
) -> Generator[tuple[Item, Outcome], None, None]:
    """Each item with its outcome, as they finish. Dask reruns those of a worker that is lost."""
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}); "
            "give the address that `dask scheduler` prints, such as tcp://HOST:8786"
        ) from error
    with _silenced("distributed.client"), client:
        if not client.nthreads():
            warn(f"the scheduler at {address} has no workers yet; waiting for some")
        waiting = iter(items)
        running: dict[Any, Item] = {}
        finished = distributed.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for item in itertools.islice(waiting, count):
                future = client.submit(_call, function, item, threads, VERSION, pure=False)
                running[future] = item
                finished.add(future)

        submit(_IN_FLIGHT)
        for future in finished:
            if future.cancelled():
                raise InputError(
                    f"--scheduler {address}: the connection was lost; once the scheduler is back, "
                    "--skip-existing does the rest"
                )
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome(error=f"the cluster could not run it: {error!r}")
            yield running.pop(future), outcome
            future.release()
            submit(1)


@contextmanager
def _silenced(name: str) -> Iterator[None]:
    """Dask logs a traceback for each failure that it also reports to its caller."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _call(function: Callable[[Any], Any], item: Any, threads: int, version: str) -> Outcome:
    """Runs in a thread of a Dask worker, and hands the work to that thread's own process.

    A crash then spares the worker's other tasks, and warnings are told apart by file.
    """
    if version != VERSION:
        return Outcome(error=f"a worker has proxvision {VERSION}; install {version} on all of them")
    if getattr(_slot, "threads", None) != threads:
        if hasattr(_slot, "worker"):
            _slot.worker.close()
        _slot.worker, _slot.threads = Worker(threads), threads
    outcome: Outcome = _slot.worker.call(function, item)
    return _slot.worker.call(function, item) if outcome.crowded else outcome
