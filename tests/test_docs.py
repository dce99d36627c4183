"""The examples in the manual and the docstrings run, and the manual's links lead somewhere."""

import doctest
import re
from pathlib import Path

import pytest

import proxvision

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def _examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def _name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", list(filter(_examples, PAGES)), ids=_name)
def test_a_pages_examples_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for example in _examples(page):
        exec(compile(example, _name(page), "exec"), namespace)


def test_links_lead_to_files():
    broken = [
        f"{_name(page)}: {target}"
        for page in PAGES
        for target in re.findall(r"\]\((?!https?:)([^)#\s]+)[^)]*\)", page.read_text("utf-8"))
        if not (page.parent / target).exists()
    ]
    assert broken == []


def test_docstring_examples_give_what_they_show():
    runner = doctest.DocTestRunner()
    for name in proxvision.__all__:
        for test in doctest.DocTestFinder().find(getattr(proxvision, name), name, module=False):
            runner.run(test)
    assert runner.tries > 0
    assert runner.failures == 0
