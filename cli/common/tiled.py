"""Run a command in overlapping tiles, from files into Zarr."""

import os
import time
from collections.abc import Collection, Generator, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from ..._batch.outcome import Outcome
from ..._common.errors import InputError, ParameterError, warn
from ..._common.memory import available_memory, require_memory
from ..._common.names import option_name
from ..._common.parameters import AUTO
from ..._common.result import Progress, ProgressCallback, json_ready
from ..._common.threads import available_cpus, thread_count
from ..._common.version import VERSION
from ..._files import Header, formats, read_header
from ..._files.output import writing
from ..._files.regions import read_region
from ..._files.samples import without_meaning
from ..._files.stamps import Stamp, stamp
from ..._tiles.grid import Tile, extent
from ..._tiles.ledger import Ledger
from ..._tiles.plan import LazyArray, Plan, Summary, Tiling, stored_region
from ..._tiles.store import Stores
from .dispatch import dispatch
from .task import BatchOptions, Task, Work, mention_guessed_axes

# Python and its libraries, before any pixel.
_WORKER_BYTES = 100 * 2**20
# A command's estimate of its memory errs low.
_HEADROOM = 1.5


@dataclass(frozen=True, kw_only=True)
class TileTask(Task):
    """One tile. `inputs` are all the sources."""

    index: int
    tile: Tile
    ledger: Ledger
    headers: Sequence[Header]


def run_tiles(
    work: Work,
    task: Task,
    options: BatchOptions | None,
    progress: ProgressCallback | None = None,
    *,
    resume: bool,
    reports: Collection[Path] = (),
) -> dict[str, Any]:
    """Process the task and give its report. Without `options`, in this process."""
    started = time.perf_counter()
    stores = Stores(task.outputs, reports)
    stores.check(task.files_read())
    task = task.with_datasets()
    watched = (*task.inputs, *task.side_inputs.values())
    before = stamp(watched)
    whole = work.common_input.name if work.common_input else None
    paths = (*task.inputs, *(path for name, path in task.side_inputs.items() if name != whole))
    headers = [read_header(paths[0], axes=task.axes), *map(read_header, paths[1:])]
    if work.resolve(task.keywords).as_dict()["as_stored"]:
        headers = list(map(without_meaning, paths, headers))
    mention_guessed_axes(task, headers[0])
    if progress:
        progress(Progress("choosing the parameters", 0, None))
    plan = _make_plan(work, task, paths, headers)
    layouts = stores.laid_out(plan)
    for name, store in layouts.items():
        store.mention_losses(task.outputs[name])
    tiles = plan.tiles()
    tile_bytes = _tile_bytes(work, task, plan, headers, tiles)
    require_memory(
        tile_bytes, f"{paths[0]}: one tile", "Use a smaller --tile-size or --tile-overlap."
    )
    fitting = available_memory() / (_HEADROOM * tile_bytes + _WORKER_BYTES)
    if options and options.jobs is None and fitting < available_cpus():
        options = options._replace(jobs=max(int(fitting), 1))

    ledger = Ledger.of(stores, plan, _identity(task, plan, headers, before))
    common: dict[str, Any] = {"ledger": ledger, "headers": headers}
    with stores.held():
        # Version 0.1.0 wrote bare arrays, and knew nothing of holes, scales and places.
        if resume and not any(map(_means_more, headers)):
            ledger.upgrade(_first_identity(work, task, plan, paths), before.latest)
        done = ledger.resume() if resume else {}
        pending = [
            TileTask(paths, task.outputs, task.keywords, index=index, tile=tile, **common)
            for index, tile in enumerate(tiles)
            if index not in done
        ]
        try:
            if not done:
                ledger.start()
            run = dispatch(solve_tile, pending, work, options) if options else _in_turn(pending)
            with closing(run) as outcomes:
                _collect(outcomes, done, len(tiles), progress)
            ledger.require_own()
            if stamp(watched).written != before.written:
                done.clear()
                raise InputError(
                    f"{' or '.join(map(str, watched))} changed during the run, so the tiles may "
                    "not belong together. Run again once the inputs are complete."
                )
        finally:
            if not done and not ledger.is_foreign():
                stores.discard()
        stores.finish()
    return _report(plan, done, time.perf_counter() - started)


def _collect(
    outcomes: Iterable[tuple[TileTask, Outcome]],
    done: dict[int, Any],
    count: int,
    progress: ProgressCallback | None,
) -> None:
    told: set[str] = set()
    for solved, outcome in outcomes:
        for message in sorted(set(outcome.warnings) - told):
            told.add(message)
            warn(message)
        if outcome.error is not None:
            raise InputError(_failure(solved, outcome.error, len(done)))
        solved.ledger.record(solved.index, solved.tile, outcome.value)
        done[solved.index] = outcome.value
        if progress:
            progress(Progress("tiles", len(done), count))


def solve_tile(task: TileTask) -> Summary:
    plan = task.ledger.plan
    sources = zip(task.inputs, task.headers, strict=True)
    parts = plan.parts(task.tile, [partial(read_region, *each) for each in sources])
    threads = thread_count(task.keywords.get("threads"))
    cores, summary = plan.solve(task.tile, parts, list(task.outputs), threads)
    task.ledger.require_own()
    for name, store in task.ledger.stores.laid_out(plan).items():
        with writing(task.outputs[name]):
            store.write(stored_region(plan.outputs[name], task.tile.core), cores[name])
    return summary


def _in_turn(tasks: Sequence[TileTask]) -> Generator[tuple[TileTask, Outcome], None, None]:
    return ((task, Outcome(solve_tile(task))) for task in tasks)


def _make_plan(work: Work, task: Task, paths: Sequence[Path], headers: Sequence[Header]) -> Plan:
    sources = [
        LazyArray(path, header, partial(read_region, path, header))
        for path, header in zip(paths, headers, strict=True)
    ]
    method = import_module(f"..._tiles.{work.tiled}", __package__)
    tiling = Tiling(task.tile_size, task.tile_overlap)
    keywords, more = task.keywords, {}
    if common := work.common_input:
        more[common.name], keywords = common.read(task, headers[0])
    plan: Plan = method.make_plan(sources, work.resolve(keywords), tiling, **more)
    for name, path in task.outputs.items():
        if name not in plan.outputs:
            raise ParameterError(
                f"in tiles, --{option_name(name)} needs a unary of scores: a label map's classes "
                "are not known in advance"
            )
        if formats.extension(path) != ".zarr":
            raise ParameterError(f"{path}: with a .zarr output, this must end in .zarr too.")
    return plan


def _tile_bytes(
    work: Work, task: Task, plan: Plan, headers: Sequence[Header], tiles: Sequence[Tile]
) -> float:
    assert work.memory
    largest = max(tiles, key=lambda tile: extent(tile.window))
    regions = plan.regions(largest)
    if plan.regridding:
        headers = [headers[0], plan.regridding.header]
    parts = [
        replace(header, shape=extent(region), guessed_axes=False)
        for header, region in zip(headers, regions, strict=True)
    ]
    return work.memory(parts, work.resolve(task.keywords))


def _identity(task: Task, plan: Plan, headers: Sequence[Header], inputs: Stamp) -> Any:
    """What must be the same for a run to go on from the tiles of another."""
    # A level of an OME-Zarr image has its axes and spacing in the group above.
    files = [inputs.touched, [(each.axes, dict(each.spacing), each.transform) for each in headers]]
    parameters = {**plan.parameters, "threads": None}
    stores = [(name, os.path.realpath(path)) for name, path in task.outputs.items()]
    layout = [plan.core, plan.overlap, task.axes, sorted(stores)]
    return json_ready([VERSION, files, parameters, layout, *filter(None, [task.words])])


def _means_more(header: Header) -> bool:
    return header.has_holes or header.scaled or header.transform is not None


def _first_identity(work: Work, task: Task, plan: Plan, paths: Sequence[Path]) -> Any:
    """`_identity` as version 0.1.0 had it. A later parameter must be set to do what that did."""
    specs = work.parameters.specs()
    parameters = {
        name: value
        for name, value in plan.parameters.items()
        if specs[name].former != (AUTO if value is None else value) and name != "as_stored"
    }
    files = [(str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in paths]
    layout = [plan.core, plan.overlap, task.axes, sorted(task.outputs)]
    return json_ready(["0.1.0", files, {**parameters, "threads": None}, layout])


def _failure(task: TileTask, error: str, done: int) -> str:
    corner = ", ".join(str(part.start) for part in task.tile.core)
    kept = f" (--skip-existing goes on from the {done} tiles that are done)" if done else ""
    return f"{task.inputs[0]}: in the tile at ({corner}): {error}{kept}"


def _report(plan: Plan, summaries: Mapping[int, Any], seconds: float) -> dict[str, Any]:
    # Tiles overlap, so their energies do not add up to the image's.
    return {
        "version": VERSION,
        "parameters": json_ready(plan.parameters),
        "energy": None,
        "lower_bound": None,
        "iterations": max(iterations for iterations, _ in summaries.values()),
        "converged": all(converged for _, converged in summaries.values()),
        "history": [],
        "seconds": seconds,
        "tiles": {"count": len(summaries), "size": plan.core, "overlap": plan.overlap},
    }
