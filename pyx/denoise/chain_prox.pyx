"""The proximal map of the data term plus the TV of one family of chains, solved exactly.

That is argmin TV(x) + data term + |x - point|**2 / (2 step): eq. 12 of the paper for the quadratic
data term, and eq. 16 for the absolute one. A pixel whose data are NaN has no data term.
"""

from denoise.capacities cimport Capacities, expand, read_capacities
from simd.bundles cimport LANES, Bundle, Layout, gather, locate, scatter
from threads.parallel cimport Span, parallel_for
from tv.chain_messages cimport chain_scratch_size, solve_l1_prox_chain, solve_weighted_chain

import numpy as np


cdef struct Prox:
    Layout layout
    Capacities capacities
    const double* data
    bint absolute
    double* point
    double step
    double* scratch
    Py_ssize_t scratch_size


cdef void _solve_chain(
    const Prox* job, const double* data, const double* weights, double* point, double* scratch
) noexcept nogil:
    """The first three are lanes of a bundle. The solution takes the place of `point`."""
    cdef Py_ssize_t i, length = job.layout.length
    cdef double* samples = scratch
    cdef double* centers = scratch + length
    cdef double* edges = scratch + 2 * length
    cdef double* solution = scratch + 3 * length
    cdef double* curvatures = scratch + 4 * length
    cdef double curvature = 1 / job.step
    scratch += 5 * length
    for i in range(length):
        samples[i], centers[i], edges[i] = data[i * LANES], point[i * LANES], weights[i * LANES]
    if job.absolute:
        solve_l1_prox_chain(samples, centers, curvature, edges, length, solution, scratch)
    else:
        for i in range(length):
            curvatures[i] = curvature
            if samples[i] == samples[i]:
                curvatures[i] += 1
                centers[i] = samples[i] + (centers[i] - samples[i]) / (1 + job.step)
        solve_weighted_chain(centers, curvatures, edges, 1.0, length, solution, scratch)
    for i in range(length):
        point[i * LANES] = solution[i]


cdef void _solve_span(const void* arguments, Span span) noexcept nogil:
    cdef const Prox* job = <Prox*>arguments
    cdef Py_ssize_t index, lane, size = job.layout.length * LANES
    cdef double* data = job.scratch + span.thread * job.scratch_size
    cdef double* weights = data + size
    cdef double* point = weights + size
    cdef Bundle bundle
    for index in range(span.start, span.stop):
        bundle = locate(job.layout, index)
        gather(job.layout, bundle, job.data, data)
        gather(job.layout, bundle, job.point, point)
        expand(job.capacities, index, bundle, job.layout.length, weights)
        for lane in range(bundle.lanes):
            _solve_chain(job, data + lane, weights + lane, point + lane, point + size)
        scatter(job.layout, bundle, point, job.point)


def prox(
    Layout layout, scales, table, Py_ssize_t bundles, const double[::1] data, bint absolute,
    double[::1] point, double step, int threads,
):
    """Replace the flat image `point` by its proximal map."""
    threads = min(threads, bundles)
    cdef double[:, ::1] scratch = np.empty(
        (threads, (3 * LANES + 5) * layout.length + chain_scratch_size(layout.length))
    )
    cdef Prox job = Prox(
        layout, read_capacities(scales, table), &data[0], absolute, &point[0], step,
        &scratch[0, 0], scratch.shape[1],
    )
    parallel_for(_solve_span, &job, bundles, threads)
