"""A limit on the size of files stands in for a full disk."""

import json
import os
import resource
from pathlib import Path

import pytest

from support.processes import command_line, contents, started


def failure(*arguments, room, **options):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    with started(command_line(*arguments), preexec_fn=limit, **options) as process:
        assert process.wait(60) == 1
        return process.stderr.read()


@pytest.mark.parametrize(
    ("output", "room"),
    [("o.png", 2000), ("o.tif", 2000), ("o.npy", 2000), ("o.nii.gz", 2000)]
    + [("o.zarr", room) for room in (0, 2000)],
)
def test_the_old_output_stays_and_nothing_else(pairs, run, output, room):
    pairs("x.png", shape=(80, 80))
    line = ("tvdp", "denoise", "a/x.png", "-o", output, "--weight")
    run(*line, 1)
    before = contents(Path()), sorted(os.listdir())
    [message] = failure(*line, 0, room=room).splitlines()
    assert f"{output}: cannot be written" in message
    assert (contents(Path()), sorted(os.listdir())) == before


def test_the_report_of_a_batch_keeps_only_whole_lines(pairs):
    pairs(*(f"{number}.png" for number in range(9)))
    message = failure("mixer", "mix", "a", "b", "-o", "out", "--report", "r.jsonl", room=700)
    assert "r.jsonl: cannot be written" in message
    assert [json.loads(line) for line in Path("r.jsonl").read_text().splitlines()]
    assert not [*Path().rglob(".*")]


@pytest.mark.parametrize("arguments", ["a b -o out", "a/x.png b/x.png -o out.png"])
def test_standard_output_without_room(pairs, arguments):
    pairs("x.png")
    Path("log").write_bytes(bytes(1000))
    with open("log", "ab") as log:
        line = ("mixer", "mix", *arguments.split(), "--report", "-")
        [message] = failure(*line, room=1000, stdout=log).splitlines()
    assert "standard output cannot be written" in message
