"""Ctrl-C, kill -9 and a terminal, with real processes."""

import json
import os
import pty
import signal
import subprocess
from pathlib import Path

import pytest

from support.processes import (
    command_line,
    contents,
    environment,
    has_ended,
    read_to_the_end,
    started,
    wait_for,
)


def hanging_worker():
    marker = Path("a/.hang")
    wait_for(lambda: marker.exists() and marker.read_text())
    return int(marker.read_text())


def test_ctrl_c_does_not_wait_for_the_running_files(pairs):
    pairs("1.png", "hang.png", "z.png")
    with started(command_line("mixer", "mix", "a", "b", "-o", "out", "--jobs", 1)) as batch:
        worker = hanging_worker()
        os.killpg(batch.pid, signal.SIGINT)
        assert batch.wait(30) == 130
        assert batch.stderr.read() == "Interrupted.\n"
    assert has_ended(worker)
    assert contents(Path("out")).keys() == {"1.png"}


def test_ctrl_c_does_not_wait_for_a_long_call(pairs):
    pairs("deaf.png")
    with started(
        command_line("mixer", "mix", "a/deaf.png", "b/deaf.png", "-o", "out/a.png")
    ) as run:
        wait_for(Path("a/.deaf").exists)
        run.send_signal(signal.SIGINT)
        assert run.wait(30) == 130
        assert run.stderr.read() == "Interrupted.\n"
    assert not os.listdir("out")


def test_a_progress_bar_leaves_the_report_in_its_pipe(pairs):
    pairs("1.png", "2.png")
    screen, terminal = pty.openpty()
    line = command_line("mixer", "mix", "a", "b", "-o", "out", "--report", "-")
    options = {"stdout": subprocess.PIPE, "env": environment() | {"TERM": "xterm"}}
    with started(line, stderr=terminal, **options) as batch:
        os.close(terminal)
        assert b"2/2" in read_to_the_end(screen)
        assert [json.loads(text)["status"] for text in batch.stdout] == ["done", "done"]


def test_workers_do_not_outlive_a_killed_batch(pairs):
    pairs("hang.png")
    with started(command_line("mixer", "mix", "a", "b", "-o", "out")) as batch:
        worker = hanging_worker()
        batch.kill()
        wait_for(lambda: has_ended(worker), 30)


@pytest.mark.parametrize("whole_group", [False, True])
def test_a_killed_batch_resumes_to_the_same_outputs(pairs, mix, whole_group):
    pairs(*(f"{number}.png" for number in range(24)), shape=(400, 400))
    mix("a b -o unbroken")
    expected = contents(Path("unbroken"))
    Path("out").mkdir()
    arguments = ("mix", "a", "b", "-o", "out", "--skip-existing")
    # Each run is killed as soon as it has made this many entries, mostly in the middle of a write.
    for entries in 1, 9:
        with started(command_line("mixer", *arguments)) as batch:
            wait_for(lambda: len(os.listdir("out")) >= entries)  # noqa: B023
            (os.killpg if whole_group else os.kill)(batch.pid, signal.SIGKILL)
            # The pipe closes once the workers have ended too.
            batch.stderr.read()
        finished = {name: data for name, data in contents(Path("out")).items() if name[0] != "."}
        assert finished.items() <= expected.items()
    mix("a b -o out --skip-existing")
    assert contents(Path("out")) == expected


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP], ids=["TERM", "HUP"])
def test_being_told_to_end_leaves_no_hidden_file(pairs, number):
    pairs("deaf.png")
    line = command_line("mixer", "mix", "a/deaf.png", "b/deaf.png", "-o", "out/a.png")
    with started(line, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)) as run:
        wait_for(Path("a/.deaf").exists)
        run.send_signal(number)
        assert run.wait(30) == 128 + number
    assert not os.listdir("out")


def test_a_worker_that_loses_its_batch_leaves_no_hidden_file(pairs):
    pairs("deaf.png")
    with started(command_line("mixer", "mix", "a", "b", "-o", "out")) as batch:
        wait_for(Path("a/.deaf").exists)
        batch.kill()
        # The pipe closes once the worker has ended too.
        batch.stderr.read()
    assert not os.listdir("out")


@pytest.mark.parametrize("send", [os.kill, os.killpg])
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1"])
def test_a_batch_that_is_told_to_end_leaves_no_hidden_file(pairs, name, send):
    number = signal.Signals[name]
    pairs("deaf.png")
    line = command_line("mixer", "mix", "a", "b", "-o", "out")
    with started(line, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)) as batch:
        wait_for(Path("a/.deaf").exists)
        send(batch.pid, number)
        assert batch.wait(30) == 128 + number
        assert batch.stderr.read() == "Interrupted.\n"
    assert not os.listdir("out")


@pytest.mark.parametrize("arguments", ["a/x.npy -o out/x.zarr", "a -o out --format zarr"])
def test_an_ended_tiled_run_leaves_only_its_tiles(pairs, arguments):
    pairs("x.npy", folders="a", shape=(1000, 1000))
    line = command_line("tvdp", "denoise", *arguments.split(), "--tile-size", 16, "--weight", 0)
    with started(line) as run:
        wait_for(Path("out/.x.zarr.partial/c/0/9").exists)
        os.killpg(run.pid, signal.SIGTERM)
        assert run.wait(30) == 128 + signal.SIGTERM
        assert run.stderr.read() == "Interrupted.\n"
    assert os.listdir("out") == [".x.zarr.partial"]
