"""The Zarr outputs of a tiled run: hidden until they are whole, and replacing nothing else."""

import os
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import permutations
from pathlib import Path

from .._common.errors import ParameterError
from .._files import check_output
from .._files.formats.zarr import output as zarr
from .._files.output import replace_folder, sole_writer, unfinished_folder, writing
from .plan import Plan

# Among the unfinished chunks of the main output.
LEDGER = "tiles.jsonl"


class Stores:
    """The folders that a run's outputs are, and those in which they are made.

    `rewritten` are other outputs of the run, which may lie in a store and go with it.
    """

    def __init__(self, outputs: Mapping[str, Path], rewritten: Collection[Path] = ()) -> None:
        self.outputs = outputs
        self.partial = {name: unfinished_folder(path) for name, path in outputs.items()}
        self._targets = {name: _real(path) for name, path in outputs.items()}
        self._rewritten = set(map(_real, rewritten))

    def check(self, inputs: Iterable[Path]) -> None:
        """Replacing a Zarr output deletes a whole directory, which must hold nothing else."""
        for source in inputs:
            real = _real(source)
            for name, target in self._targets.items():
                places = target, self.partial[name]
                if target.is_relative_to(real) or any(map(real.is_relative_to, places)):
                    raise ParameterError(
                        f"{self.outputs[name]}: the output would replace the input {source}. "
                        "Choose another name."
                    )
        for inner, outer in permutations(self.outputs, 2):
            if self._targets[inner].is_relative_to(self._targets[outer]):
                raise ParameterError(
                    f"{self.outputs[inner]}: this lies inside the output {self.outputs[outer]}, "
                    "which would replace it. Put the two side by side."
                )
        for name, path in self.outputs.items():
            check_output(path, folder=True)
            self._check_target(name)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other runs out. All that writes must happen inside."""
        with ExitStack() as stack:
            for path in self.outputs.values():
                stack.enter_context(sole_writer(path))
            yield

    def laid_out(self, plan: Plan) -> dict[str, zarr.Output]:
        return {
            name: zarr.Output.of(path, self.partial[name], plan.outputs[name], plan.chunks(name))
            for name, path in self.outputs.items()
        }

    def create(self, plan: Plan) -> None:
        self.discard()
        for name, store in self.laid_out(plan).items():
            with writing(self.outputs[name]):
                store.create()

    def finish(self) -> None:
        """Give the outputs their names, the main one last."""
        # Hours may have passed since the first look.
        for name in self.outputs:
            self._check_target(name)
        for name in sorted(self.partial, key=lambda name: name == "output"):
            with writing(self.outputs[name]):
                # Chunks that a killed worker was writing.
                for leftover in [*self.partial[name].rglob("*.partial")]:
                    leftover.unlink(missing_ok=True)
                (self.partial[name] / LEDGER).unlink(missing_ok=True)
                replace_folder(self.partial[name], self._targets[name])

    def discard(self) -> None:
        for path in self.partial.values():
            _refuse_strangers(path, zarr.strangers(path), [path / LEDGER])
            shutil.rmtree(path, ignore_errors=True)

    def _check_target(self, name: str) -> None:
        path, target = self.outputs[name], self._targets[name]
        with writing(path):
            if not target.exists() or not any(target.iterdir()):
                return
            if (kind := zarr.node_type(target)) != "array":
                found = "a Zarr group" if kind == "group" else "no Zarr array"
                raise ParameterError(
                    f"{path}: this folder is {found}, and what it holds would be lost. "
                    f"Choose another name, such as {path / 'result.zarr'}."
                )
            if not zarr.is_ours(target):
                raise ParameterError(
                    f"{path}: this Zarr array was written by another program, and would be lost. "
                    "Choose another name, or delete it first."
                )
            _refuse_strangers(path, zarr.strangers(target), self._rewritten)


def _refuse_strangers(store: Path, strangers: Iterable[Path], own: Collection[Path]) -> None:
    for stranger in strangers:
        if stranger not in own:
            raise ParameterError(
                f"{store}: this holds {stranger}, which is no part of the array and would be "
                "lost. Move it away, or choose another name."
            )


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))
