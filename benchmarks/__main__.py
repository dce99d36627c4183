"""Run benchmarks. Each folder here is a subject, and each of its modules has a ``run(page)``."""

import argparse
import os
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

from ._harness import Page
from ._manual import write_section

HERE = Path(__file__).parent
SUBJECTS = {
    each.name: import_module(f".{each.name}", __package__)
    for each in pkgutil.iter_modules([str(HERE)])
    if each.ispkg
}
KNOWN = [f"{name}.{section}" for name, subject in SUBJECTS.items() for section in subject.SECTIONS]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument(
        "names", nargs="*", help=f"subjects or single benchmarks; default: {', '.join(KNOWN)}"
    )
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
    if unknown := set(arguments.names) - {*KNOWN, *SUBJECTS}:
        parser.error(f"no benchmark {', '.join(unknown)}; there are {', '.join(KNOWN)}")
    if arguments.data is None or not arguments.data.is_dir():
        parser.error(
            "name the folder of evaluation data, as in `make bench DATA=FOLDER` or with --data; "
            "docs/benchmarks/README.md says what it holds"
        )
    return arguments


def run_one(name: str, data: Path, write: bool) -> None:
    folder = HERE.parent / ("docs" if write else "build") / "benchmarks"
    folder.mkdir(parents=True, exist_ok=True)
    module = import_module(f".{name}", __package__)
    page = Page(name, module.__doc__ or name, data, folder)
    module.run(page)
    subject, _, section = name.partition(".")
    write_section(folder / f"{subject}.md", SUBJECTS[subject], section, page.finished())


def main() -> None:
    arguments = parse_arguments()
    asked = set(arguments.names or KNOWN)
    names = [name for name in KNOWN if asked & {name, name.partition(".")[0]}]
    if len(names) == 1:
        return run_one(names[0], arguments.data, arguments.write)
    # A process each: none inherits another's peers, thread pools or memory, or ends the others.
    command = [sys.executable, "-m", __package__, f"--data={arguments.data}"]
    command += ["--write"] * arguments.write
    if failed := [name for name in names if subprocess.call([*command, name])]:
        sys.exit(f"These failed, and their sections are as they were: {' '.join(failed)}")


if __name__ == "__main__":
    main()
