"""The memory that the process may use is the tightest of its bounds."""

import numpy as np
import pytest

from proxvision import InputError
from proxvision._common import memory
from proxvision._files import read_image

MIB = 2**20


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A stand-in for /proc and the control groups: 1000 MiB free, of which we hold 100."""
    for folder in "self", "parent/child":
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "meminfo").write_text("MemAvailable: 921600 kB\nSwapFree: 102400 kB\n")
    (tmp_path / "self/status").write_text("Name: python\nVmSize: 307200 kB\nVmRSS: 102400 kB\n")
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    groups = [tmp_path / "parent/child", tmp_path / "parent"]
    monkeypatch.setattr(memory, "cgroup_folders", lambda controller: groups)
    return tmp_path


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 1000),
        ({"parent/child/memory.max": "max\n"}, 1000),
        ({"parent/memory.max": f"{500 * MIB}\n", "parent/memory.swap.max": "0\n"}, 400),
        # A group that may swap has the machine's free swap too.
        ({"parent/child/memory.max": "max\n", "parent/memory.max": f"{500 * MIB}\n"}, 500),
        ({"parent/child/memory.limit_in_bytes": f"{300 * MIB}\n"}, 300),
        # Others hold 300, of which the kernel can drop 50.
        (
            {
                "parent/memory.max": f"{500 * MIB}\n",
                "parent/memory.swap.max": "0\n",
                "parent/memory.current": f"{400 * MIB}\n",
                "parent/memory.stat": f"file {90 * MIB}\ninactive_file {50 * MIB}\n",
            },
            150,
        ),
        (
            {
                "parent/memory.limit_in_bytes": f"{500 * MIB}\n",
                "parent/memory.usage_in_bytes": f"{400 * MIB}\n",
                "parent/memory.memsw.limit_in_bytes": f"{530 * MIB}\n",
                "parent/memory.memsw.usage_in_bytes": f"{400 * MIB}\n",
            },
            130,
        ),
        ({"parent/child/memory.limit_in_bytes": "9223372036854771712\n"}, 1000),
    ],
)
def test_control_groups(machine, files, expected):
    for name, text in files.items():
        (machine / name).write_text(text)
    assert memory.available_memory() == expected * MIB


def test_a_refusal_says_what_would_fit(machine):
    with pytest.raises(InputError, match=r"about 3.9 GiB.*1000.0 MiB.*about 25.0 megapixels. Crop"):
        memory.require_memory(4000 * MIB, "this", "Crop it.", pixels=100_000_000)


@pytest.mark.parametrize(("side", "message"), [(30_000, "memory"), (50_000, "2,147,483,647")])
def test_a_file_that_is_really_too_large_is_not_decoded(machine, side, message):
    # The file is sparse, so it takes no room.
    np.lib.format.open_memmap(machine / "a.npy", "w+", np.uint8, (side, side))
    with pytest.raises(InputError, match=message):
        read_image(machine / "a.npy")
