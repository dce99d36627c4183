"""The progress bar."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from ..._common.result import Progress, ProgressCallback


@contextmanager
def progress_bar() -> Iterator[ProgressCallback | None]:
    """A callback that draws on standard error, or None with ``-q`` or away from a terminal."""
    if click.get_current_context().meta.get("quiet") or not sys.stderr.isatty():
        yield None
        return
    import rich.console
    import rich.progress

    columns = *rich.progress.Progress.get_default_columns(), rich.progress.MofNCompleteColumn()
    console = rich.console.Console(stderr=True)
    # A report on standard output must reach its pipe, and not be drawn above the bar.
    options: dict[str, Any] = {"transient": True, "redirect_stdout": sys.stdout.isatty()}
    with rich.progress.Progress(*columns, console=console, **options) as bar:
        task = bar.add_task("reading", total=None)

        def show(state: Progress) -> None:
            bar.update(task, description=state.stage, completed=state.done, total=state.total)

        yield show
