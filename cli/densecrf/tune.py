"""``densecrf tune``: find the parameters that suit a set of images."""

import json
import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..._common.errors import ParameterError, require, warn
from ..._common.names import option_name
from ..._common.result import Monitor
from ..._segment.parameters import SegmentParameters
from ..common.help import SectionedCommand
from ..common.options import PATH, axes_option, ignore_option, parameter_sections, report_option
from ..common.progress import progress_bar

if TYPE_CHECKING:
    from ..._segment.tuning import Example, Tuning


_HELP = """Find the parameters that suit a labelled set.

The bandwidths and weights with the best mean IoU are written as a config. IMAGES, UNARIES and
TRUTH are folders whose files are paired by stem. Some images are held out of the search and
only scored. Options of `densecrf segment` that are given here stay fixed, and go into the
config too.

\b
Examples:
  densecrf tune photos/ scores/ truth/ -o tuned.toml --trials 60
  densecrf segment new.jpg new.npy -o labels.png --config tuned.toml
"""


def _run(
    images: Path,
    unaries: Path,
    truth: Path,
    output: Path,
    trials: int,
    hold_out: float,
    seed: int,
    ignore_label: tuple[str, ...],
    axes: str | None,
    report: str | None,
    **options: Any,
) -> None:
    from ..._batch.folders import paired_files
    from ..._common.version import VERSION
    from ..._files import atomic_write, check_distinct, check_output
    from ..._segment.tuning import tune
    from ..common.report import report_files, write_report

    config = options.pop("config")
    given = SegmentParameters.resolve(config, options)
    if given.task == "multi-label":
        raise ParameterError("tuning scores one label a pixel, so --task cannot be multi-label")
    if output.suffix.lower() != ".toml":
        raise ParameterError(f"{output}: the config's name must end in .toml")
    require("optuna", "tune")
    triples = paired_files(images, unaries, truth)
    written = [(output, "--output"), *((path, "--report") for path in report_files(report))]
    read = [path for triple in triples for path in triple] + ([Path(config)] if config else [])
    check_distinct(written, read)
    for path, _ in written:
        check_output(path)

    with progress_bar() as progress:
        monitor = Monitor(progress)
        examples = _read_examples(triples, given, axes, ignore_label, monitor)
        tuning = tune(examples, trials, hold_out, seed, monitor)

    values = _config_values(given, examples, tuning)
    table = _table(tuning, len(examples))
    with atomic_write(output) as stream:
        lines = [f"# {line}" for line in table]
        lines += [f"{option_name(name)} = {json.dumps(value)}" for name, value in values.items()]
        stream.write("\n".join([*lines, ""]).encode())
    if report != "-":
        click.echo("\n".join(table))
    if not tuning.values:
        warn("no trial beat the defaults, so the config keeps them")
    elif tuning.scores["tuned"][1] < tuning.scores["defaults"][1]:
        warn("the defaults do better on the held-out images; keep them, or tune on more images")
    summary = {
        "version": VERSION,
        "parameters": values,
        "mean_iou": {
            name: {"searched": searched, "held_out": held_out}
            for name, (searched, held_out) in tuning.scores.items()
        },
        "held_out": [str(triples[index][0]) for index in tuning.held_out],
        "seconds": monitor.seconds(),
    }
    write_report(summary, report)


def _read_examples(
    triples: Sequence[Sequence[Path]],
    given: SegmentParameters,
    axes: str | None,
    ignore: Sequence[str],
    monitor: Monitor,
) -> list["Example"]:
    from ..._segment.tuning import Example
    from .label_files import by_color, in_ids_of, labels_in, scored_pixels
    from .segment_files import read_files, recognize_files

    monitor.stage("reading", len(triples))
    examples = []
    for image, unary, truth in triples:
        scene, inputs = recognize_files(read_files(image, unary, given, axes), given)
        labels, file, holes = labels_in(scene, truth, as_stored=given.as_stored)
        ids = by_color(labels, file) if file.in_colors else labels
        scored = scored_pixels(truth, ids, ignore, holes)
        examples.append(Example(inputs, in_ids_of(inputs.unary, labels, file), scored))
        monitor.step()
    return examples


def _config_values(
    given: SegmentParameters, examples: Sequence["Example"], tuning: "Tuning"
) -> Mapping[str, Any]:
    usual = SegmentParameters.resolve(None, {}).as_dict()
    values = {name: each for name, each in given.as_dict().items() if each != usual[name]}
    values.pop("threads", None)
    if tuning.values:
        # With both weights in the config, these would not be chosen as they were in the search.
        read = [each.inputs.parameters for each in examples]
        values["max_channels"] = max(each.max_channels or 0 for each in read)
        for name, plain in (("background", "none"), ("task", "semantic")):
            if (usual := statistics.mode(getattr(each, name) for each in read)) != plain:
                values[name] = usual
    return values | tuning.values


def _table(tuning: "Tuning", images: int) -> list[str]:
    held_out = len(tuning.held_out)
    columns = (f"searched ({images - held_out})", f"held out ({held_out})")
    lines = [f"{'mean IoU':<10}{columns[0]:>16}{columns[1]:>16}"]
    for name, (searched, checked) in tuning.scores.items():
        lines.append(f"{name.replace('no_crf', 'no CRF'):<10}{searched:>16.2f}{checked:>16.2f}")
    return lines


command = SectionedCommand(
    "tune",
    {
        "Files": [
            *(click.Argument([name], type=PATH) for name in ("images", "unaries", "truth")),
            click.Option(
                ["-o", "--output"],
                type=PATH,
                required=True,
                metavar="CONFIG.toml",
                help="The config to write, for --config.",
            ),
            report_option("Write the scores"),
            axes_option(),
        ],
        "Search": [
            click.Option(
                ["--trials"],
                type=click.IntRange(1, 100_000),
                default=40,
                show_default=True,
                metavar="N",
                help="Settings to try. Each segments all the images that are not held out.",
            ),
            click.Option(
                ["--hold-out"],
                type=click.FloatRange(0, 1, min_open=True, max_open=True),
                default=0.33,
                show_default=True,
                metavar="SHARE",
                help="The share of the images that the search never sees.",
            ),
            click.Option(
                ["--seed"],
                type=click.IntRange(0, 2**32 - 1),
                default=0,
                show_default=True,
                metavar="N",
                help="Fixes which images are held out, and the search.",
            ),
            ignore_option(),
        ],
        **parameter_sections(SegmentParameters),
    },
    help=_HELP,
    common=["output", "trials", "hold_out", "ignore_label", "unary_kind", "config", "report"],
    callback=_run,
)
