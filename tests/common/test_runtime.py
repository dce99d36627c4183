import pytest

import proxvision
from proxvision._common import threads


def test_every_public_name_loads():
    for name in proxvision.__all__:
        assert getattr(proxvision, name).__name__ == name


def test_omp_num_threads_lowers_the_default(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1,4")
    assert threads.available_cpus() == 1


@pytest.mark.parametrize(
    ("files", "cpus"),
    [
        ({"cpu.max": "150000 100000"}, 1.5),
        ({"cpu.max": "max 100000"}, float("inf")),
        ({"cpu.cfs_quota_us": "300000\n", "cpu.cfs_period_us": "100000\n"}, 3),
        ({"cpu.cfs_quota_us": "-1\n", "cpu.cfs_period_us": "100000\n"}, float("inf")),
    ],
)
def test_cgroup_limits_are_read(monkeypatch, tmp_path, files, cpus):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(threads, "cgroup_folders", lambda controller: [tmp_path])
    assert threads._cgroup_cpus.__wrapped__() == cpus
