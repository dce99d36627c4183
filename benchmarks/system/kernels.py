"""The kernels and the machine's limits.

Everything runs on one thread, beside two probes (`benchmarks/_limits.c`). The *arithmetic limit* is
the time of the kernel's vector operations, counted in its source without loads, stores and
indexing, at the rate of operations of its width that do not wait for each other. The *memory limit*
is the time to move the bytes that it must read and write, at the rate of streaming through one
array as large as all of its own. The ratio is to the larger of the two. Code that is mostly scalar
has only the memory limit, which says little about it.
"""

import ctypes
import timeit
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np
import skimage.data

import proxvision
from proxvision._denoise.chains import Family, Flows
from proxvision._denoise.sor import Planes
from proxvision._lattice.lattice import Lattice
from proxvision._lattice.layout import chunk_length, pixel_order
from proxvision._stereo.message_passing import Sweeps
from proxvision._stereo.model import Model
from proxvision._stereo.shortlist import every_label
from proxvision._stereo.views import view_pair
from proxvision.pyx.crf import softmax
from proxvision.pyx.denoise import grid_levels, grid_sweep, plane_sor
from proxvision.pyx.lattice.lattice_filter import LatticeFilter
from proxvision.pyx.stereo.cost_volume import fill_costs

from .._crf import msrc
from .._denoise import gaussian, salt_and_pepper
from .._harness import Page, compiled

_ROUNDS = 10**6


@dataclass(frozen=True, kw_only=True)
class Case:
    """`operations` of 256 bits and `traffic` are for each of `units`; scalar code has none."""

    name: str
    call: Callable[[], object]
    unit: str
    units: int
    operations: float | None
    integers: bool = False
    width: int = 32
    traffic: float
    footprint: int
    obstacle: str


def _width(kernel: ModuleType) -> int:
    """The bytes in a vector of the build that runs."""
    return 64 if Path(kernel.__file__).parent.name == "avx512" else 32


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
        obstacle="The embedding is in vectors, but the hash look-ups and their branches are not",
    )
    planes = np.random.default_rng(0).random((8, pixels), np.float32)
    yield Case(
        name="`lattice_filter`, 8 labels",
        call=partial(LatticeFilter([lattice]).channels, planes, planes.copy(), False, 1),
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
        operations=(8 + 26) / 8,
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
        width=_width(grid_sweep),
        traffic=16,
        footprint=3 * grid.nbytes,
        obstacle="Each scan is a recurrence, with only 16 chains in flight",
    )
    planes, count = Planes(grid, np.float32([0.1]), None, None, (0, 0), 1), 10
    yield Case(
        name=f"`plane_sor`, {count} sweeps",
        call=partial(planes.relax, count, np.empty_like(grid), measure=False),
        unit="an edge and sweep",
        units=2 * grid.size * count,
        operations=9 / 8,
        width=_width(plane_sor),
        traffic=4 / count,
        footprint=2 * grid.nbytes,
        obstacle="Its ring of rows is too large for the first cache",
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
    wanted, weights = every_label(model.shape, labels), (model.across, model.down)
    sweeps = Sweeps(wanted, weights, width, model.truncation, 1, once=False)
    views = model.left, model.right, model.links(7), width
    costs, cells = sweeps.costs, height * width * labels
    yield Case(
        name="`cost_volume`, window 7",
        call=partial(fill_costs, *views, 0, 0, sweeps.shortlist.slots, costs, 1),
        unit="a cost",
        units=cells,
        # The cost takes 21, the window 16, scaling 2 and the transpose 5.
        operations=44 / 32,
        integers=True,
        traffic=1,
        footprint=costs.nbytes,
        obstacle="Unaligned loads, and the rows that windows share between tiles",
    )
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
    probes = compiled("_limits.c", "-ffp-contract=off", f"-DWIDTH={case.width}")
    rounds = probes.integer_rounds if case.integers else probes.float_rounds
    state, array = np.ones(14 * 16, np.float32), np.ones(case.footprint, np.uint8)

    def best(call: Callable[[], object]) -> float:
        """The least time, with the caches as the call itself leaves them."""
        return min(timeit.repeat(call, number=1, repeat=16))

    operation = best(partial(rounds, state.ctypes, ctypes.c_long(_ROUNDS))) / (12 * _ROUNDS)
    byte = best(partial(probes.stream, array.ctypes, ctypes.c_size_t(array.size))) / 2 / array.size
    seconds = best(case.call) / case.units
    arithmetic, memory = (case.operations or 0) * 32 / case.width * operation, case.traffic * byte
    return [
        case.name,
        f"{1e9 * seconds:.3g} {case.unit}",
        f"{1e9 * arithmetic:.2g} ({8 * case.width} bits)" if arithmetic else "scalar",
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
