"""``tvdp evaluate``: score denoised images or disparity maps against the truth."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..._common.errors import ParameterError, naming, warn
from ..common.options import PATH, as_stored_option
from ..common.progress import progress_bar

if TYPE_CHECKING:
    from ..._common.arrays import Array
    from ..._files import Header, Image

Scores = Mapping[str, float | None]


@click.command("evaluate", params=[as_stored_option()])
@click.argument("result", type=PATH)
@click.argument("truth", type=PATH)
@click.option(
    "--kind",
    type=click.Choice(["auto", "image", "disparity"]),
    default="auto",
    help="What the files hold. Auto takes one-channel PFM, KITTI PNG and a truth with infinite "
    "values for disparities.  [default: auto]",
)
@click.option(
    "--mask",
    type=PATH,
    metavar="FILE|FOLDER",
    help="Score only the pixels at the mask's highest value.",
)
@click.option(
    "--data-range",
    type=float,
    metavar="SPAN",
    help="The peak for PSNR and SSIM, in the truth's units, such as 4095 for 12 bits.  [default: "
    "an integer type's range; for floats 1, or the truth's span if it leaves 0 to 1]",
)
@click.option("--json", "as_json", is_flag=True, help="Print the scores as JSON.")
def command(
    result: Path,
    truth: Path,
    kind: str,
    mask: Path | None,
    data_range: float | None,
    as_json: bool,
    as_stored: bool,
) -> None:
    """Score images or disparity maps against the truth.

    An image gets PSNR in dB and SSIM, and a disparity map its bad pixels in percent. RESULT and
    TRUTH are two files, or two folders whose files are paired by stem. The scores of folders are
    the means over their files.

    \b
    Examples:
      tvdp evaluate denoised.png clean.png
      tvdp evaluate disparity.pfm disp0GT.pfm --mask mask0nocc.png
      tvdp evaluate results/ truth/ --json
    """
    from ..._batch.folders import is_folder, paired_files
    from ..._common.result import Monitor, json_ready

    if data_range is not None and not 0 < data_range < math.inf:
        raise ParameterError(f"--data-range must be a number above 0, not {data_range}")
    pairs = paired_files(result, truth)
    marked = paired_files(result, mask) if mask and is_folder(mask) else []
    masks = {pair[0]: pair[1] for pair in marked}
    files = {}
    with progress_bar() as progress:
        monitor = Monitor(progress)
        monitor.stage("scoring", len(pairs))
        for ours, theirs in pairs:
            # The first pair settles the kind, as a mean needs the same scores from all.
            kind = _guess_kind(ours, theirs) if kind == "auto" else kind
            files[str(ours)] = _score(
                ours, theirs, masks.get(ours, mask), kind, data_range, as_stored
            )
            monitor.step()
    means = {
        key: _mean([each[key] for each in files.values()]) for key in next(iter(files.values()))
    }
    if as_json:
        details = {"files": files} if is_folder(result) else {}
        click.echo(json.dumps(json_ready({"kind": kind, **means, **details}), indent=2))
        return
    for key, value in means.items():
        click.echo(f"{key:<12}{'n/a' if value is None else f'{value:.5g}'}")


def _mean(values: list[float | None]) -> float | None:
    known = [each for each in values if each is not None]
    return sum(known) / len(known) if known else None


def _guess_kind(result: Path, truth: Path) -> str:
    import numpy as np

    from ..._files import read_header, read_image

    headers = ours, theirs = read_header(result), read_header(truth)
    if any(each.channels > 1 or each.volume for each in headers):
        return "image"
    if any(each.format == "netpbm" and each.dtype.kind == "f" for each in headers):
        return "disparity"
    kitti = [each.format == "png" and each.dtype == np.uint16 for each in headers]
    if theirs.dtype.kind == "f":
        return "disparity" if np.isinf(read_image(truth).pixels).any() else "image"
    if not (kitti[1] and (kitti[0] or ours.dtype.kind == "f")):
        return "image"
    # KITTI's truth is sparse, where a result is not. A picture is black in the same places in both.
    known, values = read_image(truth).pixels, np.nan_to_num(read_image(result).pixels, posinf=0)
    unknown = known == 0
    if values.shape == unknown.shape and 0.05 < unknown.mean() < 1:
        filled = np.median(values[unknown]) > 0.2 * np.median(values[~unknown])
        return "disparity" if filled else "image"
    # A dense truth holds 256 times the result, which as a picture would be on its scale or 0 to 1.
    ratio = known.mean() / (float(values.mean(dtype=np.float64)) or 1)
    return "disparity" if 32 < ratio < 2048 else "image"


def _score(
    result: Path, truth: Path, mask: Path | None, kind: str, span: float | None, as_stored: bool
) -> Scores:
    """On the truth's grid."""
    import numpy as np

    from ..._denoise.quality import image_scores
    from ..._files import read_disparity, read_header
    from ..._stereo.scores import disparity_scores

    grid = None if as_stored else read_header(truth)
    scored = None if mask is None else _marked(mask, grid)
    if kind == "disparity":
        ours, theirs = (read_disparity(each, grid) for each in (result, truth))
        with naming(result, truth):
            return disparity_scores(ours, theirs, scored)
    images = _comparable(result, truth, grid)
    for image in images:
        if image.unknown is not None and image.spatial_shape == images[1].spatial_shape:
            known = np.asarray(~image.unknown.reshape(*image.spatial_shape, -1).any(axis=-1))
            if scored is None:
                scored = known
            elif scored.shape == known.shape:
                scored = scored & known
    with naming(result, truth):
        return image_scores(
            images[0].levelled(),
            images[1].levelled(),
            channel_axis=images[1].channel_axis,
            data_range=span,
            mask=scored,
        )


def _marked(path: Path, grid: "Header | None") -> "Array":
    from ..._files.image import as_image
    from ..._files.reading import read_onto

    data, header = read_onto(path, grid, "is not scored")
    # A mask means its stored values, even where the file shows zero as white.
    marks = as_image(path, data, replace(header, black=None))
    gray = marks.pixels if marks.holes is None else marks.pixels * ~marks.holes
    gray = gray if marks.channel_axis is None else gray.min(axis=-1)
    # Middlebury marks with 255, beside 128 for occlusions, and a binary mask with 1.
    return (gray == gray.max()) & (gray > 0)


def _comparable(result: Path, truth: Path, grid: "Header | None") -> list["Image"]:
    """Both images, in physical values unless they are packed alike."""
    import numpy as np

    from ..._files.image import as_image
    from ..._files.reading import read_onto
    from ..._files.samples import physical

    paths = result, truth
    arrays = [read_onto(path, grid, "is not scored") for path in paths]
    if len({(header.scale, header.offset) for _, header in arrays}) > 1:
        arrays = [physical(*each) for each in arrays]
        # Scores take an integer type's range for 0 to 1, and these are numbers as they stand.
        dtype = np.result_type(*(data.dtype for data, _ in arrays))
        arrays = [(data.astype(dtype), replace(header, dtype=dtype)) for data, header in arrays]
    ours, theirs = (as_image(path, *each) for path, each in zip(paths, arrays, strict=True))
    if ours.holes is not None and theirs.holes is None:
        warn(f"{result}: its missing pixels are not scored")
    return [ours, theirs]
