"""What the two demos share: the sample pictures, and running the real commands on them."""

import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..._common.errors import InputError, ParameterError
from .options import PATH

if TYPE_CHECKING:
    from ..._common.arrays import Array

_CAPTION_HEIGHT = 26
_GUTTER = 6


def demo_command(help: str, show: Callable[[Path], None]) -> click.Command:
    def run(output: Path) -> None:
        from ..._files import check_output

        check_output(output, folder=True)
        # A relative name could start with a hyphen, and be taken for an option when it is copied.
        show(output.absolute() if str(output).startswith("-") else output)

    folder = click.Option(
        ["-o", "--output"],
        type=PATH,
        metavar="FOLDER",
        required=True,
        help="Where the inputs and the results go.",
    )
    return click.Command("demo", help=help, params=[folder], callback=run)


def sample(name: str) -> "Array":
    """A picture that ships inside scikit-image. Its own loaders might go to the network."""
    from importlib.resources import files

    from ..._files import read_image

    return read_image(Path(str(files("skimage") / "data" / name))).pixels


def check_own(inputs: Mapping[Path, "Array"], results: Sequence[Path]) -> None:
    """Refuse to replace files that only share a name with those of an example.

    The user chose the folder and not the names. An earlier demo is known by its inputs' pixels.
    """
    matching = {path: _holds(path, pixels) for path, pixels in inputs.items()}
    own = matching | dict.fromkeys(results, all(matching.values()))
    for path in own:
        if os.path.lexists(path) and not own[path]:
            raise ParameterError(
                f"{path}: the demo would replace this file, and it is not the demo's own. "
                "Move it away, or choose another folder."
            )


def _holds(path: Path, pixels: "Array") -> bool:
    import numpy as np

    from ..._files.reading import read_array

    try:
        return np.array_equal(read_array(path)[0], pixels)
    except InputError:
        return False


def say(text: str) -> None:
    if not click.get_current_context().meta.get("quiet"):
        click.echo(text)


def run_command(*arguments: object) -> None:
    """Print a command line of this program, and run it."""
    root = click.get_current_context().find_root()
    assert isinstance(root.command, click.Group)
    name, *words = map(str, arguments)
    say("  " + shlex.join([str(root.command.name), name, *words]))
    command = root.command.get_command(root, name)
    assert command is not None
    with command.make_context(name, words, parent=root) as context:
        command.invoke(context)


def write_comparison(path: Path, panels: Mapping[str, "Array"]) -> None:
    """Put 8-bit RGB pictures side by side, each under its caption."""
    import numpy as np
    from PIL import Image, ImageDraw, ImageFont

    from ..._files import write_image

    width = sum(panel.shape[1] + _GUTTER for panel in panels.values()) - _GUTTER
    height = max(map(len, panels.values())) + _CAPTION_HEIGHT
    sheet = Image.new("RGB", (width, height), "white")
    left = 0
    for caption, panel in panels.items():
        sheet.paste(Image.fromarray(panel), (left, _CAPTION_HEIGHT))
        ImageDraw.Draw(sheet).text((left + 2, 3), caption, "black", ImageFont.load_default(16))
        left += panel.shape[1] + _GUTTER
    write_image(path, np.array(sheet))
    say(f"  See {path}\n")
