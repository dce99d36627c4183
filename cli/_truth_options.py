"""Options of the commands that compare labels with the truth."""

import click

ignore_option = click.option(
    "--ignore-label",
    "--ignore",
    multiple=True,
    metavar="ID|#RRGGBB|none",
    help="Do not score pixels whose truth is this; may be repeated.  "
    "[default: 255, 65535, -1 or -100, beside two or more classes]",
)
