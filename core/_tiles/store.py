"""The Zarr outputs of a tiled run: hidden until they are whole, and resumable until then."""

import json
import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._common.errors import ParameterError
from .._files import check_output, formats
from .._files.formats import zarr
from .._files.output import partial_path
from .plan import Plan

_LEDGER = "tiles.jsonl"


def check_store(path: Path, inputs: Iterable[Path]) -> None:
    """Replacing a Zarr output deletes a whole directory, which must hold nothing else."""
    target = Path(os.path.realpath(path))
    for source in inputs:
        real = Path(os.path.realpath(source))
        if real.is_relative_to(target) or target.is_relative_to(real):
            raise ParameterError(
                f"{path}: the output would replace the input {source}. Choose another name."
            )
    check_output(path, folder=True)
    if target.exists() and not formats.is_zarr(target) and any(target.iterdir()):
        raise ParameterError(f"{path}: this folder is no Zarr array. Choose another name.")


class Stores:
    """A ledger among the unfinished chunks lists the job on its first line, then each tile done."""

    def __init__(self, outputs: Mapping[str, Path]) -> None:
        self._targets = {name: Path(os.path.realpath(path)) for name, path in outputs.items()}
        self.partial = {
            name: path.with_name(f".{path.name}.partial") for name, path in self._targets.items()
        }
        self._ledger = self.partial["output"] / _LEDGER

    def resume(self, job: Any) -> dict[int, Any]:
        """The summaries of the tiles that an earlier run of this very job has finished."""
        if not all(map(formats.is_zarr, self.partial.values())) or not self._ledger.exists():
            return {}
        first, *lines = self._ledger.read_text().split("\n")
        done = {}
        for line in lines if first == json.dumps(job) else ():
            # The last line of a killed run may be cut short.
            with suppress(ValueError):
                index, summary = json.loads(line)
                done[index] = summary
        return done

    def start(self, job: Any, plan: Plan) -> None:
        self.discard()
        for name, path in self.partial.items():
            zarr.create(path, plan.outputs[name], plan.chunks(name))
        self._ledger.write_text(json.dumps(job))

    def record(self, index: int, summary: Any) -> None:
        with self._ledger.open("a") as ledger:
            ledger.write("\n" + json.dumps([index, summary]))

    def finish(self) -> None:
        """Give the outputs their names, the main one last."""
        self._ledger.unlink()
        for name in sorted(self.partial, key=lambda name: name == "output"):
            target, partial = self._targets[name], self.partial[name]
            # Chunks that a killed worker was writing.
            for leftover in partial.rglob("*.partial"):
                leftover.unlink()
            # A directory cannot be renamed over another.
            old = partial_path(target)
            if target.exists():
                target.rename(old)
            partial.rename(target)
            shutil.rmtree(old, ignore_errors=True)

    def discard(self) -> None:
        for path in self.partial.values():
            shutil.rmtree(path, ignore_errors=True)
