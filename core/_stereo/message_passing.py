"""The quick solver: exact messages along every row, then every column, in turn."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .._common.result import Iteration, Monitor
from .._files.limits import require_memory
from ..pyx import grid_messages, stereo_energy
from ..pyx.cost_volume import fill_costs
from .model import SLICE, TILE, Model, Solution, look_up, turned, whole_tiles
from .views import Bytes

Labels = NDArray[np.int16]

# Larger volumes are solved in strips of rows, which overlap by a tile on each side.
VOLUME_BYTES = 3 << 29
_SCRATCH_BYTES = 1 << 29
_LEAST_STRIP_TILES = 4
_CACHE_LINE = 64


class Workspace:
    """The two volumes and the threads' scratch, for one image size and number of labels."""

    def __init__(self, shape: tuple[int, int], labels: int, threads: int) -> None:
        rows, columns = (whole_tiles(side) // TILE for side in shape)
        self.tile_rows = min(
            rows, max(VOLUME_BYTES // (2 * columns * labels * SLICE), _LEAST_STRIP_TILES)
        )
        volumes = (2, self.tile_rows, columns, labels, SLICE)
        each = grid_messages.scratch_size(max(self.tile_rows, columns) * TILE, labels)
        scratch = (max(min(threads, max(rows, columns), _SCRATCH_BYTES // each), 1), each)
        if (size := math.prod(volumes) + math.prod(scratch)) > VOLUME_BYTES // 16:
            require_memory(
                size,
                f"Searching {labels} disparities",
                "Narrow the range with --min-disparity and --max-disparity, reduce the images, "
                "or use --solver lagrangian.",
            )
        self.costs, self.unary = _aligned(volumes)
        self.scratch = _aligned(scratch)

    def strips(self, height: int) -> Iterator[tuple[slice, slice]]:
        """The rows of each strip, and those among them whose result is kept."""
        start = done = 0
        while done < height:
            stop = min(start + self.tile_rows * TILE, height)
            keep = height if stop == height else stop - TILE
            yield slice(start, stop), slice(done, keep)
            start, done = keep - TILE, keep


def _aligned(shape: tuple[int, ...]) -> Bytes:
    size = math.prod(shape)
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][:size].reshape(shape)


def pass_messages(
    model: Model,
    disparities: range,
    window: int,
    iterations: int,
    workspace: Workspace,
    monitor: Monitor | None = None,
) -> Solution:
    """Label every pixel by its beliefs. Only with a `monitor` is the energy computed."""
    height, width = model.shape
    links = model.links(window)
    jumps = np.rint(np.arange(256) * model.truncation).clip(max=255).astype(np.uint8).tobytes()
    disparity, margin = np.empty(model.shape, np.float32), np.empty(model.shape, np.uint8)
    energies, seconds = np.zeros((2, iterations))
    begun = monitor.seconds() if monitor else 0.0
    settled = iterations > 1
    for rows, kept in workspace.strips(height):
        shape = (rows.stop - rows.start, width)
        inner = slice(kept.start - rows.start, kept.stop - rows.start)
        costs, unary = (
            v[: whole_tiles(shape[0]) // TILE] for v in (workspace.costs, workspace.unary)
        )
        across, down = turned(model.across[rows], width), model.down[rows]
        along_rows = across, look_up(jumps, across), workspace.scratch
        along_columns = down, look_up(jumps, down), workspace.scratch
        labels, offsets = np.zeros(shape, np.int16), np.empty(shape, np.float32)
        leads = np.empty(shape, np.uint8)

        fill_costs(
            model.left,
            model.right,
            links,
            width,
            disparities.start,
            rows.start,
            costs,
            model.threads,
        )
        for k in range(iterations):
            previous = labels.copy()
            grid_messages.sweep_rows(costs, unary, k == 0, *along_rows)
            last = k == iterations - 1
            grid_messages.sweep_columns(costs, unary, last, *along_columns, labels, offsets, leads)
            if monitor:
                energies[k] += _energy(model, costs, labels, rows, inner)
                seconds[k] += monitor.seconds() - begun - seconds.sum()
                monitor.step()
        settled &= np.array_equal(previous, labels)
        np.add(offsets[inner], labels[inner] + np.int16(disparities.start), out=disparity[kept])
        margin[kept] = leads[inner]
    if monitor:
        monitor.history += map(Iteration, energies.tolist(), (begun + seconds.cumsum()).tolist())
    return Solution(disparity, margin, float(energies[-1]), bool(settled))


def _energy(model: Model, costs: Bytes, labels: Labels, rows: slice, inner: slice) -> float:
    """The share of a strip's `inner` rows in the energy of its labels."""
    paid, jumps = np.empty(labels.shape, np.uint8), np.empty(len(labels))
    stereo_energy.volume_costs(costs, labels, paid, model.threads)
    weights = model.across[rows], model.down[rows]
    stereo_energy.truncated_variation(
        labels.astype(np.float32), *weights, model.truncation, jumps, model.threads
    )
    return float(paid[inner].sum(axis=1, dtype=np.uint32).sum() + jumps[inner].sum())
