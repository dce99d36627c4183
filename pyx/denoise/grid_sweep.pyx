# build: vectorized
# build: avx512
"""Solve one family of parallel TV-l2 chains of a grid, and measure it.

`grid` is flat. `flows` holds the dual variable of each edge, as [bundle][position * LANES + lane].
The divergence of the flows is flow[i] - flow[i - 1] along each chain. `scratch` has one row a
thread, of `SCRATCH` bundles.
"""

from simd.bundles cimport LANES, Bundle, Layout, gather, locate, scatter
from denoise.capacities cimport Capacities, expand, read_capacities
from cython cimport floating
from threads.parallel cimport Span, parallel_for
from libc.math cimport fabs, sqrtf
from libc.stdint cimport uint8_t
from libc.string cimport memset
from denoise.newton_chains cimport NEWTON_SCRATCH, newton_step
from denoise.exact_chains cimport exact_flows, exact_scratch_size

import numpy as np

BUNDLE_LANES = LANES
SCRATCH = 2 + NEWTON_SCRATCH


cdef enum Operation:
    SWEEP, EXTRAPOLATE, DIVERGENCE, VARIATION, PACK, PACK_LEVELS

cdef struct Pass:
    # One operation on every bundle. Each sets the fields that it uses.
    Operation operation
    bint doubles
    Layout layout
    Capacities capacities
    void* grid
    void* flows
    void* applied
    void* out
    void* scratch
    double* exact_scratch
    Py_ssize_t scratch_size, exact_size
    double momentum, gain
    int steps
    float slack
    bint first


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


cdef void _extrapolate(
    floating* packed, floating* flows, floating* applied, floating momentum, Py_ssize_t size
) noexcept nogil:
    _add_divergence(packed, applied, <floating>-1, size)
    _apply_momentum(momentum, size, flows, applied)
    _add_divergence(packed, applied, <floating>1, size)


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


cdef void _quantize(
    const floating* factors, float gain, Py_ssize_t size, uint8_t* levels
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        levels[i] = <uint8_t><int>min(sqrtf(gain * <float>factors[i]) + <float>0.5, <float>255)


cdef void _visit(Pass job, floating* grid, Span span) noexcept nogil:
    cdef Layout layout = job.layout
    cdef floating* packed = <floating*>job.scratch + span.thread * job.scratch_size
    cdef floating* flows = <floating*>job.flows
    cdef floating* applied = <floating*>job.applied
    cdef floating momentum = job.momentum
    cdef Py_ssize_t index, at, size = layout.length * LANES
    for index in range(span.start, span.stop):
        at = index * size
        if job.operation == SWEEP:
            _sweep_bundle(
                layout, job.capacities, index, grid, flows + at, applied + at, momentum, job.steps,
                job.slack, job.first, packed, job.exact_scratch + span.thread * job.exact_size,
            )
        elif job.operation == VARIATION:
            (<double*>job.out)[index] = _bundle_variation(
                layout, job.capacities, index, grid, packed
            )
        elif job.operation == PACK:
            gather(layout, locate(layout, index), grid, <floating*>job.out + at)
        elif job.operation == PACK_LEVELS:
            gather(layout, locate(layout, index), grid, packed)
            _quantize(packed, <float>job.gain, size, <uint8_t*>job.out + at)
        else:
            gather(layout, locate(layout, index), grid, packed)
            if job.operation == EXTRAPOLATE:
                _extrapolate(packed, flows + at, applied + at, momentum, size)
            else:
                _add_divergence(packed, flows + at, <floating>1, size)
            scatter(layout, locate(layout, index), packed, grid)


cdef void _visit_span(const void* arguments, Span span) noexcept nogil:
    cdef Pass job = (<Pass*>arguments)[0]
    if job.doubles:
        _visit[double](job, <double*>job.grid, span)
    else:
        _visit[float](job, <float*>job.grid, span)


cdef Pass _pass(
    Operation operation, Layout layout, const floating* grid, floating[:, ::1] scratch
) noexcept:
    cdef Pass job
    memset(&job, 0, sizeof(job))
    job.operation, job.doubles, job.layout = operation, floating is double, layout
    job.grid, job.scratch, job.scratch_size = <void*>grid, &scratch[0, 0], scratch.shape[1]
    return job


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
    cdef int threads = scratch.shape[0]
    cdef double[:, ::1] exact = np.empty(
        (threads, 1 if steps else exact_scratch_size(layout.length))
    )
    cdef Pass job = _pass(SWEEP, layout, &grid[0], scratch)
    job.capacities = read_capacities(scales, table)
    job.flows, job.applied, job.momentum = &flows[0, 0], &applied[0, 0], momentum
    job.steps, job.slack, job.first = steps, slack, first
    job.exact_scratch, job.exact_size = &exact[0, 0], exact.shape[1]
    parallel_for(_visit_span, &job, flows.shape[0], threads)


def extrapolate(
    Layout layout,
    floating[::1] grid,
    floating[:, ::1] flows,
    floating[:, ::1] applied,
    double momentum,
    floating[:, ::1] scratch,
):
    """Apply momentum after sweeps that had none: `applied` holds their flows, `flows` the old."""
    cdef Pass job = _pass(EXTRAPOLATE, layout, &grid[0], scratch)
    job.flows, job.applied, job.momentum = &flows[0, 0], &applied[0, 0], momentum
    parallel_for(_visit_span, &job, flows.shape[0], scratch.shape[0])


def add_divergence(
    Layout layout, floating[:, ::1] flows, floating[::1] grid, floating[:, ::1] scratch
):
    cdef Pass job = _pass(DIVERGENCE, layout, &grid[0], scratch)
    job.flows = &flows[0, 0]
    parallel_for(_visit_span, &job, flows.shape[0], scratch.shape[0])


def variation(
    Layout layout, scales, table, floating[::1] grid, Py_ssize_t bundles, floating[:, ::1] scratch
):
    """The weighted total variation of the grid along the chains."""
    partial = np.empty(bundles)
    cdef double[::1] sums = partial
    cdef Pass job = _pass(VARIATION, layout, &grid[0], scratch)
    job.capacities, job.out = read_capacities(scales, table), &sums[0]
    parallel_for(_visit_span, &job, bundles, scratch.shape[0])
    return float(partial.sum())


def pack(Layout layout, const floating[::1] grid, floating[:, ::1] packed, int threads):
    """Copy the grid into bundle order."""
    cdef Pass job = _pass(PACK, layout, &grid[0], packed)
    job.out = &packed[0, 0]
    parallel_for(_visit_span, &job, packed.shape[0], min(threads, packed.shape[0]))


def pack_levels(
    Layout layout,
    const floating[::1] grid,
    double ceiling,
    uint8_t[:, ::1] levels,
    floating[:, ::1] scratch,
):
    """Copy the grid into bundle order, as 255 * sqrt(value / ceiling), rounded and capped."""
    cdef Pass job = _pass(PACK_LEVELS, layout, &grid[0], scratch)
    job.out, job.gain = &levels[0, 0], 255 * 255 / ceiling
    parallel_for(_visit_span, &job, levels.shape[0], scratch.shape[0])
