"""The errors and warnings that users are meant to see."""

import warnings
from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """A file or array cannot be used. The commands exit with status 1."""


class ParameterError(ValueError):
    """An option, keyword or config is wrong. The commands exit with status 2."""


class ProxvisionWarning(UserWarning):
    """The call succeeded, but the result may not be what was wanted."""


def warn(message: str) -> None:
    """Warn the user; the commands print this as one line."""
    warnings.warn(message, ProxvisionWarning, stacklevel=3)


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
