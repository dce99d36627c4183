"""An output is whole or absent."""

import errno
import os
import stat

import pytest

from proxvision import InputError, ParameterError
from proxvision._files import atomic_write, check_distinct, check_output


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
