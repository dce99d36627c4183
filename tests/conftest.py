import os
import signal
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# A shell starts background jobs with Ctrl-C ignored, which the commands tested would inherit.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="count a skip as a failure")


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"Kernel builds: {import_module('proxvision.pyx').builds_in_use()}")


def _fail_if_skipped(report, config):
    if report.skipped and not hasattr(report, "wasxfail") and config.getoption("--fail-on-skip"):
        report.outcome, report.longrepr = "failed", f"--fail-on-skip: {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return _fail_if_skipped((yield), item.config)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report(collector):
    return _fail_if_skipped((yield), collector.config)


@pytest.fixture(scope="session")
def data():
    """The folder of public evaluation data."""
    folder = os.environ.get("PROXVISION_DATA")
    if not folder:
        pytest.skip("set PROXVISION_DATA to the folder of evaluation data")
    assert Path(folder).is_dir(), f"PROXVISION_DATA is {folder}, which is no folder"
    return Path(folder).resolve()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def run():
    """Run a command in this process: ``run("tvdp", "denoise", path, "-o", out, status=0)``."""

    def invoke(program, *arguments, status=0, input=None):
        main = import_module(f"proxvision.cli.{program}").main
        result = CliRunner().invoke(main, list(map(str, arguments)), input, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke
