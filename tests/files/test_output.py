"""An output is whole or absent."""

import errno
import os
import stat
from pathlib import Path

import pytest

from proxvision import InputError, ParameterError
from proxvision._files import atomic_write, check_distinct, check_output
from proxvision._files.output import remove_partials, replace_folder, sole_writer


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_the_old_file_alone(tmp_path, failure, raised):
    (tmp_path / "a.png").write_text("old")
    with pytest.raises(raised), atomic_write(tmp_path / "a.png") as stream:
        stream.write(b"half of the new")
        stream.flush()
        assert (tmp_path / "a.png").read_text() == "old"
        raise failure
    assert os.listdir(tmp_path) == ["a.png"]
    assert (tmp_path / "a.png").read_text() == "old"


def test_replacing_keeps_links_and_permissions(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    with atomic_write(tmp_path / "link") as stream:
        stream.write(b"new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_text() == "new"
    assert stat.S_IMODE((tmp_path / "real").stat().st_mode) == 0o600


def test_the_longest_legal_name_in_a_new_folder(tmp_path):
    path = tmp_path / "new" / "folder" / ("é" * 125 + ".png")
    check_output(path)
    with atomic_write(path) as stream:
        stream.write(b"whole")
    assert os.listdir(path.parent) == [path.name]


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    with atomic_write(tmp_path / "pipe") as stream:
        stream.write(b"report")
    assert os.read(reader, 99) == b"report"
    os.close(reader)


@pytest.mark.parametrize(
    ("name", "error", "message"),
    [
        ("input", ParameterError, "replace the input"),
        ("symbolic", ParameterError, "replace the input"),
        ("hard", ParameterError, "replace the input"),
        ("absent/../input", ParameterError, "replace the input"),
        (".", ParameterError, "is a folder"),
        ("input/below", InputError, "is a file, not a folder"),
        ("x" * 300, InputError, "too long"),
    ],
)
def test_paths_that_are_refused(tmp_path, name, error, message):
    (tmp_path / "input").touch()
    (tmp_path / "symbolic").symlink_to("input")
    (tmp_path / "hard").hardlink_to(tmp_path / "input")
    with pytest.raises(error, match=message):
        check_distinct([(tmp_path / name, "-o")], [tmp_path / "input"])
        check_output(tmp_path / name)


def test_a_chunk_of_an_input_is_not_replaced(tmp_path):
    (tmp_path / "in.zarr").mkdir()
    with pytest.raises(ParameterError, match="replace the input"):
        check_distinct([(tmp_path / "in.zarr/zarr.json", "--report")], [tmp_path / "in.zarr"])


def test_the_log_behind_a_descriptor_is_added_to(tmp_path):
    with (tmp_path / "log").open("ab", buffering=0) as log:
        log.write(b"earlier, ")
        with atomic_write(Path(f"/dev/fd/{log.fileno()}")) as stream:
            stream.write(b"report")
    assert (tmp_path / "log").read_text() == "earlier, report"


def test_only_the_leftovers_of_dead_writers_are_removed(tmp_path):
    others = {".a.png.notes.partial", ".b.png.0123456789ab.partial"}
    for name in *others, ".a.png.0123456789ab.partial", ".dead.zarr.lock":
        (tmp_path / name).touch()
    outputs = [tmp_path / name for name in ("a.png", "live.zarr", "dead.zarr")]
    with atomic_write(outputs[0]) as stream, sole_writer(outputs[1]):
        stream.write(b"whole")
        remove_partials(outputs)
        assert (tmp_path / ".live.zarr.lock").exists()
    assert set(os.listdir(tmp_path)) == others | {"a.png"}
    assert outputs[0].read_text() == "whole"


def test_a_folder_that_cannot_be_replaced_comes_back(tmp_path):
    (tmp_path / "out/old").mkdir(parents=True)
    with pytest.raises(FileNotFoundError):
        replace_folder(tmp_path / "missing", tmp_path / "out")
    assert [*tmp_path.rglob("*")] == [tmp_path / "out", tmp_path / "out/old"]
