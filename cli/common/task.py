"""One run of a command on one set of files, and the checks that come before the long work."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..._common.config import preset_files
from ..._common.errors import ParameterError, warn
from ..._common.names import option_name
from ..._common.parameters import Parameters
from ..._common.result import ProgressCallback, Result

if TYPE_CHECKING:
    from ..._files import Header
    from ..._files.writing import Kind


# Polygons and masks in text, which are no arrays.
ANNOTATIONS = (".json", ".txt")


def is_annotation(path: Path) -> bool:
    return path.suffix.lower() in ANNOTATIONS


class BatchOptions(NamedTuple):
    """How a batch is run, as opposed to what it computes."""

    format: str | None = None
    jobs: int | None = None
    skip_existing: bool = False
    scheduler: str | None = None


@dataclass(frozen=True)
class Task:
    """One run: its files, and the keywords for the Python call (``config`` among them).

    `outputs` holds "output" and those side outputs that were asked for; `side_inputs` those side
    inputs that were given, a repeated one as "name", "name 2" and so on. `axes` is for
    `read_image`, and `datasets` for `with_datasets`. With a `layout`, the one input holds two.
    `words` describe the work's `common_input`, where no file was given for it.
    """

    inputs: tuple[Path, ...]
    outputs: Mapping[str, Path]
    keywords: Mapping[str, Any]
    side_inputs: Mapping[str, Path] = field(default_factory=dict)
    axes: str | None = None
    tile_size: int | None = None
    tile_overlap: int | None = None
    datasets: tuple[str, ...] = ()
    layout: str | None = None
    words: str | None = None

    def side_files(self, name: str) -> list[Path]:
        return [path for key, path in self.side_inputs.items() if key.partition(" ")[0] == name]

    def files_read(self) -> list[Path]:
        from ..._files.formats import files_of

        config = self.keywords.get("config", "")
        files = [
            each for path in (*self.inputs, *self.side_inputs.values()) for each in files_of(path)
        ]
        return [*files, *[Path(config)] * os.path.isfile(config)]

    def with_datasets(self) -> "Task":
        """The task with each name after the path of the next input that holds arrays by name."""
        from ..._files.formats import is_container

        names = list(self.datasets)

        def named(path: Path) -> Path:
            return path / names.pop(0).strip("/") if names and is_container(path) else path

        inputs = tuple(map(named, self.inputs))
        side_inputs = {name: named(path) for name, path in self.side_inputs.items()}
        if names and all(map(os.path.exists, self.inputs)):
            raise ParameterError(f"--dataset {names[0]}: no HDF5, MAT or NPZ input is left for it")
        return replace(self, inputs=inputs, side_inputs=side_inputs, datasets=())


class CommonInput(NamedTuple):
    """A required side input that is no image of the scene, so that every tile needs all of it.

    Text that `is_in_words` describes it in place of a file. `read` gives its value for the first
    input's header, and the task's keywords with what the files add to them.
    """

    name: str
    metavar: str
    is_in_words: Callable[[str], bool]
    read: Callable[[Task, "Header"], tuple[Any, dict[str, Any]]]


@dataclass(frozen=True, kw_only=True)
class Work:
    """What a command does with a task. It is sent to workers, so its functions are module-level.

    `process` reads, solves and writes. `kinds` says for each output what it holds, or lists its
    extensions. `memory` is a low estimate of the peak bytes, from the inputs' headers and the
    resolved parameters. `tiled` names the module of `proxvision._tiles` that does the work where
    the output is Zarr. The inputs are images, unless `table_extensions` names those of a folder's
    tables. With `annotated`, the last input and the output may be annotation files, and that
    function runs a folder whose annotations are all in one.
    """

    parameters: type[Parameters]
    process: Callable[[Task, ProgressCallback | None], Result]
    kinds: Mapping[str, "Kind | tuple[str, ...]"]
    memory: Callable[[Sequence["Header"], Any], float] | None = None
    tiled: str | None = None
    common_input: CommonInput | None = None
    table_extensions: tuple[str, ...] = ()
    annotated: Callable[["Work", Task, BatchOptions, str | None], None] | None = None

    def reads_annotations(self, task: Task) -> bool:
        return self.annotated is not None and is_annotation(task.inputs[-1])

    def in_tiles(self, task: Task) -> bool:
        return self.tiled is not None and task.outputs["output"].suffix.lower() == ".zarr"

    def resolve(self, keywords: Mapping[str, Any]) -> Parameters:
        options = dict(keywords)
        return self.parameters.resolve(options.pop("config", None), options)

    def portable(self, task: Task) -> Task:
        """The task with absolute paths, for workers that have another working folder."""
        keywords = dict(task.keywords)
        if keywords.get("config", "default") not in preset_files(self.parameters.presets):
            keywords["config"] = os.path.abspath(keywords["config"])
        return replace(
            task,
            inputs=tuple(path.absolute() for path in task.inputs),
            outputs={name: path.absolute() for name, path in task.outputs.items()},
            side_inputs={name: path.absolute() for name, path in task.side_inputs.items()},
            keywords=keywords,
        )

    def run(self, task: Task, progress: ProgressCallback | None = None) -> dict[str, Any]:
        """Check all that can be known from the headers, process the task and give its report."""
        if not self.table_extensions:
            task = task.with_datasets()
            self._check_headers(task)
        return self.process(task, progress).report()

    def check_formats(self, task: Task, like: "Header | None" = None) -> None:
        from ..._files import STANDARD_STREAM, check_format

        if self.in_tiles(task):
            if self.reads_annotations(task):
                raise ParameterError("annotations cannot be read in tiles. Write another format.")
            return
        if task.tile_size or task.tile_overlap:
            raise ParameterError("--tile-size and --tile-overlap need an output that ends in .zarr")
        for name, path in task.outputs.items():
            kind = self.kinds[name]
            if self.annotated and name == "output" and is_annotation(path):
                continue
            if isinstance(kind, str):
                check_format(path, kind, like=like)
            elif path == STANDARD_STREAM and ".csv" in kind:
                continue
            elif not path.name.lower().endswith(kind):
                extensions = " or ".join(kind)
                raise ParameterError(f"{path}: --{option_name(name)} must end in {extensions}.")

    def _check_headers(self, task: Task) -> None:
        from ..._common.arrays import shape_text
        from ..._common.memory import require_memory
        from ..._files import read_header
        from ..._files.reading import check_size

        first = read_header(task.inputs[0], axes=task.axes)
        arrays = task.inputs[:-1] if self.reads_annotations(task) else task.inputs
        headers = [first, *map(read_header, arrays[1:])]
        for path, header in zip(arrays, headers, strict=True):
            check_size(path, header)
        self.check_formats(task, first)
        if self.kinds["output"] == "image":
            mention_guessed_axes(task, first)
        if self.memory:
            tiles = "an output that ends in .zarr (which works in tiles), " if self.tiled else ""
            require_memory(
                self.memory(headers, self.resolve(task.keywords)),
                f"{task.inputs[0]}: an image of {shape_text(first.spatial_shape)}",
                f"Use a smaller input, {tiles}or more memory.",
                pixels=math.prod(first.spatial_shape),
            )


def mention_guessed_axes(task: Task, header: "Header") -> None:
    """Warn if the first input names no axes, and its shape allows another reading."""
    from ..._image.axes import axes_doubt

    if task.axes is None and header.guessed_axes:
        channel_axis = -1 if header.axes.endswith("S") else None
        if doubt := axes_doubt(header.shape, channel_axis):
            warn(f"{task.inputs[0]}: {doubt}; --axes settles it")
