"""A group of commands that load on use, and the way they all fail."""

import atexit
import gc
import os
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import click

from ..._common.errors import ParameterError, ProxvisionWarning
from ..._common.threads import thread_count
from ..._common.version import VERSION
from .interrupts import INTERRUPTED, end_soon_after_signals, say_interrupted


def _print_version(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if not wanted or context.resilient_parsing:
        return
    from ...pyx.simd.build_info import VECTOR_PATH
    from ...pyx.threads.pool import THREADED

    threads = thread_count() if THREADED else "1, built without"
    click.echo(f"proxvision {VERSION} (threads: {threads}; vector path: {VECTOR_PATH})")
    context.exit()


def _note_verbose(context: click.Context, _: click.Parameter, verbose: bool) -> None:
    context.meta["verbose"] = context.meta.get("verbose") or verbose


def _note_quiet(context: click.Context, _: click.Parameter, quiet: bool) -> None:
    context.meta["quiet"] = context.meta.get("quiet") or quiet


def _flags() -> list[click.Parameter]:
    """Options of every command. ``-q`` and ``-v`` end up in the context's ``meta``."""
    return [
        click.Option(names, is_flag=True, expose_value=False, callback=callback, help=text)
        for names, callback, text in [
            (["-q", "--quiet"], _note_quiet, "Show no progress and no warnings."),
            (["-v", "--verbose"], _note_verbose, "Show the values used, and tracebacks."),
            (["--version"], _print_version, "Show the version, threads and vector path."),
        ]
    ]


class CommandGroup(click.Group):
    """Each of `commands` is a module of `package` that defines its ``command``."""

    def __init__(self, name: str, *, help: str, package: str, commands: Sequence[str]) -> None:
        settings = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
        super().__init__(name, help=help, params=_flags(), context_settings=settings)
        self._package, self._names = package, commands

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Run as a program. Shell loops start it thousands of times, mostly for little work."""
        # The solvers use no threaded BLAS, and starting its pool is a quarter of NumPy's import.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # Imports make many objects and no garbage, and at the exit none needs collecting.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        end_soon_after_signals()
        return super().__call__(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._names)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in self._names and cmd_name not in self.commands:
            command = import_module(f"{self._package}.{cmd_name}").command
            command.params += _flags()
            self.add_command(command, cmd_name)
        return self.commands.get(cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
            if not ctx.meta.get("quiet"):
                click.echo(f"Warning: {message}", err=True)

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", ProxvisionWarning)
                warnings.showwarning = show_warning
                return super().invoke(ctx)
        except KeyboardInterrupt:
            say_interrupted()
            ctx.exit(INTERRUPTED)
        except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
            raise
        except Exception as error:
            from ..._batch.outcome import describe

            if ctx.meta.get("verbose"):
                import traceback

                traceback.print_exc()
            click.echo(f"Error: {describe(error)}", err=True)
            ctx.exit(2 if isinstance(error, ParameterError) else 1)
