"""The progress bar."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click

from .._common.result import Progress, ProgressCallback


@contextmanager
def progress_bar() -> Iterator[ProgressCallback | None]:
    """A callback that draws on standard error, or None with ``-q`` or away from a terminal."""
    if click.get_current_context().meta.get("quiet") or not sys.stderr.isatty():
        yield None
        return
    import rich.console
    import rich.progress

    with rich.progress.Progress(console=rich.console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("reading", total=None)

        def show(state: Progress) -> None:
            bar.update(task, description=state.stage, completed=state.done, total=state.total)

        yield show
