"""The report of a single run. That of a batch is `proxvision._batch.journal`."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from ..._common.names import option_name
from ..._files import atomic_write


def report_files(report: str | None) -> list[Path]:
    """The file that ``--report`` names, if it names one."""
    return [] if report is None or report == "-" else [Path(report)]


def reported_parameters(report: str | None) -> dict[str, Any]:
    """Those in the report that an earlier run left there, if it did."""
    for path in report_files(report):
        with suppress(OSError, ValueError, KeyError, TypeError):
            if path.is_file():
                return dict(json.loads(path.read_bytes())["parameters"])
    return {}


def write_report(summary: Mapping[str, Any], report: str | None) -> None:
    """Write it where ``--report`` says. With ``-v``, show its parameters too."""
    if click.get_current_context().meta.get("verbose"):
        for name, value in summary["parameters"].items():
            click.echo(f"{option_name(name)} = {json.dumps(value)}", err=True)
    if report == "-":
        click.echo(json.dumps(summary, indent=2))
    for path in report_files(report):
        with atomic_write(path) as stream:
            stream.write(json.dumps(summary, indent=2).encode() + b"\n")
