"""`--fail-on-skip`, by which CI makes sure that every cross-check ran."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SKIPS = {
    "peer": "def test(): pytest.importorskip('no_such_peer')",
    "module": "pytest.importorskip('no_such_peer')",
    "mark": "@pytest.mark.skipif(True, reason='no_such_peer')\ndef test(): pass",
}


@pytest.mark.parametrize(
    ("flags", "status", "summary"),
    [([], 0, "1 passed, 3 skipped"), (["--fail-on-skip"], 1, "1 failed, 1 passed, 2 errors")],
)
def test_a_skip_fails_the_run_only_when_asked(tmp_path, flags, status, summary):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    for name, code in (SKIPS | {"plain": "def test(): pass"}).items():
        (tmp_path / f"test_{name}.py").write_text(f"import pytest\n{code}\n")
    line = [sys.executable, "-m", "pytest", "-rs", "--continue-on-collection-errors", *flags]
    done = subprocess.run(line, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == status, done.stdout
    assert summary in done.stdout
    assert "no_such_peer" in done.stdout
