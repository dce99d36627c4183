"""The kernels and the machine's limits.

Everything runs on one thread, beside two probes (`benchmarks/_limits.c`). The *arithmetic limit* is
the time of the kernel's 256-bit operations, counted in its source without loads, stores and
indexing, at the rate of operations that do not wait for each other. The *memory limit* is the time
to move the bytes that it must read and write, at the rate of streaming through one array as large
as all of its own. The ratio is to the larger of the two. Scalar code has only the memory limit,
which says little about it.
"""

import ctypes
import timeit
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import skimage.data

import proxvision
from proxvision._denoise.chains import Family, Flows
from proxvision._lattice.lattice import Lattice
from proxvision._lattice.layout import chunk_length, pixel_order
from proxvision._stereo.message_passing import Sweeps, Workspace
from proxvision._stereo.model import Model
from proxvision._stereo.views import view_pair
from proxvision.pyx.crf import softmax
from proxvision.pyx.denoise import grid_levels
from proxvision.pyx.lattice.lattice_filter import LatticeFilter
from proxvision.pyx.stereo.cost_volume import fill_costs

from .._crf import msrc
from .._denoise import gaussian, salt_and_pepper
from .._harness import Page, compiled

_ROUNDS = 10**6


@dataclass(frozen=True, kw_only=True)
class Case:
    """`operations` and `traffic` are for each of `units`; scalar code has no `operations`."""

    name: str
    call: Callable[[], object]
    unit: str
    units: int
    operations: float | None
    integers: bool = False
    traffic: float
    footprint: int
    obstacle: str


def _dense_crf(page: Page) -> Iterator[Case]:
    image, scores = msrc(page.data)
    shape = image.shape[:2]
    features = np.dstack([*np.indices(shape) / 80, image / 13]).reshape(-1, 5).astype(np.float32)
    build = partial(Lattice.build, features, pixel_order(shape), chunk_length(6), 1)
    lattice = build()
    pixels, entries, slots = len(lattice.slots), len(lattice.lines), len(lattice.points)
    tables = lattice.slots.nbytes + lattice.weights.nbytes
    yield Case(
        name="`lattice_build`, 5 features",
        call=build,
        unit="a pixel",
        units=pixels,
        operations=None,
        traffic=(features.nbytes + tables + lattice.lines.nbytes) / pixels,
        footprint=features.nbytes + tables,
        obstacle="Six hash look-ups a pixel, and their branches",
    )
    planes = np.random.default_rng(0).random((8, pixels), np.float32)
    yield Case(
        name="`lattice_filter`, 8 labels",
        call=partial(LatticeFilter([lattice]).planes, planes, planes.copy(), False, 1),
        unit="a pixel",
        units=pixels,
        # Splat and slice take two a corner and three to transpose; the blur, four a point and axis.
        operations=2 * (6 * 2 + 3) + (4 * entries + slots) / pixels,
        traffic=2 * (planes.nbytes + tables) / pixels + (68 * entries + 4 * 32 * slots) / pixels,
        footprint=2 * planes.nbytes + tables + 32 * (slots + lattice.count),
        obstacle="Neighbours add to the same rows, so each waits for the last one's store",
    )
    costs = np.resize(-scores.reshape(-1, scores.shape[-1]).T, (scores.shape[-1], pixels))
    costs = np.ascontiguousarray(costs.clip(-10, 10), np.float32)
    messages = np.zeros_like(costs)
    yield Case(
        name="`softmax`, 21 labels",
        call=partial(softmax.softmax, messages, costs, None, messages, 1),
        unit="a score",
        units=costs.size,
        # The exponential takes 26.
        operations=(7 + 26) / 8,
        traffic=12,
        footprint=2 * costs.nbytes,
        obstacle="It reads 42 channels at once, too many streams for the prefetcher",
    )


def _total_variation() -> Iterator[Case]:
    clean = skimage.data.camera() / 255
    grid = gaussian(clean, 25).astype(np.float32)[None]
    families = [Family(grid, each, np.array([0.1]), 1) for each in ((0, 1), (1, 0))]
    yield Case(
        name="`grid_sweep`, one Newton step",
        call=partial(Flows(families, momentum=False).sweep, grid, 1),
        unit="an edge",
        units=2 * grid.size,
        # The scans take 8 and 15, the divergence 4, and the rows' transposes 6.
        operations=(8 + 15 + 4 + 6 / 2) / 8,
        traffic=16,
        footprint=3 * grid.nbytes,
        obstacle="Each scan is a recurrence, with only two vectors in flight",
    )
    rows = len(clean) + grid_levels.EXTRA_ROWS
    state = np.zeros((grid_levels.PLANES, rows, clean.shape[1]), np.int16)
    grid_levels.load(salt_and_pepper(clean), 0, 1 / 255, state, 1)
    shares = np.full(8, 0.5)
    grid_levels.relax(state, shares, 128, 8000, 4400, 1, 1)
    yield Case(
        name="`grid_levels`, one pass",
        call=partial(grid_levels.relax, state, shares, 0, 8000, 4400, 1, 1),
        unit="a pixel",
        units=len(shares) * clean.size,
        operations=17 / 16,
        integers=True,
        traffic=10,
        footprint=3 * state[0].nbytes,
        obstacle="Five dependent operations from one pixel to the next",
    )
    signal = np.sin(np.linspace(0, 4 * np.pi, 10**6))
    signal += np.random.default_rng(0).normal(0, 0.1, len(signal))
    yield Case(
        name="`tv1d`, a noisy sine",
        call=partial(proxvision.tv1d, signal, 0.1, threads=1),
        unit="a sample",
        units=len(signal),
        operations=None,
        traffic=16,
        footprint=2 * signal.nbytes,
        obstacle="One chain is sequential, and where it jumps cannot be foreseen",
    )


def _stereo() -> Iterator[Case]:
    left, right, _ = skimage.data.stereo_motorcycle()
    model = Model.of(*view_pair(left, right, 1, equalize=False), 20, 4, 1)
    (height, width), labels = model.shape, 64
    workspace = Workspace(model.shape, labels, 1)
    costs, cells = workspace.costs, height * width * labels
    yield Case(
        name="`cost_volume`, window 7",
        call=partial(fill_costs, model.left, model.right, model.links(7), width, 0, 0, costs, 1),
        unit="a cost",
        units=cells,
        # The cost takes 21, the window 16, scaling 2 and the transpose 5.
        operations=44 / 32,
        integers=True,
        traffic=1,
        footprint=costs.nbytes,
        obstacle="Unaligned loads, and the rows that windows share between tiles",
    )
    sweeps = Sweeps(workspace, model.across, model.down, width, model.truncation)
    yield Case(
        name="`grid_messages`, rows and columns",
        call=partial(sweeps.iterate, first=True, last=True),
        unit="a cost",
        units=cells,
        # Four messages take 8 each, handing over 7 and deciding 10.
        operations=(4 * 8 + 7 + 10) / 32,
        integers=True,
        traffic=5,
        footprint=2 * costs.nbytes,
        obstacle="Messages are recurrences over the labels, and are stored for the way back",
    )


def _measure(case: Case) -> list[object]:
    probes = compiled("_limits.c", "-ffp-contract=off")
    rounds = probes.integer_rounds if case.integers else probes.float_rounds
    state, array = np.ones(14 * 8, np.float32), np.ones(case.footprint, np.uint8)

    def best(call: Callable[[], object]) -> float:
        """The least time, with the caches as the call itself leaves them."""
        return min(timeit.repeat(call, number=1, repeat=16))

    operation = best(partial(rounds, state.ctypes, ctypes.c_long(_ROUNDS))) / (12 * _ROUNDS)
    byte = best(partial(probes.stream, array.ctypes, ctypes.c_size_t(array.size))) / 2 / array.size
    seconds = best(case.call) / case.units
    arithmetic, memory = (case.operations or 0) * operation, case.traffic * byte
    return [
        case.name,
        f"{1e9 * seconds:.3g} {case.unit}",
        f"{1e9 * arithmetic:.2g}" if arithmetic else "scalar",
        f"{1e9 * memory:.2g} ({1e-9 / byte:.0f} GB/s)",
        f"**{seconds / max(arithmetic, memory):.1f}**",
        case.obstacle,
    ]


def run(page: Page) -> None:
    rows = [
        _measure(case) for job in (_dense_crf(page), _total_variation(), _stereo()) for case in job
    ]
    header = ["Kernel", "ns", "Arithmetic limit", "Memory limit", "Ratio", "Likely obstacle"]
    page.table(header, rows)
    page.text("The obstacles are read from the code, and not from hardware counters.")
