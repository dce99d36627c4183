"""Presets and TOML config files, whose keys are the long option names."""

import codecs
import os
import tomllib
from pathlib import Path
from typing import Any

from .. import configs
from .errors import ParameterError
from .parameters import Parameters, option_name, suggestion

MAX_CONFIG_BYTES = 1 << 20


def preset_files(parameters: type[Parameters]) -> dict[str, Path]:
    folder = Path(configs.__file__).parent / parameters.presets
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_config(parameters: type[Parameters], config: str | os.PathLike[str]) -> dict[str, Any]:
    """The checked values of a preset, or else of a file, by keyword."""
    if not isinstance(config, str | os.PathLike):
        raise ParameterError(f"config must be a preset's name or a path, not {config!r:.60}")
    presets = preset_files(parameters)
    path = presets[config] if isinstance(config, str) and config in presets else Path(config)
    if not os.path.exists(path):
        raise ParameterError(
            f"config {str(config)!r} is neither a file nor a preset: "
            + suggestion(str(config), presets)
        )
    known = {option_name(name): name for name in parameters.specs()}
    try:
        values = {}
        for key, value in _read_toml(path).items():
            name = known.get(option_name(key))
            if name is None:
                raise ValueError(f"unknown key {key!r}: {suggestion(key, known)}")
            if name in values:
                raise ValueError(f"{option_name(key)!r} is given twice")
            values[name] = value
        return parameters.checked(values)
    except (OSError, ValueError) as error:
        raise ParameterError(f"{path}: {getattr(error, 'strerror', None) or error}") from error


def _read_toml(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        data = file.read(MAX_CONFIG_BYTES + 1)
    if len(data) > MAX_CONFIG_BYTES:
        raise ValueError(f"a config may hold at most {MAX_CONFIG_BYTES >> 20} MiB")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(data.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError:
        raise ValueError("not UTF-8 text; save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"not valid TOML: {error}") from None
