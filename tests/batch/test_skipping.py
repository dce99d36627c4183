"""--skip-existing keeps finished outputs, and says which of them it doubts."""

import os
from pathlib import Path

import pytest

from support.processes import contents

FILE_OR_FOLDER = pytest.mark.parametrize("files", ["a -o out", "a/1.png -o out/1.png"])


@FILE_OR_FOLDER
def test_an_output_older_than_its_input_is_named(pairs, run, files):
    pairs("1.png", "2.png")
    line = ("tvdp", "denoise", *files.split(), "--skip-existing")
    run(*line)
    assert run(*line).stderr == ""
    before = contents(Path("out"))
    pairs("1.png")
    # As `cp -p` and `rsync -a` do.
    os.utime("a/1.png", (1, 1))
    [message] = run(*line).stderr.splitlines()
    assert "out/1.png is kept, but may be stale: a/1.png has changed" in message
    assert contents(Path("out")) == before


@FILE_OR_FOLDER
def test_other_options_than_in_the_report_are_named(pairs, run, files):
    pairs("1.png")
    line = ("tvdp", "denoise", *files.split(), "--skip-existing", "--report", "report.json")
    run(*line, "--weight", 0.5)
    assert run(*line, "--weight", 0.5, "--threads", 1).stderr == ""
    assert "it was made with --weight 0.5" in run(*line, "--weight", 2).stderr
    assert "it was made with" in run(*line, "--weight", 0.5, "--config", "paper").stderr


def test_an_empty_placeholder_is_no_result(pairs, mix):
    pairs("1.png")
    Path("out").mkdir()
    Path("out/1.png").touch()
    mix("a b -o out --skip-existing")
    assert Path("out/1.png").stat().st_size


def test_a_failure_tells_of_the_earlier_output(pairs, mix):
    pairs("1.png")
    mix("a b -o out")
    Path("a/1.png").write_text("damaged")
    assert "out/1.png is an earlier run's" in mix("a b -o out", status=1).stderr
