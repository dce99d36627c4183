"""The quick solver: exact messages along every row, then every column, in turn."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .._common.arrays import aligned_empty
from .._common.memory import require_memory
from .._common.result import Iteration, Monitor
from ..pyx.stereo import grid_messages, stereo_energy
from ..pyx.stereo.cost_volume import fill_costs
from .layout import SLICE, TILE, look_up, turned, whole_tiles
from .model import Model, Solution
from .views import Bytes

Labels = NDArray[np.int16]

# Larger volumes are solved in strips of rows, which overlap by a tile on each side.
VOLUME_BYTES = 3 << 29
_SCRATCH_BYTES = 1 << 29
_LEAST_STRIP_TILES = 4


class Workspace:
    """The two volumes and the threads' scratch, for one image size and number of labels.

    Unless it must be `whole`, a large volume holds only a strip of the image.
    """

    def __init__(
        self, shape: tuple[int, int], labels: int, threads: int, *, whole: bool = False
    ) -> None:
        rows, columns = (whole_tiles(side) // TILE for side in shape)
        fitting = max(VOLUME_BYTES // (2 * columns * labels * SLICE), _LEAST_STRIP_TILES)
        self.tile_rows = rows if whole else min(rows, fitting)
        volumes = (2, self.tile_rows, columns, labels, SLICE)
        each = grid_messages.scratch_size(max(self.tile_rows, columns) * TILE, labels)
        scratch = (max(min(threads, max(rows, columns), _SCRATCH_BYTES // each), 1), each)
        require_memory(
            math.prod(volumes) + math.prod(scratch),
            f"Choosing among {labels} {'planes' if whole else 'disparities'}",
            "Reduce the images, or "
            + ("lower --planes." if whole else "narrow the range, or use --solver lagrangian."),
        )
        self.costs, self.unary = aligned_empty(volumes, np.uint8)
        self.scratch = aligned_empty(scratch, np.uint8)

    def strips(self, height: int) -> Iterator[tuple[slice, slice]]:
        """The rows of each strip, and those among them whose result is kept."""
        start = done = 0
        while done < height:
            stop = min(start + self.tile_rows * TILE, height)
            keep = height if stop == height else stop - TILE
            yield slice(start, stop), slice(done, keep)
            start, done = keep - TILE, keep


class Sweeps:
    """Message passing over the costs in a workspace, for the rows that these edge weights span.

    Each iteration leaves the `labels` of least belief, also `refined`, and their `margins`.
    """

    def __init__(
        self, workspace: Workspace, across: Bytes, down: Bytes, width: int, truncation: float
    ) -> None:
        tiles, shape = whole_tiles(len(down)) // TILE, (len(down), width)
        self.costs, self._unary = workspace.costs[:tiles], workspace.unary[:tiles]
        jumps = np.rint(np.arange(256) * truncation).clip(max=255).astype(np.uint8).tobytes()
        across = turned(across, width)
        self._rows = across, look_up(jumps, across), workspace.scratch
        self._columns = down, look_up(jumps, down), workspace.scratch
        self.labels, self.refined = np.empty(shape, np.int16), np.empty(shape, np.float32)
        self.margins = np.empty(shape, np.uint8)

    def iterate(self, *, first: bool, last: bool) -> None:
        grid_messages.sweep_rows(self.costs, self._unary, first, *self._rows)
        grid_messages.sweep_columns(
            self.costs, self._unary, last, *self._columns, self.labels, self.refined, self.margins
        )


def pass_messages(
    model: Model,
    disparities: range,
    window: int,
    iterations: int,
    workspace: Workspace,
    monitor: Monitor | None = None,
) -> Solution:
    """Label every pixel by its beliefs. Only with a `monitor` is the energy computed."""
    (height, width), first = model.shape, disparities.start
    links = model.links(window)
    parts = []
    history = _History(iterations, monitor) if monitor else None
    settled = True
    for rows, kept in workspace.strips(height):
        inner = slice(kept.start - rows.start, kept.stop - rows.start)
        sweeps = Sweeps(workspace, model.across[rows], model.down[rows], width, model.truncation)
        costs, labels = sweeps.costs, sweeps.labels
        fill_costs(model.left, model.right, links, width, first, rows.start, costs, model.threads)
        for k in range(iterations):
            previous = labels.copy() if k else None
            sweeps.iterate(first=k == 0, last=k == iterations - 1)
            if history:
                history.add(k, _energy(model, costs, labels, rows, inner))
        settled = settled and previous is not None and np.array_equal(previous, labels)
        parts.append((sweeps.refined[inner], sweeps.margins[inner]))
    disparity, margin = parts[0] if len(parts) == 1 else map(np.vstack, zip(*parts, strict=True))
    disparity += first
    return Solution(disparity, margin, history.finish() if history else math.nan, settled)


class _History:
    """Each strip runs all its iterations at once, so an iteration is summed over the strips."""

    def __init__(self, iterations: int, monitor: Monitor) -> None:
        self._monitor = monitor
        self._energies, self._seconds = np.zeros((2, iterations))
        self._begun = self._now = monitor.seconds()

    def add(self, iteration: int, energy: float) -> None:
        before, self._now = self._now, self._monitor.seconds()
        self._energies[iteration] += energy
        self._seconds[iteration] += self._now - before
        self._monitor.step()

    def finish(self) -> float:
        """Hand the history to the monitor, and return the last energy."""
        ends = self._begun + self._seconds.cumsum()
        self._monitor.history += map(Iteration, self._energies.tolist(), ends.tolist())
        return float(self._energies[-1])


def _energy(model: Model, costs: Bytes, labels: Labels, rows: slice, inner: slice) -> float:
    """The share of a strip's `inner` rows in the energy of its labels."""
    paid, jumps = np.empty(labels.shape, np.uint8), np.empty(len(labels))
    stereo_energy.volume_costs(costs, labels, paid, model.threads)
    weights = model.across[rows], model.down[rows]
    stereo_energy.truncated_variation(labels, *weights, model.truncation, jumps, model.threads)
    return float(paid[inner].sum(axis=1, dtype=np.uint32).sum() + jumps[inner].sum())
