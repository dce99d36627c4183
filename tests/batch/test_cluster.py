"""The same batch on a real Dask scheduler and two workers, all on loopback."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import distributed
import pytest

from proxvision._batch import cluster as batch_cluster
from support.processes import command_line, contents, environment, started, wait_for


@contextmanager
def dask_cluster(folder, count, preparation="pass"):
    """The scheduler's address, the workers' processes, and the scheduler's process."""
    dask = [sys.executable, "-c", f"{preparation}; from dask.__main__ import main; main()"]
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", str(folder / "scheduler.json")]
    settings = environment() | {"DASK_TEMPORARY_DIRECTORY": str(folder)}
    options = {"cwd": folder, "stderr": subprocess.DEVNULL, "env": settings}
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            started([*dask, "scheduler", "--port", "0", *common], **options)
        )
        worker = [*dask, "worker", "--nthreads", "1", "--no-nanny", *common]
        workers = [stack.enter_context(started(worker, **options)) for _ in range(count)]
        with distributed.Client(scheduler_file=folder / "scheduler.json", timeout=60) as client:
            client.wait_for_workers(count, timeout=60)
            address = client.scheduler.address
        yield address, workers, scheduler


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("cluster"), 2) as parts:
        yield parts


@pytest.mark.parametrize(
    ("preparation", "cause"),
    [
        ("import sys; sys.modules['proxvision'] = None", "No module named"),
        ("import proxvision._common.version as v; v.VERSION = '0.0.1'", "has version 0.0.1"),
    ],
    ids=["absent", "older"],
)
def test_a_cluster_without_this_version_ends_the_run(pairs, tmp_path, preparation, cause):
    pairs("1.png", "2.png")
    with dask_cluster(tmp_path, 1, preparation) as (address, *_):
        line = command_line("mixer", "mix", "a", "b", "-o", "out", "--scheduler", address)
        with started(line) as batch:
            assert batch.wait(60) == 1
            [message] = batch.stderr.readlines()
    assert "the worker tcp://127.0.0.1" in message and cause in message and "install" in message


def test_tiles_on_the_cluster_equal_local_ones(pairs, run, cluster):
    pairs("x.tif", shape=(100, 120))
    line = ("tvdp", "denoise", "a/x.tif", "--tile-size", 64, "--weight", 0.1)
    run(*line, "-o", "local.zarr")
    run(*line, "-o", "remote.zarr", "--scheduler", cluster[0])
    assert contents(Path("remote.zarr")) == contents(Path("local.zarr"))


def test_a_worker_killed_midway_loses_nothing(pairs, mix, cluster):
    address, workers, _ = cluster
    pairs(*(f"sub/{number}.png" for number in range(30)), "noisy.png", shape=(300, 300))
    mix("a b -o local")
    pairs("crash.png")
    Path("out/sub").mkdir(parents=True)
    arguments = ("mix", "a", "b", "-o", "out", "--scheduler", address, "--report", "report.jsonl")
    with started(command_line("mixer", *arguments)) as batch:
        wait_for(lambda: len(os.listdir("out/sub")) >= 4)
        workers[0].kill()
        assert len(os.listdir("out/sub")) < 30
        assert batch.wait(60) == 1
        messages = batch.stderr.read()
    assert contents(Path("out")) == contents(Path("local"))
    assert "noisy.png: this one is noisy" in messages
    assert "crash.png: its worker process" in messages
    assert workers[1].poll() is None
    report = [json.loads(line) for line in Path("report.jsonl").read_text().splitlines()]
    assert sorted(line["status"] for line in report) == ["done"] * 31 + ["failed"]


def test_a_lost_scheduler_gives_one_message(pairs, cluster):
    """This ends the cluster, so it comes last."""
    address, _, scheduler = cluster
    pairs("hang1.png", "hang2.png", "hang3.png")
    with started(
        command_line("mixer", "mix", "a", "b", "-o", "out", "--scheduler", address)
    ) as run:
        wait_for(lambda: any(Path("a").glob(".hang*")))
        scheduler.kill()
        assert run.wait(60) == 1
        [message] = run.stderr.readlines()
    assert "the connection was lost" in message


def test_no_scheduler_at_the_address(pairs, mix, monkeypatch):
    monkeypatch.setattr(batch_cluster, "_CONNECT_SECONDS", 0.2)
    pairs("1.png")
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        assert "no Dask scheduler" in mix(f"a b -o out --scheduler {address}", 1).stderr
