"""Presets and TOML config files, whose keys are the long option names; and reports as configs."""

import codecs
import os
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from .. import configs
from .errors import ParameterError
from .names import option_name, suggestion

MAX_CONFIG_BYTES = 1 << 20
# A report's history has a few lines for each of up to 100,000 iterations.
MAX_REPORT_BYTES = 1 << 24


@cache
def preset_files(subject: str) -> dict[str, Path]:
    """The presets in a folder of ``configs``, by name."""
    folder = Path(configs.__file__).parent / subject
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_config(
    config: str | os.PathLike[str],
    subject: str,
    former: Mapping[str, Any],
    check: Callable[[dict[str, Any]], dict[str, Any]],
) -> dict[str, Any]:
    """The values in a preset of the subject, or else in a file, by keyword and after `check`.

    `former` has every keyword, and the value for a report that lacks it, or else None.
    """
    if not isinstance(config, str | os.PathLike):
        raise ParameterError(f"config must be a preset's name or a path, not {config!r:.60}")
    presets = preset_files(subject)
    preset = presets.get(config) if isinstance(config, str) else None
    path = preset or Path(config)
    if not os.path.exists(path):
        raise ParameterError(
            f"config {str(config)!r} is neither a file nor a preset: "
            + suggestion(str(config), presets)
        )
    known = {option_name(name): name for name in former}
    read = _read_report if path.suffix.lower() in (".json", ".jsonl") else _read_toml
    try:
        values = {}
        for key, value in (_read_preset if preset else read)(path).items():
            name = known.get(option_name(key))
            if name is None:
                raise ValueError(f"unknown key {key!r}: {suggestion(key, known)}")
            if name in values:
                raise ValueError(f"{option_name(key)!r} is given twice")
            values[name] = value
        if read is _read_report:
            values = {name: each for name, each in former.items() if each is not None} | values
        return check(values)
    except (OSError, ValueError) as error:
        raise ParameterError(f"{path}: {getattr(error, 'strerror', None) or error}") from error


def _read_toml(path: Path) -> dict[str, Any]:
    text = _read_text(path, "a config", MAX_CONFIG_BYTES)
    # Most runs read a default preset, which is only comments, and can skip importing the parser.
    if all(line.startswith("#") and line.isprintable() for line in text.rstrip().split("\n")):
        return {}
    import tomllib

    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"not valid TOML: {error}") from None


_read_preset = cache(_read_toml)


def _read_report(path: Path) -> dict[str, Any]:
    """The values that a run used. Its threads suited that machine, and changed nothing."""
    import json

    try:
        report = json.loads(_read_text(path, "a report", MAX_REPORT_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(
            f"not valid JSON ({error}); of a batch's report, save one line as a file"
        ) from None
    used = report.get("parameters") if isinstance(report, dict) else None
    if not isinstance(used, dict):
        raise ValueError("this is no report, as it has no 'parameters'; write a config as TOML")
    return {key: value for key, value in used.items() if value is not None and key != "threads"}


def _read_text(path: Path, what: str, limit: int) -> str:
    with path.open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise ValueError(f"{what} may hold at most {limit >> 20} MiB")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise ValueError("not UTF-8 text; save it as UTF-8") from None
