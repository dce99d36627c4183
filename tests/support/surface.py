"""The names that users' scripts can depend on, as sets of words by subject.

To promise new names, run ``python -m support.surface`` in ``tests/``. It only ever adds.
"""

import contextlib
import inspect
import json
import tempfile
import textwrap
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import click

import proxvision
from proxvision import configs

from .example_runs import JOBS, run_line, write_inputs
from .torch_outline import outline

PROMISED = Path(__file__).parent.parent / "fixtures" / "public_names.txt"
_HEADING = """\
# Names that must keep working. "0=image" is a place among the positional arguments, and
# "needs(...)" lists all without a default. To add names, run `python -m support.surface` in tests/.
"""
_REPORTS = {
    **{name: f"{line} -o {name}.npy --report -" for name, line in JOBS.items()},
    "batch": "tvdp denoise one -o clean --jobs 1 --report -",
    "tiles": "tvdp denoise images/0.png -o clean.zarr --jobs 1 --report -",
    "tune": "densecrf tune images unaries truth -o tuned.toml --trials 1 --report -",
    "evaluate labels": "densecrf evaluate truth truth --json",
    "evaluate images": "tvdp evaluate one one --json",
    "evaluate disparities": "tvdp evaluate stereo.npy stereo.npy --kind disparity --json",
}


def promised():
    surface = defaultdict(set)
    for line in PROMISED.read_text().splitlines():
        if line and not line.startswith("#"):
            subject, words = line.split(": ")
            surface[subject].update(words.split())
    return surface


def present():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return dict([*_python(), *_commands(), *_presets(), *_reports(Path(folder))])


def _python():
    compat = [f"proxvision.compat.pydensecrf.{name}" for name in ("densecrf", "utils")]
    for module in [proxvision, *map(import_module, compat)]:
        yield f"module {module.__name__}", set(module.__all__)
        for name in module.__all__:
            yield from _named(name, getattr(module, name))
    layers = outline()
    yield "module proxvision.torch", set(layers)
    for name, value in layers.items():
        yield from _named(f"torch.{name}", value)


def _named(name, value):
    if inspect.isfunction(value):
        yield f"call {name}", _signature(value)
    elif inspect.isclass(value):
        yield from _class(name, value)


def _class(name, value):
    if issubclass(value, Exception):
        yield f"class {name}", {f"is({base.__name__})" for base in value.__bases__}
        return
    ours = [base for base in value.__mro__ if base.__module__.startswith("proxvision")]
    members = {each for base in ours for each in [*vars(base), *inspect.get_annotations(base)]}
    members = {each for each in members if not each.startswith("_")}
    yield f"class {name}", members
    # Users read results and do not make them, so a result may gain fields.
    if not name.endswith(("Result", "Type")) and name not in (
        "Calibration",
        "Iteration",
        "Progress",
    ):
        yield f"call {name}", _signature(value)
    for member in members:
        if inspect.isroutine(method := getattr(value, member, None)):
            yield f"call {name}.{member}", _signature(method)


def _signature(function):
    parameters = [
        each
        for each in inspect.signature(function).parameters.values()
        if each.name != "self" and each.kind != each.VAR_KEYWORD
    ]
    needed = [each.name for each in parameters if each.default is each.empty]
    words = {f"needs({','.join(needed)})", *(each.name for each in parameters)}
    return words | {
        f"{place}={each.name}"
        for place, each in enumerate(parameters)
        if each.kind == each.POSITIONAL_OR_KEYWORD
    }


def commands():
    """Each command, after its program's name and its own."""
    for program in ("densecrf", "tvdp"):
        group = import_module(f"proxvision.cli.{program}").main
        context = click.Context(group)
        for name in group.list_commands(context):
            yield program, name, group.get_command(context, name)


def _commands():
    for program, name, command in commands():
        settings = import_module(f"proxvision.cli.{program}").main.context_settings
        params = command.get_params(click.Context(command, **settings))
        words = {f"needs({','.join(each.name for each in params if each.required)})"}
        for option in (each for each in params if isinstance(each, click.Option)):
            words.update(option.opts, option.secondary_opts)
            choices = getattr(option.type, "choices", ())
            words.update(f"{option.opts[-1]}={choice}" for choice in choices)
        yield f"command {program} {name}", words


def _presets():
    for job in JOBS:
        yield (
            f"presets {job}",
            {p.stem for p in Path(configs.__file__).parent.glob(f"{job}/*.toml")},
        )


def _reports(folder):
    write_inputs(folder)
    (folder / "one").mkdir()
    (folder / "one/0.png").write_bytes((folder / "images/0.png").read_bytes())
    for name, line in _REPORTS.items():
        report = json.loads(run_line(line))
        if name not in JOBS and "parameters" in report:
            # These are a job's own again, or only those that were tuned.
            report["parameters"] = None
        yield f"report {name}", set(_keys(report))


def _keys(value, path=""):
    """Dotted paths. A list's entries, and keys that are the user's classes or files, are `*`."""
    if isinstance(value, list) or path in ("classes.", "files."):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _keys(each, f"{path}*.")
    elif isinstance(value, dict):
        for key, each in value.items():
            yield path + key
            yield from _keys(each, f"{path}{key}.")


if __name__ == "__main__":
    surface = promised()
    for subject, words in present().items():
        surface[subject] |= words
    lines = [
        f"{subject}: {line}\n"
        for subject, words in sorted(surface.items())
        for line in textwrap.wrap(
            " ".join(sorted(words)),
            98 - len(subject),
            break_long_words=False,
            break_on_hyphens=False,
        )
    ]
    PROMISED.write_text(_HEADING + "".join(lines))
