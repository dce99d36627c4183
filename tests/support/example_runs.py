"""Small inputs for each command, and a command line that works on them."""

import json
from importlib import import_module
from pathlib import Path

import numpy as np
from click.testing import CliRunner
from PIL import Image

from . import scenes, stereo_scenes

JOBS = {
    "segment": "densecrf segment images/0.png unaries/0.npy",
    "denoise": "tvdp denoise images/0.png",
    "deblur": "tvdp deblur images/0.png --psf=gaussian:0.7",
    "stereo": "tvdp stereo left.png right.png",
    "signal": "tvdp signal trace.csv",
}


def write_inputs(folder):
    for name in ("images", "unaries", "truth"):
        (folder / name).mkdir()
    for seed in range(2):
        image, truth = scenes.scene((48, 64), noise=12, seed=seed)
        Image.fromarray(image).save(folder / f"images/{seed}.png")
        Image.fromarray(truth).save(folder / f"truth/{seed}.png")
        np.save(folder / f"unaries/{seed}.npy", scenes.rough_logits(truth, seed=seed))
    np.save(folder / "mask.npy", scenes.coarse(truth))
    left, right, _ = stereo_scenes.scene((64, 128), boxes=((20, 50, 50, 90, 12),))
    Image.fromarray(left).save(folder / "left.png")
    Image.fromarray(right).save(folder / "right.png")
    trace = np.repeat([0, 3, 1], 40) + np.random.default_rng(0).normal(0, 0.3, 120)
    np.savetxt(folder / "trace.csv", trace, header="current", comments="")


def run_line(line, *more):
    """Run a command line in this process, and give what it printed."""
    program, *arguments = [*line.split(), *map(str, more)]
    main = import_module(f"proxvision.cli.{program}").main
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def solve(line, *more):
    """The array and the report that a job's command line gives."""
    run_line(line, "-o", "out.npy", "--report", "out.json", *more)
    return np.load("out.npy"), json.loads(Path("out.json").read_text())
