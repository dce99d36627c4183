"""End promptly and tidily on a signal, whatever the main thread is in the middle of."""

import atexit
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any

INTERRUPTED = 130
_GRACE_SECONDS = 0.6
# What terminals, job schedulers and limits on time end a process with.
_ENDINGS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGXCPU", "SIGALRM", "SIGUSR1", "SIGUSR2")
_said = threading.Event()
_unwinding = threading.Event()


def say_interrupted() -> None:
    _said.set()
    # After a hang-up there is no terminal to say it on.
    with suppress(OSError):
        print("Interrupted.", file=sys.stderr, flush=True)


def end_soon_after_signals() -> None:
    """Python handles a signal only between calls, and one kernel or decoder may run for seconds.

    So a thread listens too, and ends the process if the orderly way out takes too long.
    """
    atexit.register(_drop_unwritable_output)
    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
        return
    signals, bell = os.pipe()
    os.set_blocking(bell, False)
    signal.set_wakeup_fd(bell)
    # One that is ignored, as under nohup, stays so.
    usual = signal.SIG_DFL, signal.default_int_handler
    endings = {n for n in map(signal.Signals.__getitem__, _ENDINGS) if signal.getsignal(n) in usual}
    for number in endings:
        signal.signal(number, _unwind)
    threading.Thread(target=_listen, args=[signals, endings], daemon=True).start()


def _unwind(number: int, _: Any) -> None:
    """Leave by way of every `finally`, which ends the workers and deletes what they had begun."""
    # `timeout` and impatient users send two, and the second must not cut the tidying short.
    if _unwinding.is_set():
        return
    _unwinding.set()
    if number == signal.SIGINT:
        raise KeyboardInterrupt
    atexit.register(say_interrupted)
    raise SystemExit(128 + number)


def _drop_unwritable_output() -> None:
    """Python would try a failed write once more as it exits, and end with a dump and status 120."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _listen(signals: int, endings: set[int]) -> None:
    while (number := os.read(signals, 1)[0]) not in endings:
        pass
    time.sleep(_GRACE_SECONDS)
    # Importing it would load NumPy, and if it is not loaded, nothing is being written.
    if abandon := getattr(sys.modules.get("proxvision._files.output"), "abandon_writes", None):
        abandon()
    with suppress(OSError):
        if not _said.is_set():
            # The progress bar hides the cursor.
            os.write(2, b"\x1b[?25h\n" * os.isatty(2) + b"Interrupted.\n")
    os._exit(128 + number)
