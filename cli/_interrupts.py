"""End promptly and tidily on a signal, whatever the main thread is in the middle of."""

import os
import signal
import sys
import threading
import time
from contextlib import suppress

INTERRUPTED = 130
_GRACE_SECONDS = 0.6
_said = threading.Event()


def say_interrupted() -> None:
    _said.set()
    print("Interrupted.", file=sys.stderr, flush=True)


def end_soon_after_signals() -> None:
    """Python handles a signal only between calls, and one kernel or decoder may run for seconds.

    So a thread listens too, and ends the process if the orderly way out takes too long.
    """
    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
        return
    signals, bell = os.pipe()
    os.set_blocking(bell, False)
    signal.set_wakeup_fd(bell)
    # What job schedulers and closing terminals send. Under nohup, the second stays ignored.
    for number in signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, lambda *_: None)
    threading.Thread(target=_listen, args=[signals], daemon=True).start()


def _listen(signals: int) -> None:
    while (number := os.read(signals, 1)[0]) not in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        pass
    if number == signal.SIGINT:
        time.sleep(_GRACE_SECONDS)
    # Importing it would load NumPy, and if it is not loaded, nothing is being written.
    if abandon := getattr(sys.modules.get("proxvision._files.output"), "abandon_writes", None):
        abandon()
    with suppress(OSError):
        if not _said.is_set():
            # The progress bar hides the cursor.
            os.write(2, b"\x1b[?25h\n" * os.isatty(2) + b"Interrupted.\n")
    os._exit(128 + number)
