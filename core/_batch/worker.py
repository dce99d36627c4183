"""A process that runs one call at a time, so that a crash costs only that call.

`concurrent.futures` will not do: one crash breaks its whole pool, running calls cannot be stopped,
and its processes outlive a parent that is killed.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from .outcome import Outcome, attempt

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Worker:
    """The parent's handle. The process starts on first use, and again after a crash."""

    def __init__(self, threads: int) -> None:
        self._environment = os.environ | dict.fromkeys(_THREAD_SETTINGS, str(threads))
        self._environment["PYTHONPATH"] = os.pathsep.join(sys.path)
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._stopped = False

    def call(self, function: Callable[[Any], Any], item: Any) -> Outcome:
        """Run ``function(item)`` in the process. Both must be fit to be pickled."""
        with self._lock:
            if self._stopped:
                return Outcome(error="stopped")
            process = self._process = self._process or self._start()
        assert process.stdin and process.stdout
        try:
            pickle.dump((function, item), process.stdin)
            process.stdin.flush()
            outcome: Outcome = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            return Outcome(error=_obituary(self._reap(process)), crowded=True)
        return outcome

    def stop(self) -> None:
        """End the process now. Another thread may be in `call`, which then returns."""
        with self._lock:
            self._stopped = True
            if self._process:
                self._process.kill()

    def close(self) -> None:
        """End the process and free its pipes. No thread may be in `call`."""
        if self._process:
            self._reap(self._process)

    def _start(self) -> subprocess.Popen[bytes]:
        # A blocked signal stays blocked in the child, so Ctrl-C reaches only the parent.
        block = getattr(signal, "pthread_sigmask", None)
        mask = block(signal.SIG_BLOCK, [signal.SIGINT]) if block else None
        try:
            command = [sys.executable, "-P", "-m", __name__]
            pipe = subprocess.PIPE
            # On Windows, a group of its own does the same.
            flags = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
            return subprocess.Popen(
                command, stdin=pipe, stdout=pipe, env=self._environment, creationflags=flags
            )
        finally:
            if block:
                block(signal.SIG_SETMASK, mask)

    def _reap(self, process: subprocess.Popen[bytes]) -> int:
        self._process = None
        process.kill()
        # Leaving the block closes the pipes and waits.
        with suppress(OSError), process:
            pass
        return process.wait()


def _obituary(status: int) -> str:
    if status >= 0:
        return f"its worker process ended with status {status}; run it alone with -v to see why"
    cause = f"its worker process was ended by signal {-status} ({signal.strsignal(-status)})"
    remedy = "memory may have run out" if status == -9 else "run it alone with -v to see why"
    return f"{cause}; {remedy}"


def _serve() -> None:
    from .._files.output import abandon_writes

    # Replies get a descriptor of their own, so that nothing that prints can corrupt them.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    calls: queue.SimpleQueue[tuple[Callable[[Any], Any], Any]] = queue.SimpleQueue()

    def listen() -> None:
        # The pipe closes however the parent ends, and then nobody waits for this work.
        try:
            with suppress(EOFError):
                while True:
                    calls.put(pickle.load(sys.stdin.buffer))
        except Exception:
            sys.excepthook(*sys.exc_info())
        abandon_writes()
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            pickle.dump(attempt(*calls.get()), replies)
            replies.flush()
    finally:
        # An orderly exit would wait for the lock on standard input, which `listen` holds.
        os._exit(1)


if __name__ == "__main__":
    _serve()
