"""Run benchmarks: every module here without a leading underscore is one, with a ``run(page)``."""

import argparse
import os
import pkgutil
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

from ._harness import Page

HERE = Path(__file__).parent
MANUAL = HERE.parent / "docs" / "benchmarks"
KNOWN = [each.name for each in pkgutil.iter_modules([str(HERE)]) if each.name[0] != "_"]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(KNOWN)}")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("PROXVISION_DATA") or None,
        help="the folder of evaluation data (default: PROXVISION_DATA)",
    )
    parser.add_argument(
        "--write", action="store_true", help="write to docs/benchmarks, not build/benchmarks"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(KNOWN):
        parser.error(f"no benchmark {', '.join(unknown)}; there are {', '.join(KNOWN)}")
    if arguments.data is None or not arguments.data.is_dir():
        parser.error(
            "name the folder of evaluation data, as in `make bench DATA=FOLDER` or with --data; "
            "docs/benchmarks/README.md says what it holds"
        )
    return arguments


def run_one(name: str, data: Path, write: bool) -> None:
    folder = MANUAL if write else HERE.parent / "build" / "benchmarks"
    folder.mkdir(parents=True, exist_ok=True)
    module = import_module(f".{name}", __package__)
    page = Page(name, module.__doc__ or name, data, folder)
    module.run(page)
    page.save()
    if write:
        list_pages()


def list_pages() -> None:
    """Rewrite the rows of the index's table of pages."""
    rows = "".join(
        f"| `{page.stem}` | [{page.read_text('utf-8').splitlines()[0][2:]}]({page.name}) |\n"
        for page in sorted(MANUAL.glob("*.md"))
        if page.stem in KNOWN
    )
    index = MANUAL / "README.md"
    table = r"(\| Name \| Page \|\n.*\n)(\|.*\n)*"
    index.write_text(re.sub(table, lambda old: old[1] + rows, index.read_text("utf-8")), "utf-8")


def main() -> None:
    arguments = parse_arguments()
    names = arguments.names or KNOWN
    if len(names) == 1:
        return run_one(names[0], arguments.data, arguments.write)
    # A process each: none inherits another's peers, thread pools or memory, or ends the others.
    command = [sys.executable, "-m", __package__, f"--data={arguments.data}"]
    command += ["--write"] * arguments.write
    if failed := [name for name in names if subprocess.call([*command, name])]:
        sys.exit(f"These failed, and their pages are as they were: {' '.join(failed)}")


if __name__ == "__main__":
    main()
