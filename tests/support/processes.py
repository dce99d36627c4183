"""Start the commands as real processes, for tests of signals and limits."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil


def environment():
    """Lets the process import these helpers, and use every CPU."""
    settings = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    settings.pop("OMP_NUM_THREADS", None)
    return settings


def command_line(program, *arguments):
    module = "support.mixer" if program == "mixer" else f"proxvision.cli.{program}"
    return [sys.executable, "-c", f"from {module} import main; main()", *map(str, arguments)]


@contextmanager
def started(command, **options):
    """A process in a group of its own, as a shell would start it. It is ended on the way out."""
    options = {"stderr": subprocess.PIPE, "text": True, "env": environment()} | options
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)


def read_to_the_end(screen):
    """What is left to be shown on a pseudo-terminal, which is then closed."""
    shown = b""
    with suppress(OSError):
        while more := os.read(screen, 4096):
            shown += more
    os.close(screen)
    return shown


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def contents(folder):
    """Every file in and below a folder, hidden ones too."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
