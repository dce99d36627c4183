"""The examples in the manual and the docstrings run, and what the manual names exists.

A page's `python` blocks run in order, and so do its `sh` blocks, among the sample files of
`support.samples`. A block that installs or builds something is marked `sh untested`.
"""

import doctest
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sysconfig
from contextlib import suppress
from pathlib import Path

import pytest

import proxvision
from support.samples import write_samples
from support.surface import commands

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
OUR_COMMAND = re.compile(r"^(?:.*\| *| *)(?:densecrf|tvdp) .*", re.MULTILINE)
DASK_PORT = "8786"


def _blocks(page, kind):
    return [code for found, code in FENCE.findall(page.read_text("utf-8")) if found == kind]


def _prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def _name(page):
    return page.relative_to(ROOT).as_posix()


def _pages_with(kind):
    return pytest.mark.parametrize("page", [p for p in PAGES if _blocks(p, kind)], ids=_name)


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return str(listener.getsockname()[1])


def _run_in_bash(script, folder):
    """Stop at the first failure, and end what the script leaves in the background."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    settings = {
        "PATH": path,
        "DASK_TEMPORARY_DIRECTORY": str(folder),
    }
    log = folder / ".log"
    with (
        log.open("w") as stream,
        subprocess.Popen(
            ["bash", "-exo", "pipefail", "-c", script.replace(DASK_PORT, _free_port())],
            cwd=folder,
            env=os.environ | settings,
            stdin=subprocess.DEVNULL,
            stdout=stream,
            stderr=stream,
            start_new_session=True,
        ) as shell,
    ):
        try:
            shell.wait(300)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
    assert shell.returncode == 0, log.read_text("utf-8")


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    write_samples(folder)
    return folder


@_pages_with("python")
def test_a_pages_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for example in _blocks(page, "python"):
        exec(compile(example, _name(page), "exec"), namespace)


@pytest.mark.skipif(os.name != "posix" or not shutil.which("bash"), reason="needs bash")
@_pages_with("sh")
def test_a_pages_commands_run(page, samples, tmp_path):
    _run_in_bash("".join(_blocks(page, "sh")), shutil.copytree(samples, tmp_path / "work"))


def test_no_example_escapes_the_tests():
    escaped = []
    for page in PAGES:
        escaped += re.findall(r"^ {4,}(?:densecrf|tvdp|dask) .*", _prose(page), re.MULTILINE)
        for kind, code in FENCE.findall(page.read_text("utf-8")):
            assert kind in {"python", "pycon", "sh", "sh untested", "toml", "json", "text"}, _name(
                page
            )
            if kind != "sh":
                escaped += OUR_COMMAND.findall(code)
    assert escaped == []


def test_the_make_targets_named_exist():
    targets = " ".join(
        re.findall(r"^([a-z -]+):", (ROOT / "Makefile").read_text("utf-8"), re.MULTILINE)
    )
    named = {
        target
        for page in PAGES
        for text in [*_blocks(page, "sh untested"), *re.findall("`.*?`", _prose(page))]
        for target in re.findall(r"(?:^|`)make ([a-z-]+)", text, re.MULTILINE)
    }
    assert {"demo", "test", "bench"} <= named <= set(targets.split())


def test_the_options_named_exist():
    known = {"--help", "--nthreads"}  # The second is Dask's.
    for *_, command in commands():
        known.update(*(each.opts + each.secondary_opts for each in command.params))
    unknown = [
        f"{_name(page)}: {option}"
        for page in PAGES
        for option in re.findall(r"`(--[a-z][a-z-]*)", _prose(page))
        if option not in known
    ]
    assert unknown == []


def _leads_somewhere(page, file, anchor):
    target = page.parent / file if file else page
    if not anchor or not target.is_file():
        return target.exists()
    headings = re.findall(r"^#+ (.*)", _prose(target), re.MULTILINE)
    return anchor in (re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings)


def test_links_lead_to_files_and_headings():
    broken = [
        f"{_name(page)}: {file}#{anchor}"
        for page in PAGES
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", _prose(page))
        if not _leads_somewhere(page, file, anchor)
    ]
    assert broken == []


def test_docstring_examples_give_what_they_show():
    runner = doctest.DocTestRunner()
    for name in proxvision.__all__:
        for test in doctest.DocTestFinder().find(getattr(proxvision, name), name, module=False):
            runner.run(test)
    assert runner.tries > 0
    assert runner.failures == 0


def _papers_table(kind):
    return re.findall(rf"\| `({kind}.*)` \|$", (ROOT / "docs/papers.md").read_text("utf-8"), re.M)


@pytest.mark.parametrize("line", _papers_table("(?:densecrf|tvdp) "))
def test_a_papers_command_runs(line, run, samples, tmp_path, monkeypatch):
    monkeypatch.chdir(samples)
    short = ["--iterations", 2] * ("stereo" in line)
    report = run(*line.split(), *short, "-o", tmp_path / "out.npy", "--report", "-").stdout
    assert json.loads(report)["parameters"]["solver"] == line.partition("--solver ")[2].split()[0]


@pytest.mark.parametrize("call", _papers_table("tv[1_]"))
def test_a_papers_call_runs(call):
    names = {"signal": [0, 0, 6, 0, 0], "unary": proxvision.UnaryCost.absolute([0, 0, 6, 0, 0])}
    fit = eval(call, {"tv1d": proxvision.tv1d, "tv_tree": proxvision.tv_tree, "weight": 1, **names})
    assert fit[2] <= 4


def test_the_source_files_named_exist():
    files = [
        path.relative_to(ROOT).as_posix() + "/" * path.is_dir()
        for folder in ("core", "cli", "pyx", "tests", "benchmarks")
        for path in [ROOT / folder, *(ROOT / folder).rglob("*")]
    ]
    named = re.compile(r"`((?:core|cli|pyx)/[\w./]*|[\w/]+\.(?:py|pyx|pxd))`")
    missing = [
        f"{_name(page)}: {name}"
        for page in PAGES
        for name in named.findall(_prose(page))
        if name not in ("setup.py", "proxvision.pyx")
        and not any(f"/{file}".endswith(f"/{name}") for file in files)
    ]
    assert missing == []
