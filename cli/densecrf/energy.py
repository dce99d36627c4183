"""``densecrf energy``: the energy of any labelling."""

from pathlib import Path
from typing import Any

import click

from ..._common.errors import naming
from ..._segment.parameters import SegmentParameters
from ..common.help import SectionedCommand
from ..common.options import PATH, axes_option, parameter_sections

_HELP = """Print the energy of any label map.

LABELS is scored under the model that `densecrf segment` builds from IMAGE, UNARY and the same
options.

\b
Examples:
  densecrf energy photo.jpg scores.npy labels.png
  densecrf energy photo.jpg scores.npy labels.png --config paper-msrc --exact
"""


def _run(
    image: Path, unary: Path, labels: Path, exact: bool, axes: str | None, **options: Any
) -> None:
    from ..._segment.solving import energy_of
    from .label_files import in_ids_of, labels_in, own_labels
    from .segment_files import read_files, recognize_files

    given = SegmentParameters.resolve(options.pop("config"), options)
    scene, inputs = recognize_files(read_files(image, unary, given, axes), given)
    found = labels_in(scene, labels, as_stored=given.as_stored)
    labeling = in_ids_of(inputs.unary, found.ids, found.file)
    if found.holes is not None:
        # A hole has no label of its own, and gets the unary's.
        labeling[found.holes] = own_labels(inputs)[found.holes]
    with naming(unary, labels):
        click.echo(repr(energy_of(inputs, labeling, exact)))


command = SectionedCommand(
    "energy",
    {
        "Inputs": [
            *(click.Argument([name], type=PATH) for name in ("image", "unary", "labels")),
            click.Option(
                ["--exact"],
                is_flag=True,
                help="Sum true Gaussians over all pairs of pixels, in place of the lattice's. "
                "Slow, and not comparable with a lattice energy.",
            ),
            axes_option(),
        ],
        **parameter_sections(SegmentParameters, only=SegmentParameters.of_energy()),
    },
    help=_HELP,
    common=["exact", "config", "unary_kind", "label_axis"],
    callback=_run,
)
