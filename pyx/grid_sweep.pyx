# build: vectorised
"""Solve one family of parallel TV-l2 chains of a grid, and measure it.

`grid` is flat. `flows` holds the dual variable of each edge, as [bundle][position * LANES + lane].
The divergence of the flows is flow[i] - flow[i - 1] along each chain. `scratch` has one row a
thread, of `SCRATCH` bundles.
"""

from bundles cimport LANES, Bundle, Layout, gather, locate, scatter
from capacities cimport Capacities, expand, read_capacities
from cython cimport floating
from cython.parallel cimport prange, threadid
from libc.math cimport fabs, sqrtf
from libc.stdint cimport uint8_t
from newton_chains cimport NEWTON_SCRATCH, newton_step
from exact_chains cimport exact_flows, exact_scratch_size

import numpy as np

BUNDLE_LANES = LANES
SCRATCH = 2 + NEWTON_SCRATCH


cdef inline void _add_divergence(
    floating* packed, const floating* flows, floating sign, Py_ssize_t size
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(LANES):
        packed[i] += sign * flows[i]
    for i in range(LANES, size):
        packed[i] += sign * (flows[i] - flows[i - LANES])


cdef inline void _guess_flows(
    const floating* signal, const floating* bounds, Py_ssize_t size, floating* flows
) noexcept nogil:
    """Take the large steps for jumps. With none, the first Newton step would start from the mean of
    the whole chain, and distant pixels would leave a trace."""
    cdef floating gain = <floating>0.8
    cdef Py_ssize_t i
    for i in range(size - LANES):
        flows[i] = min(max(gain * (signal[i + LANES] - signal[i]), -bounds[i]), bounds[i])
    for i in range(size - LANES, size):
        flows[i] = 0


cdef inline void _apply_momentum(
    floating momentum, Py_ssize_t size, floating* flows, floating* applied
) noexcept nogil:
    """`applied` comes with the new flows, and `flows` with the old."""
    cdef floating flow
    cdef Py_ssize_t i
    for i in range(size):
        flow = applied[i]
        applied[i] = flow + momentum * (flow - flows[i])
        flows[i] = flow


cdef void _sweep_bundle(
    Layout layout,
    Capacities capacities,
    Py_ssize_t index,
    floating* grid,
    floating* flows,
    floating* applied,
    floating momentum,
    int steps,
    float slack,
    bint first,
    floating* scratch,
    double* exact_scratch,
) noexcept nogil:
    cdef Bundle bundle = locate(layout, index)
    cdef Py_ssize_t i, size = layout.length * LANES
    cdef floating* signal = scratch
    cdef floating* bounds = scratch + size
    cdef floating* start

    gather(layout, bundle, grid, signal)
    expand(capacities, index, bundle, layout.length, bounds)
    if first:
        _guess_flows(signal, bounds, size, flows)
    else:
        _add_divergence(signal, applied, <floating>-1, size)
    if steps == 0:
        exact_flows(signal, bounds, layout.length, bundle.lanes, applied, exact_scratch)
    if floating is float:
        for i in range(steps):
            start = applied if i else flows
            if newton_step(signal, bounds, start, layout.length, slack, applied, bounds + size):
                break
    if applied != flows:
        _apply_momentum(momentum, size, flows, applied)
    _add_divergence(signal, applied, <floating>1, size)
    scatter(layout, bundle, signal, grid)


def sweep(
    Layout layout,
    scales,
    table,
    floating[::1] grid,
    floating[:, ::1] flows,
    floating[:, ::1] applied,
    double momentum,
    int steps,
    float slack,
    bint first,
    floating[:, ::1] scratch,
):
    """Take the divergence of `applied` out of the grid, solve the chains, and put the new one in.

    The new `applied` is the new flows, extrapolated by `momentum`; it may be `flows` itself.
    `steps` Newton steps start from the old flows, in float32 only; 0 solves the chains exactly.
    With a `slack`, a bundle stops early once it has settled. In the `first` sweep there are no old
    flows, and the two arrays may hold anything.
    """
    cdef Capacities capacities = read_capacities(scales, table)
    cdef int threads = scratch.shape[0]
    cdef double[:, ::1] exact = np.empty(
        (threads, 1 if steps else exact_scratch_size(layout.length))
    )
    cdef Py_ssize_t index
    for index in prange(flows.shape[0], nogil=True, num_threads=threads, schedule="static"):
        _sweep_bundle(
            layout, capacities, index, &grid[0], &flows[index, 0], &applied[index, 0],
            <floating>momentum, steps, slack, first, &scratch[threadid(), 0], &exact[threadid(), 0],
        )


cdef void _extrapolate(
    floating* packed, floating* flows, floating* applied, floating momentum, Py_ssize_t size
) noexcept nogil:
    _add_divergence(packed, applied, <floating>-1, size)
    _apply_momentum(momentum, size, flows, applied)
    _add_divergence(packed, applied, <floating>1, size)


def extrapolate(
    Layout layout,
    floating[::1] grid,
    floating[:, ::1] flows,
    floating[:, ::1] applied,
    double momentum,
    floating[:, ::1] scratch,
):
    """Apply momentum after sweeps that had none: `applied` holds their flows, `flows` the old."""
    cdef int threads = scratch.shape[0]
    cdef Py_ssize_t index
    cdef floating* packed
    for index in prange(flows.shape[0], nogil=True, num_threads=threads, schedule="static"):
        packed = &scratch[threadid(), 0]
        gather(layout, locate(layout, index), &grid[0], packed)
        _extrapolate(
            packed, &flows[index, 0], &applied[index, 0], <floating>momentum, flows.shape[1]
        )
        scatter(layout, locate(layout, index), packed, &grid[0])


def add_divergence(
    Layout layout, floating[:, ::1] flows, floating[::1] grid, floating[:, ::1] scratch
):
    cdef int threads = scratch.shape[0]
    cdef Py_ssize_t index
    cdef floating* packed
    for index in prange(flows.shape[0], nogil=True, num_threads=threads, schedule="static"):
        packed = &scratch[threadid(), 0]
        gather(layout, locate(layout, index), &grid[0], packed)
        _add_divergence(packed, &flows[index, 0], <floating>1, flows.shape[1])
        scatter(layout, locate(layout, index), packed, &grid[0])


cdef double _bundle_variation(
    Layout layout, Capacities capacities, Py_ssize_t index, floating* grid, floating* scratch
) noexcept nogil:
    cdef Bundle bundle = locate(layout, index)
    cdef floating* bounds = scratch + layout.length * LANES
    cdef double[LANES] sums
    cdef double total = 0
    cdef Py_ssize_t i, lane
    gather(layout, bundle, grid, scratch)
    expand(capacities, index, bundle, layout.length, bounds)
    for i in range((layout.length - 1) * LANES):
        bounds[i] *= <floating>fabs(scratch[i + LANES] - scratch[i])
    for lane in range(LANES):
        sums[lane] = 0
    for i in range(layout.length - 1):
        for lane in range(LANES):
            sums[lane] += bounds[i * LANES + lane]
    for lane in range(LANES):
        total += sums[lane]
    return total


def variation(
    Layout layout, scales, table, floating[::1] grid, Py_ssize_t bundles, floating[:, ::1] scratch
):
    """The weighted total variation of the grid along the chains."""
    cdef Capacities capacities = read_capacities(scales, table)
    cdef int threads = scratch.shape[0]
    cdef Py_ssize_t index
    partial = np.empty(bundles)
    cdef double[::1] sums = partial
    for index in prange(bundles, nogil=True, num_threads=threads, schedule="static"):
        sums[index] = _bundle_variation(
            layout, capacities, index, &grid[0], &scratch[threadid(), 0]
        )
    return float(partial.sum())


def pack(Layout layout, const floating[::1] grid, floating[:, ::1] packed, int threads):
    """Copy the grid into bundle order."""
    cdef Py_ssize_t index
    for index in prange(packed.shape[0], nogil=True, num_threads=threads, schedule="static"):
        gather(layout, locate(layout, index), &grid[0], &packed[index, 0])


cdef void _quantise(
    const floating* factors, float gain, Py_ssize_t size, uint8_t* levels
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        levels[i] = <uint8_t><int>min(sqrtf(gain * <float>factors[i]) + <float>0.5, <float>255)


def pack_levels(
    Layout layout,
    const floating[::1] grid,
    double ceiling,
    uint8_t[:, ::1] levels,
    floating[:, ::1] scratch,
):
    """Copy the grid into bundle order, as 255 * sqrt(value / ceiling), rounded and capped."""
    cdef int threads = scratch.shape[0]
    cdef Py_ssize_t index
    cdef floating* packed
    for index in prange(levels.shape[0], nogil=True, num_threads=threads, schedule="static"):
        packed = &scratch[threadid(), 0]
        gather(layout, locate(layout, index), &grid[0], packed)
        _quantise(packed, <float>(255 * 255 / ceiling), levels.shape[1], &levels[index, 0])
