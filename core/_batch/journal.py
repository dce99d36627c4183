"""The report of a batch: JSON Lines, written as each file finishes, so a kill loses none."""

import json
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .._files.output import atomic_write, unwritable

Record = Callable[[Mapping[str, Any]], None]


@contextmanager
def journal(report: str | None, skipped: Collection[str]) -> Iterator[Record]:
    """A function that adds a line. Outputs in `skipped` keep their line from an earlier run."""
    if report is None:
        yield lambda line: None
    elif report == "-":
        yield lambda line: print(json.dumps(line), file=sys.stdout, flush=True)
    else:
        kept = _keep_lines(Path(report), skipped)
        with open(report, "ab", buffering=0) as stream:

            def record(line: Mapping[str, Any]) -> None:
                try:
                    if line["output"] not in kept:
                        stream.write(json.dumps(line).encode() + b"\n")
                except OSError as error:
                    raise unwritable(Path(report), error) from error

            yield record


def _keep_lines(path: Path, outputs: Collection[str]) -> set[str]:
    kept: set[str] = set()
    with atomic_write(path) as stream:
        if outputs and path.is_file():
            with path.open("rb") as earlier:
                for text in earlier:
                    # The last line of a killed run may be cut short.
                    with suppress(ValueError, KeyError, TypeError):
                        line = json.loads(text)
                        output = line["output"]
                        if line["status"] == "done" and output in outputs and output not in kept:
                            kept.add(output)
                            stream.write(text.rstrip() + b"\n")
    return kept
