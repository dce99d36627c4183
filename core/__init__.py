"""Dense-CRF segmentation, total-variation denoising and stereo on the CPU.

`segment`, `denoise` and `stereo` do the three jobs, and `tv1d` fits signals. Each docstring has an
example.
"""

import os as _os
from importlib import import_module as _import_module

from ._common.version import VERSION as _VERSION

__version__ = _VERSION


def _read_homes() -> dict[str, str]:
    """The module of each public name, from the stub that lists them for type checkers."""
    with open(_os.path.join(_os.path.dirname(__file__), "__init__.pyi"), encoding="utf-8") as stub:
        imports = [line.split() for line in stub if line.startswith("from ")]
    return {name: module for _, module, _, name, *_ in imports}


_HOMES = _read_homes()
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    """Names load on first use, so that the commands start quickly."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(_import_module(_HOMES[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
