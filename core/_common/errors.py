"""The errors and warnings that users are meant to see."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import FrameType, ModuleType


class InputError(ValueError):
    """A file or array cannot be used. The commands exit with status 1."""


class ParameterError(ValueError):
    """An option, keyword or config is wrong. The commands exit with status 2."""


class ProxvisionWarning(UserWarning):
    """The call succeeded, but the result may not be what was wanted."""


def warn(message: str) -> None:
    """Warn the user; the commands print this as one line."""
    # Python shows, and filters by, the line that is named: that must be the user's own call.
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("proxvision."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ProxvisionWarning, stacklevel=level)


@contextmanager
def naming(*sources: object) -> Iterator[None]:
    """Put the files' names before an error about their arrays. The error keeps its type."""
    try:
        yield
    except InputError as error:
        error.args = (f"{' with '.join(map(str, sources))}: {error}",)
        raise


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install the extra that holds it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(
            f"this needs {package}, which is not installed: run `pip install {package}`, "
            f"or `pip install '.[{extra}]'` in the proxvision folder"
        ) from error
