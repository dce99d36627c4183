"""Spread calls over an existing Dask cluster."""

import itertools
import logging
import pickle
import threading
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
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
                parcel = _parcel(_run_pickled, VERSION, pickle.dumps((function, item)), threads)
                future = client.submit(pickle.loads, parcel, key=f"proxvision-{uuid.uuid4().hex}")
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
                outcome = pickle.loads(future.result())
            except (ImportError, AttributeError) as error:
                raise InputError(
                    f"--scheduler {address}: {_unfit_workers(client)} cannot run proxvision "
                    f"{VERSION} ({error}); install that version on every worker and restart them, "
                    "and --skip-existing does the rest"
                ) from error
            except Exception as error:
                outcome = Outcome(error=f"the cluster could not run it: {error!r}")
            yield running.pop(future), outcome
            future.release()
            submit(1)


def _parcel(function: Callable[..., Any], *arguments: Any) -> bytes:
    """Bytes whose unpickling makes the call.

    Dask never recovers from a task that it cannot unpickle. These it passes on as they are, so the
    scheduler needs no proxvision, and a worker that has none fails as any task would.
    """

    class Call:
        def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
            return function, arguments

    return pickle.dumps(Call())


def _unfit_workers(client: Any) -> str:
    with suppress(Exception):
        replies = client.run(pickle.loads, _parcel(_require_version, VERSION), on_error="return")
        if unfit := sorted(address for address, reply in replies.items() if reply is not None):
            return f"the worker {unfit[0]}" + f" and {len(unfit) - 1} more" * (len(unfit) > 1)
    return "a worker"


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


def _require_version(version: str) -> None:
    if version != VERSION:
        raise ImportError(f"it has version {VERSION}")


def _run_pickled(version: str, call: bytes, threads: int) -> bytes:
    """Runs in a thread of a Dask worker, and hands the work to that thread's own process.

    A crash then spares the worker's other tasks, and warnings are told apart by file.
    """
    _require_version(version)
    function, item = pickle.loads(call)
    if getattr(_slot, "threads", None) != threads:
        if hasattr(_slot, "worker"):
            _slot.worker.close()
        _slot.worker, _slot.threads = Worker(threads), threads
    outcome: Outcome = _slot.worker.call(function, item)
    return pickle.dumps(_slot.worker.call(function, item) if outcome.crowded else outcome)
