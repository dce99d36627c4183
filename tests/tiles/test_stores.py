"""A Zarr output deletes nothing else, and holds the tiles of one job on one input."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import zarr

from proxvision._files import locks
from support.processes import command_line, contents

# With no weight, the output is the input.
LINE = ("tvdp", "denoise", "--weight", 0, "--tile-size", 32, "--tile-overlap", 4, "-o", "out.zarr")
FIRST_REPORT = Path(__file__).parent.parent / "fixtures/0.1/denoise.json"
FIRST_CHUNK = Path(".out.zarr.partial/c/0/0")


@pytest.fixture(autouse=True)
def image(folder, rng):
    data = rng.integers(1, 200, (64, 64), np.uint8)
    np.save("in.npy", data)
    zarr.create_array("in.zarr", data=data, chunks=(32, 32), compressors=None)
    return data


@pytest.mark.parametrize("version", [2, 3])
def test_a_group_is_not_replaced_but_can_take_a_member(run, image, version):
    zarr.create_group("out.zarr", zarr_format=version)["raw"] = np.arange(9)
    before = contents(Path("out.zarr"))
    for resume in [], ["--skip-existing"]:
        assert "a Zarr group" in run(*LINE, "in.npy", *resume, status=2).stderr
    run(*LINE, "in.npy", "-o", "out.zarr/result.zarr")
    assert before.items() <= contents(Path("out.zarr")).items()
    np.testing.assert_array_equal(zarr.open_array("out.zarr/result.zarr"), image)


@pytest.mark.parametrize("version", [2, 3])
def test_another_programs_array_is_not_replaced(run, version):
    zarr.create_array("out.zarr", data=np.arange(9), zarr_format=version)
    before = contents(Path())
    assert "another program" in run(*LINE, "in.npy", status=2).stderr
    assert contents(Path()) == before


@pytest.mark.parametrize(
    "stranger", ["out.zarr/notes.txt", "out.zarr/c/0/mask.png", ".out.zarr.partial/notes.txt"]
)
def test_what_was_put_into_an_output_is_not_deleted(run, stranger):
    run(*LINE, "in.npy")
    Path(stranger).parent.mkdir(exist_ok=True)
    Path(stranger).write_text("precious")
    before = contents(Path())
    assert stranger in run(*LINE, "in.npy", status=2).stderr
    assert contents(Path()) == before


def test_a_group_that_appears_during_the_run_survives(run, after_tiles):
    after_tiles(1, lambda: zarr.create_array("out.zarr", name="raw", data=np.arange(9)))
    assert "a Zarr group" in run(*LINE, "in.npy", status=2).stderr
    assert zarr.open_array("out.zarr/raw")[8] == 8


def test_a_rerun_replaces_its_output_with_the_report_inside(run, image):
    run(*LINE, "in.npy", "--weight", 1, "--report", "out.zarr/report.json")
    Path("out.zarr/.DS_Store").touch()
    run(*LINE, "in.npy", "--report", "out.zarr/report.json")
    np.testing.assert_array_equal(zarr.open_array("out.zarr"), image)
    assert sorted(os.listdir()) == ["in.npy", "in.zarr", "out.zarr"]


def test_one_output_cannot_lie_in_another(run):
    line = ("densecrf", "segment", "in.npy", "in.npy", "-o", "a.zarr")
    assert "inside" in run(*line, "--probabilities", "a.zarr/p.zarr", status=2).stderr


def rewrite_a_chunk(image):
    zarr.open_array("in.zarr")[:32, :32] = image[:32, :32] = 255


def swap_and_keep_the_date(image):
    status = os.stat("in.npy")
    np.save("in.npy", np.add(image, 1, out=image))
    os.utime("in.npy", ns=(status.st_atime_ns, status.st_mtime_ns))


def as_version_0_1_0_left_it(source, report):
    ledger, path = Path(".out.zarr.partial/tiles.jsonl"), Path(source)
    files = [[str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns]]
    layout = [report["tiles"]["size"], report["tiles"]["overlap"], None, ["output"]]
    # The keys that it had, in an order that is not today's.
    keys = reversed(json.loads(FIRST_REPORT.read_text())["parameters"])
    job = [
        "0.1.0",
        files,
        {key: report["parameters"][key] for key in keys} | {"threads": None},
        layout,
    ]
    tiles = [json.loads(line)[:2] for line in ledger.read_text().splitlines()[1:]]
    ledger.write_text("\n".join(map(json.dumps, [job, *tiles])))


@pytest.mark.parametrize("old", [False, True], ids=["current", "0.1.0"])
@pytest.mark.parametrize(
    ("source", "change"),
    [("in.zarr", None), ("in.zarr", rewrite_a_chunk), ("in.npy", swap_and_keep_the_date)],
)
def test_tiles_are_kept_only_if_the_input_is_the_same(run, after_tiles, image, source, change, old):
    report = json.loads(run(*LINE, source, "-o", "other.zarr", "--report", "-").stdout)
    after_tiles(2)
    run(*LINE, source, status=130)
    os.utime(FIRST_CHUNK, (1, 1))
    if old:
        as_version_0_1_0_left_it(source, report)
    if change:
        change(image)
    after_tiles(None)
    messages = run(*LINE, source, "--skip-existing").stderr
    np.testing.assert_array_equal(zarr.open_array("out.zarr"), image)
    assert ("have changed" in messages) == bool(change)
    assert (Path("out.zarr/c/0/0").stat().st_mtime == 1) == (not change)


@pytest.mark.parametrize("damage", [Path.unlink, lambda chunk: chunk.write_bytes(b"")])
def test_a_lost_chunk_is_made_again(run, after_tiles, image, damage):
    after_tiles(2)
    run(*LINE, "in.npy", status=130)
    damage(FIRST_CHUNK)
    run(*LINE, "in.npy", "--skip-existing")
    np.testing.assert_array_equal(zarr.open_array("out.zarr"), image)


def test_an_older_output_does_not_pass_for_its_unfinished_replacement(run, after_tiles, image):
    run(*LINE, "in.npy", "--weight", 1)
    after_tiles(2)
    run(*LINE, "in.npy", status=130)
    run(*LINE, "in.npy", "--skip-existing")
    np.testing.assert_array_equal(zarr.open_array("out.zarr"), image)


def test_an_input_that_changes_during_the_run_gives_no_output(run, after_tiles, image):
    after_tiles(2, lambda: rewrite_a_chunk(image))
    assert "changed during the run" in run(*LINE, "in.zarr", status=1).stderr
    assert sorted(os.listdir()) == ["in.npy", "in.zarr"]


def second_run(*options):
    line = command_line(*LINE, "in.npy", "--jobs", 1, *options)
    return subprocess.run(line, capture_output=True, text=True, timeout=60, check=False)


def test_a_second_run_is_refused_while_the_first_writes(run, after_tiles, image):
    second = []
    after_tiles(1, lambda: second.append(second_run("--weight", 1)))
    run(*LINE, "in.npy")
    assert second[0].returncode == 1 and "another run is writing" in second[0].stderr
    np.testing.assert_array_equal(zarr.open_array("out.zarr"), image)


def test_without_locks_the_run_that_was_overtaken_stops(run, after_tiles, monkeypatch):
    run(*LINE, "in.npy", "--weight", 1, "-o", "expected.zarr")
    monkeypatch.setattr(locks, "try_lock", lambda _: True)
    after_tiles(1, lambda: second_run("--weight", 1))
    assert "another run has taken over" in run(*LINE, "in.npy", status=1).stderr
    assert contents(Path("out.zarr")) == contents(Path("expected.zarr"))
