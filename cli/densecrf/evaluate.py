"""``densecrf evaluate``: score label maps against the truth."""

import json
from pathlib import Path
from typing import Any

import click

from ..common.options import PATH, as_stored_option, ignore_option
from ..common.progress import progress_bar

_COLUMNS = {
    "iou": "IoU",
    "boundary_iou": "boundary IoU",
    "image_iou": "IoU by image",
    "image_boundary_iou": "boundary IoU by image",
}


@click.command("evaluate", params=[ignore_option(), as_stored_option()])
@click.argument("predicted", type=PATH)
@click.argument("truth", type=PATH)
@click.option("--json", "as_json", is_flag=True, help="Print the scores as JSON.")
@click.option(
    "--task",
    type=click.Choice(["auto", "semantic", "instances"]),
    default="auto",
    help="With instances, objects are matched by overlap, whatever their ids.  "
    "[default: instances if most truths have many compact objects]",
)
def command(
    predicted: Path,
    truth: Path,
    ignore_label: tuple[str, ...],
    as_json: bool,
    task: str,
    as_stored: bool,
) -> None:
    """Score label maps against the truth.

    It prints pixel accuracy, IoU and boundary IoU, in percent. PREDICTED and TRUTH are two files,
    or two folders whose files are paired by stem. Counts are pooled over the images; "by image" is
    the mean of each image's own score. Scores in place of labels count by their best label.
    Instances match where their IoU is above a half.

    \b
    Examples:
      densecrf evaluate labels.png truth.png
      densecrf evaluate results/ truth/ --ignore-label 128 --json
      densecrf evaluate cells.tif true-cells.tif --task instances
    """
    from ..._batch.folders import paired_files
    from ..._common.result import Monitor
    from ..._segment.inputs.instances import is_instance_map
    from ..._segment.inputs.label_maps import distinct
    from ..._segment.matching import Matches
    from ..._segment.metrics import Tally
    from .label_files import class_name, read_comparable

    pairs = paired_files(predicted, truth)
    tally, matches, votes = Tally(), Matches(), 0
    with progress_bar() as progress:
        monitor = Monitor(progress)
        monitor.stage("scoring", len(pairs))
        for ours, theirs in pairs:
            maps = read_comparable(
                ours, theirs, ignore_label, by_id=task != "instances", as_stored=as_stored
            )
            tally.add(*maps)
            if task != "semantic":
                matches.add(*maps)
                votes += task == "instances" or is_instance_map(distinct(maps[1])[1])
            monitor.step()
    scores = tally.scores()
    scores["classes"] = {class_name(label): each for label, each in scores["classes"].items()}
    text = _table(scores) if task != "instances" else ""
    if 2 * votes > len(pairs):
        scores["instances"] = found = matches.scores()
        rows = (
            f"{key.replace('_', ' '):<18}{each:>10.{2 * isinstance(each, float)}f}"
            for key, each in found.items()
        )
        text = "\n".join([*text.splitlines(), "instances", *rows])
    click.echo(json.dumps(scores, indent=2) if as_json else text)


def _table(scores: dict[str, Any]) -> str:
    keys = list(_COLUMNS)[: 4 if scores["images"] > 1 else 2]
    rows = {**scores["classes"], "mean": {key: scores[f"mean_{key}"] for key in keys[:2]}}
    widths = {key: max(8, len(_COLUMNS[key]) + 2) for key in keys}
    lines = [f"{'class':<8}" + "".join(f"{_COLUMNS[key]:>{widths[key]}}" for key in keys)]
    for name, row in rows.items():
        cells = (f"{row[key]:>{widths[key]}.2f}" for key in keys if key in row)
        lines.append(f"{name:<8}" + "".join(cells))
    return "\n".join([*lines, f"pixel accuracy {scores['accuracy']:.2f}"])
