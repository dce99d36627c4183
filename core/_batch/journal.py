"""The report of a batch: JSON Lines, written as each file finishes, so a kill loses none."""

import json
import os
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .._files.output import atomic_write, is_stream, open_stream, writing

Record = Callable[[Mapping[str, Any]], None]


@contextmanager
def journal(report: str | None, skipped: Collection[str]) -> Iterator[Record]:
    """A function that adds a line. Outputs in `skipped` keep their line from an earlier run."""
    if report is None:
        yield lambda line: None
    elif report == "-":
        yield lambda line: print(json.dumps(line), file=sys.stdout, flush=True)
    else:
        path = Path(report)
        streamed = is_stream(path)
        kept = set() if streamed else _keep_lines(path, set(map(os.path.abspath, skipped)))
        with writing(path):
            stream = open_stream(path) if streamed else path.open("ab")

        def record(line: Mapping[str, Any]) -> None:
            if line["output"] is None or os.path.abspath(line["output"]) not in kept:
                with writing(path):
                    _append(stream.fileno(), json.dumps(line).encode() + b"\n", not streamed)

        with stream:
            yield record


def _append(descriptor: int, line: bytes, whole: bool) -> None:
    """A full disk takes a part of a line without an error. With `whole`, that is taken back."""
    end = os.fstat(descriptor).st_size
    try:
        while line:
            line = line[os.write(descriptor, line) :]
    finally:
        if line and whole:
            os.ftruncate(descriptor, end)


def done_lines(path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    """What an earlier report says of each file that it did, after the output's absolute path."""
    if not os.path.isfile(path):
        return
    with path.open("rb") as earlier:
        for text in earlier:
            # The last line of a killed run may be cut short.
            with suppress(ValueError, KeyError, TypeError):
                if (line := json.loads(text))["status"] == "done":
                    yield os.path.abspath(line["output"]), line


def _keep_lines(path: Path, outputs: Collection[str]) -> set[str]:
    kept: set[str] = set()
    with atomic_write(path) as stream:
        for output, line in done_lines(path) if outputs else ():
            if output in outputs and output not in kept:
                kept.add(output)
                stream.write(json.dumps(line).encode() + b"\n")
    return kept
