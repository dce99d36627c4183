"""The threads: every index is worked on once, whoever calls, and in a forked child too."""

import ctypes.util
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import proxvision
from proxvision.pyx.threads.pool import parallel_map
from support.processes import environment

pytestmark = pytest.mark.kernel
linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

# `together` returns only if that many of the pool's threads run at the same time.
PRELUDE = """
import os, threading
import numpy as np
import proxvision
from proxvision.pyx.threads.pool import parallel_map

def together(count):
    barrier = threading.Barrier(count)
    return len(parallel_map(lambda _: barrier.wait(30), range(count), threads=count))

def denoised(threads):
    image = np.random.default_rng(0).random((200, 200))
    return proxvision.denoise(image, threads=threads).image
"""


def output_of(code, **variables):
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(code)]
    settings = environment() | variables
    return subprocess.check_output(command, env=settings, text=True, timeout=120).split()


@pytest.mark.parametrize("threads", [1, 2, 3, 70])
@pytest.mark.parametrize("count", [0, 1, 2, 65, 5000])
def test_each_item_is_mapped_once_and_in_order(count, threads):
    seen = []

    def add(first, second):
        seen.append(first)
        return first + second

    sums = parallel_map(add, range(count), [1] * count, threads=threads)
    assert sums == list(range(1, count + 1))
    assert sorted(seen) == list(range(count))


def test_threads_run_at_the_same_time():
    barrier = threading.Barrier(3)
    assert sorted(parallel_map(lambda _: barrier.wait(30), "abc", threads=3)) == [0, 1, 2]


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_an_error_reaches_the_caller_and_stops_the_rest(error):
    started = []

    def fail(item):
        started.append(item)
        raise error("no")

    with pytest.raises(error, match="no"):
        parallel_map(fail, range(1000), threads=2)
    assert len(started) <= 2


def test_workers_see_the_callers_error_state():
    barrier = threading.Barrier(2)

    def state(_):
        barrier.wait(30)
        return np.geterr()["over"]

    with np.errstate(over="raise"):
        assert parallel_map(state, "ab", threads=2) == ["raise", "raise"]


def test_loops_nest():
    def row(first):
        return parallel_map(lambda second: first * second, range(20), threads=4)

    assert np.array_equal(parallel_map(row, range(20), threads=3), np.outer(range(20), range(20)))


def test_callers_may_share_the_pool(rng):
    images = rng.random((8, 150, 170))
    alone = [proxvision.denoise(image, threads=1).image for image in images]
    with ThreadPoolExecutor(4) as callers:
        shared = list(callers.map(lambda image: proxvision.denoise(image, threads=3).image, images))
    assert np.array_equal(shared, alone)


FORK = """
if (child := os.fork()) == 0:
    print(together(3), np.array_equal(denoised(2), denoised(1)), flush=True)
    os._exit(0)
os.waitpid(child, 0)
"""


@linux
def test_a_forked_child_has_threads():
    assert output_of("denoised(2)" + FORK) == ["3", "True"]


@linux
@pytest.mark.skipif(not ctypes.util.find_library("gomp"), reason="needs libgomp")
def test_a_fork_after_another_librarys_openmp():
    other = """
import ctypes
body = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
ctypes.CDLL("libgomp.so.1").GOMP_parallel(body, None, 2, 0)
"""
    assert output_of(other + FORK) == ["3", "True"]


@linux
def test_openmp_is_not_loaded_and_its_variables_pin_nothing():
    code = """
    before, variables = os.sched_getaffinity(0), dict(os.environ)
    denoised(2)
    print(os.sched_getaffinity(0) == before, dict(os.environ) == variables)
    print(any(name in open("/proc/self/maps").read() for name in ("libgomp", "libomp")))
    """
    assert output_of(code, OMP_PROC_BIND="true") == ["True", "True", "False"]


@linux
def test_idle_workers_sleep():
    code = """
    import time
    from pathlib import Path
    before = set(os.listdir("/proc/self/task"))
    together(3)
    workers = set(os.listdir("/proc/self/task")) - before
    def states():
        stats = (Path(f"/proc/self/task/{each}/stat").read_text() for each in workers)
        return [stat.rpartition(")")[2].split()[0] for stat in stats]
    while states() != ["S", "S"]:
        time.sleep(0.01)
    print(*states())
    """
    assert output_of(code) == ["S", "S"]
