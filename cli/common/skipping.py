"""What ``--skip-existing`` takes for done, and when it doubts that a kept output is current."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..._common.errors import InputError, warn
from ..._common.names import option_name
from ..._common.result import json_ready
from ..._files import STANDARD_STREAM, formats
from ..._files.output import unfinished_folder
from ..._files.stamps import stamp
from .task import Task, Work


def is_done(task: Task) -> bool:
    """Outputs get their names only once they are whole, so being there is enough."""
    return all(map(_is_result, task.outputs.values()))


def warn_if_stale(work: Work, skipped: Sequence[Task], used: Mapping[str, Any]) -> None:
    """`used` has what an earlier report says of the parameters, by the output's absolute path.

    Dates can mislead, so the outputs are not replaced.
    """
    asked = _asked(work, skipped[0]) if skipped and used else {}
    for task in skipped:
        output = task.outputs["output"]
        earlier = used.get(os.path.abspath(output), {})
        if cause := _newer_input(task) or _other_option(asked, earlier):
            warn(f"{output} is kept, but may be stale: {cause}. Delete it to have it made again")


def _is_result(path: Path) -> bool:
    """An empty placeholder is none, nor a Zarr array whose replacement is half made."""
    if formats.extension(path) == ".zarr":
        is_array = formats.module("zarr.output").node_type(path) == "array"
        return is_array and not os.path.exists(unfinished_folder(path))
    return path != STANDARD_STREAM and os.path.isfile(path) and path.stat().st_size > 0


def _newer_input(task: Task) -> str | None:
    for path in task.files_read():
        # An input that is gone has no newer content.
        with suppress(InputError, OSError):
            if stamp([path]).latest > min(out.stat().st_mtime_ns for out in task.outputs.values()):
                return f"{path} has changed or was copied since"
    return None


def _asked(work: Work, task: Task) -> dict[str, Any]:
    """The values that the options and the config set. A report has the automatic ones resolved."""
    values, defaults = (work.resolve(each).as_dict() for each in (task.keywords, {}))
    return {
        name: json_ready(value)
        for name, value in values.items()
        if name in task.keywords or value != defaults[name]
        if name != "threads" and value not in (None, "auto")
    }


def _other_option(asked: Mapping[str, Any], used: Mapping[str, Any]) -> str | None:
    for name, value in asked.items():
        if used.get(name) not in (None, value):
            return f"it was made with --{option_name(name)} {json.dumps(used[name])}"
    return None
