"""Click options made from declared parameters."""

from collections.abc import Collection

import click

from .._common.config import preset_files
from .._common.parameters import AUTO, Parameters, Spec, option_name


def parameter_options(
    parameters: type[Parameters], only: Collection[str] | None = None
) -> list[click.Parameter]:
    """``--config`` and an option for each parameter. One that is not given arrives as None."""
    presets = ", ".join(preset_files(parameters))
    config = click.Option(
        ["--config"],
        metavar="NAME|FILE",
        help=f"A preset ({presets}), or a TOML file whose keys are these options' long names. "
        "Options on the command line win.",
    )
    specs = parameters.specs()
    return [config, *(_option(name, specs[name]) for name in specs if only is None or name in only)]


def _option(name: str, spec: Spec) -> click.Option:
    flag = f"--{option_name(name)}"
    default = str(spec.default).lower() if spec.kind is bool else spec.default
    text = spec.help if default is None else f"{spec.help}  [default: {default}]"
    if spec.kind is bool:
        return click.Option([f"{flag}/--no-{flag[2:]}", name], default=None, help=text)
    if spec.choices:
        choices = click.Choice([AUTO] * spec.auto + list(spec.choices))
        return click.Option([flag, name], type=choices, help=text)
    metavar = (spec.metavar or "VALUE") + "|auto" * spec.auto
    return click.Option([flag, name], metavar=metavar, help=text)
