"""The quick solver: exact messages along every row, then every column, in turn."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import starmap

import numpy as np

from .._common.arrays import aligned_empty
from .._common.memory import require_memory
from .._common.result import Iteration, Monitor
from ..pyx.stereo import grid_messages, stereo_energy
from ..pyx.stereo.cost_volume import fill_costs
from .layout import SLICE, TILE, look_up, turned
from .model import Model, Solution
from .shortlist import Shortlist
from .views import Bytes, Floats, Mask

# Larger volumes are solved in strips of rows, which overlap by a tile on each side.
VOLUME_BYTES = 3 << 29
_SCRATCH_BYTES = 1 << 29
_LEAST_STRIP_TILES = 4
_DISPARITIES = "disparities", "narrow the range, or use --solver lagrangian"


def strips(wanted: Mask, height: int) -> Iterator[tuple[slice, Mask, slice]]:
    """The rows of each strip, what its tiles want, and those of its own rows that are kept."""
    fullest = max(int(np.count_nonzero(row)) for row in wanted)
    rows = max(VOLUME_BYTES // (2 * fullest * SLICE), _LEAST_STRIP_TILES) * TILE
    start = done = 0
    while done < height:
        stop = min(start + rows, height)
        keep = height if stop == height else stop - TILE
        tiles = wanted[start // TILE : -(-stop // TILE)]
        yield slice(start, stop), tiles, slice(done - start, keep - start)
        start, done = keep - TILE, keep


class Sweeps:
    """Message passing over `costs`, which the caller fills, in the rows that the weights span.

    Each iteration leaves the `labels` of least belief, also `refined`, and their `margins`.
    If there is only one and nothing reads the costs after it, they are needed just `once`, and are
    overwritten. `advice` says what the labels are, and how to need less memory for them.
    """

    def __init__(
        self,
        wanted: Mask,
        weights: tuple[Bytes, Bytes],
        width: int,
        truncation: float,
        threads: int,
        *,
        once: bool,
        advice: tuple[str, str] = _DISPARITIES,
    ) -> None:
        self.shortlist, (across, down) = Shortlist(wanted), weights
        bands, volumes = max(wanted.shape[:2]), (2 - once, len(self.shortlist.labels), SLICE)
        each = grid_messages.scratch_size(bands * TILE, self.shortlist.most)
        scratches = max(min(threads, bands, _SCRATCH_BYTES // each), 1), each
        require_memory(
            math.prod(volumes) + math.prod(scratches),
            f"Choosing among {wanted.shape[2]} {advice[0]}",
            f"Reduce the images, or {advice[1]}.",
        )
        memory = aligned_empty(volumes, np.uint8)
        self.costs, self._unary = memory[0], memory[-1]
        scratch = aligned_empty(scratches, np.uint8)
        jumps = _caps(truncation)
        reach = min(math.ceil(truncation), 255)
        self._rows, self._columns = (
            (edges, edges if truncation == 1 else look_up(jumps, edges), reach, scratch)
            for edges in (turned(across, width), down)
        )
        shape = len(down), width
        self.labels, self.refined = np.empty(shape, np.uint16), np.empty(shape, np.float32)
        self.margins = np.empty(shape, np.uint8)

    def iterate(self, *, first: bool = True, last: bool = True) -> None:
        shortlist, costs, unary = self.shortlist, self.costs, self._unary
        grid_messages.sweep_rows(shortlist, costs, unary, first, *self._rows)
        grid_messages.sweep_columns(
            shortlist, costs, unary, last, *self._columns, self.labels, self.refined, self.margins
        )


@lru_cache(maxsize=8)
def _caps(truncation: float) -> Bytes:
    """The most that a jump costs, for each weight."""
    return np.minimum(np.rint(np.arange(256) * truncation), 255).astype(np.uint8)


def pass_messages(
    model: Model,
    disparities: range,
    wanted: Mask,
    window: int,
    iterations: int,
    monitor: Monitor | None = None,
) -> Solution:
    """Label every pixel by its beliefs, among the disparities that are `wanted` in its tile.

    Only with a `monitor` is the energy computed.
    """
    (height, width), first, threads = model.shape, disparities.start, model.threads
    views = model.left, model.right, model.links(window), width
    history = _History(iterations, monitor) if monitor else None
    once = iterations == 1 and not history

    def solve(rows: slice, tiles: Mask, inner: slice) -> tuple[Floats, Bytes, bool]:
        weights = model.across[rows], model.down[rows]
        sweeps = Sweeps(tiles, weights, width, model.truncation, threads, once=once)
        fill_costs(*views, first, rows.start, sweeps.shortlist.slots, sweeps.costs, threads)
        for k in range(iterations):
            previous = sweeps.labels.copy() if k else None
            sweeps.iterate(first=k == 0, last=k == iterations - 1)
            if history:
                history.add(k, _energy(model, sweeps, rows, inner))
        settled = previous is not None and np.array_equal(previous, sweeps.labels)
        return sweeps.refined[inner], sweeps.margins[inner], settled

    maps, margins, settled = zip(*starmap(solve, strips(wanted, height)), strict=True)
    disparity, margin = (each[0] if len(each) == 1 else np.vstack(each) for each in (maps, margins))
    if first:
        disparity += first
    return Solution(disparity, margin, history.finish() if history else math.nan, all(settled))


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


def _energy(model: Model, sweeps: Sweeps, rows: slice, inner: slice) -> float:
    """The share of a strip's `inner` rows in the energy of its labels."""
    labels = sweeps.labels
    paid, jumps = np.empty(labels.shape, np.uint8), np.empty(len(labels))
    stereo_energy.volume_costs(sweeps.costs, sweeps.shortlist.slots, labels, paid, model.threads)
    weights = model.across[rows], model.down[rows]
    stereo_energy.truncated_variation(labels, *weights, model.truncation, jumps, model.threads)
    return float(paid[inner].sum(axis=1, dtype=np.uint32).sum() + jumps[inner].sum())
