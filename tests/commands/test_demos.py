"""The demos make their pictures, and print command lines that work when they are copied."""

import shlex
from pathlib import Path

import pytest

from proxvision._files import read_image


@pytest.mark.parametrize(("program", "pictures"), [("densecrf", 2), ("tvdp", 4)])
def test_demo(run, tmp_path, program, pictures):
    shown = run(program, "demo", "-o", tmp_path / "a folder")
    assert shown.stderr == ""
    lines = [line.strip() for line in shown.stdout.splitlines()]
    comparisons = [Path(line.removeprefix("See ")) for line in lines if line.startswith("See ")]
    commands = [shlex.split(line) for line in lines if line.startswith(f"{program} ")]
    assert len(comparisons) == len(commands) == pictures
    for path in comparisons:
        assert read_image(path).pixels.std() > 30

    copied = commands[0]
    output = Path(copied[copied.index("-o") + 1])
    made = output.read_bytes()
    output.unlink()
    run(*copied)
    assert output.read_bytes() == made
    # An earlier demo's files are its own.
    run(program, "demo", "-o", tmp_path / "a folder")


@pytest.mark.parametrize("name", ["astronaut.png", "segment-astronaut.png"])
def test_a_file_that_only_shares_a_name_is_not_replaced(run, tmp_path, name):
    (tmp_path / name).write_text("precious")
    assert name in run("densecrf", "demo", "-o", tmp_path, status=2).stderr
    assert (tmp_path / name).read_text() == "precious"
