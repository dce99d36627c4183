"""Make Ctrl-C prompt, whatever the main thread is in the middle of."""

import os
import signal
import sys
import threading
import time

INTERRUPTED = 130
_GRACE_SECONDS = 0.6
_said = threading.Event()


def say_interrupted() -> None:
    _said.set()
    print("Interrupted.", file=sys.stderr, flush=True)


def end_soon_after_ctrl_c() -> None:
    """Python handles a signal only between calls, and one kernel or decoder may run for seconds.

    So a thread listens too, and ends the process if the orderly way out takes too long.
    """
    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
        return
    signals, bell = os.pipe()
    os.set_blocking(bell, False)
    signal.set_wakeup_fd(bell)
    threading.Thread(target=_listen, args=[signals], daemon=True).start()


def _listen(signals: int) -> None:
    while signal.SIGINT not in os.read(signals, 1):
        pass
    time.sleep(_GRACE_SECONDS)
    if output := sys.modules.get("proxvision._files.output"):
        output.abandon_writes()
    if not _said.is_set():
        # The progress bar hides the cursor.
        os.write(2, b"\x1b[?25h\n" * os.isatty(2) + b"Interrupted.\n")
    os._exit(INTERRUPTED)
