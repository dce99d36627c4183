"""The options that commands share, and those made from declared parameters."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..._common.config import preset_files
from ..._common.names import option_name
from ..._common.parameters import AUTO, Parameters, Spec, as_stored_parameter

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

# Reading and writing give their own messages, with the status of bad input.
PATH = click.Path(path_type=Path, readable=False)


def ignore_option() -> click.Option:
    return click.Option(
        ["--ignore-label"],
        multiple=True,
        metavar="ID|#RRGGBB|none",
        help="Do not score pixels whose truth is this; may be repeated.  "
        "[default: 255, 65535, -1 or -100, beside two or more classes]",
    )


def as_stored_option() -> click.Option:
    """For a command that has no parameters."""
    text = as_stored_parameter("").metadata["spec"].help.partition(" Arrays in")[0]
    return click.Option(["--as-stored"], is_flag=True, help=text)


def parameter_sections(
    parameters: type[Parameters], only: Collection[str] | None = None
) -> dict[str, list[click.Parameter]]:
    """``--config`` and an option for each parameter, by heading. One not given arrives as None."""
    presets = preset_files(parameters.presets)
    config = click.Option(
        ["--config"],
        metavar="NAME|FILE",
        help=f"A preset ({', '.join(presets)}), a TOML file, or a JSON report to repeat. A file's "
        "keys are the options' long names, and options on the command line win.",
        shell_complete=lambda _, __, typed: _words_or_files(presets, typed),
    )
    sections: dict[str, list[click.Parameter]] = {"Presets": [config]}
    for name, spec in parameters.specs().items():
        if only is None or name in only:
            sections.setdefault(spec.group, []).append(_option(name, spec))
    return sections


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
    if spec.repeats:
        return click.Option(
            [flag, name],
            metavar=metavar,
            help=text,
            multiple=True,
            callback=lambda *given: given[-1] or None,
        )
    return click.Option([flag, name], metavar=metavar, help=text)


def _words_or_files(words: Iterable[str], typed: str) -> list["CompletionItem"]:
    """Click's scripts for bash and zsh offer either words or files, and never both."""
    from click.shell_completion import CompletionItem

    matches = [CompletionItem(word) for word in words if word.startswith(typed)]
    return matches or [CompletionItem(typed, type="file")]


def report_option(help: str) -> click.Option:
    text = f"{help} as JSON; - is standard output."
    path = click.Path(readable=False)
    return click.Option(["--report"], type=path, metavar="FILE.json", help=text)


def axes_option() -> click.Option:
    return click.Option(
        ["--axes"],
        metavar="LETTERS",
        help="The order of the image's axes in a file of arrays or a TIFF, such as CYX, YXC or "
        "ZYX.  [default: as its tags say; without tags, a last axis of up to 4 is channels]",
    )


def layout_option(help: str) -> click.Option:
    choices = click.Choice(["side-by-side", "top-bottom"])
    return click.Option(["--layout"], type=choices, is_eager=True, help=help)


class UnlessLayout(click.Argument):
    """A second input, which is required unless ``--layout`` says that the first holds it."""

    def process_value(self, ctx: click.Context, value: Any) -> Any:
        missing, layout = self.value_is_missing(value), ctx.params.get("layout")
        if ctx.resilient_parsing or not isinstance(layout, str):
            if missing and not ctx.resilient_parsing:
                raise click.MissingParameter("If one file holds both, give --layout.", ctx, self)
            return super().process_value(ctx, value)
        if not missing:
            raise click.UsageError(f"--layout takes one input, and {value} is a second.", ctx)
        return None


def dataset_option() -> click.Option:
    return click.Option(
        ["--dataset", "datasets"],
        multiple=True,
        metavar="NAME",
        help="The array to read from an HDF5, MAT or NPZ file, as the path FILE/NAME also says. "
        "Repeat it for each such input, in their order.  [default: the only one]",
    )


def batch_options() -> list[click.Parameter]:
    return [
        click.Option(
            ["--format"],
            metavar="EXT",
            help="The extension of a folder's outputs. Further outputs may be named too, as in "
            "tif,NAME=png for the option --NAME.  [default: one that suits each input]",
        ),
        click.Option(
            ["--jobs"],
            type=click.IntRange(min=1),
            metavar="N",
            help="How many to work on at once.  [default: one a CPU]",
        ),
        click.Option(["--skip-existing"], is_flag=True, help="Leave finished outputs as they are."),
        click.Option(
            ["--scheduler"],
            metavar="ADDRESS",
            help="Run on this Dask cluster, whose workers see the same paths.",
        ),
    ]


def tile_options() -> list[click.Parameter]:
    return [
        click.Option([flag], type=click.IntRange(min=1), metavar="PX", help=text)
        for flag, text in {
            "--tile-size": "With an output that ends in .zarr, the image is solved in tiles and "
            "may be larger than memory. This is their side.  [default: to suit the image]",
            "--tile-overlap": "The margin that is solved around each tile. Wider is slower, and "
            "nearer to an untiled run.  [default: to suit the model]",
        }.items()
    ]
