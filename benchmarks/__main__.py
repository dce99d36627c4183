"""Run benchmarks: every module here without a leading underscore is one, with a ``run(page)``."""

import argparse
import os
import pkgutil
from importlib import import_module
from pathlib import Path

from ._harness import Page

HERE = Path(__file__).parent


def main() -> None:
    known = [each.name for each in pkgutil.iter_modules([str(HERE)]) if each.name[0] != "_"]
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(known)}")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("PROXVISION_DATA"),
        help="the folder of evaluation data (default: PROXVISION_DATA)",
    )
    parser.add_argument("--write", action="store_true", help="rewrite the pages in docs/benchmarks")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"no such benchmark: {', '.join(unknown)}")
    if arguments.data is None or not arguments.data.is_dir():
        parser.error("give the folder of evaluation data with --data or PROXVISION_DATA")

    folder = HERE.parent / ("docs" if arguments.write else "build") / "benchmarks"
    folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or known:
        module = import_module(f".{name}", __package__)
        page = Page(name, module.__doc__ or name, arguments.data, folder)
        module.run(page)
        page.save()


main()
