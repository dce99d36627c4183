# build: vectorized
"""Sums of true Gaussians over pairs of points, in quadratic time."""

import numpy as np

from threads.parallel cimport Span, parallel_for
from simd.channel_tiles cimport TILE, VECTORS, f8_exp_negative
from simd.simd cimport f8, f8_add, f8_load, f8_mul, f8_set, f8_sub, f8_sum

# A tile further away than this squared distance adds under 2e-9 a point, and is skipped.
cdef float FAR = 40


cdef struct Sums:
    const float* queries
    const float* points
    const float* weights
    const float* lows
    const float* highs
    Py_ssize_t dimensions, size, tiles
    double* out


cdef double _sum_at(const Sums* job, const float* query) noexcept nogil:
    cdef Py_ssize_t box, dimensions = job.dimensions
    cdef const float* weights = job.weights
    cdef Py_ssize_t tile, axis, group
    cdef float gap, distance, zero = 0
    cdef f8[VECTORS] squares
    cdef f8 difference, terms
    cdef double total = 0
    for tile in range(job.tiles):
        distance = 0
        for axis in range(dimensions):
            box = tile * dimensions + axis
            gap = max(job.lows[box] - query[axis], query[axis] - job.highs[box], zero)
            distance += gap * gap
        if distance > FAR:
            continue
        for group in range(VECTORS):
            squares[group] = f8_set(0)
        for axis in range(dimensions):
            for group in range(VECTORS):
                difference = f8_load(job.points + axis * job.size + tile * TILE + 8 * group)
                difference = f8_sub(difference, f8_set(query[axis]))
                squares[group] = f8_add(squares[group], f8_mul(difference, difference))
        terms = f8_set(0)
        for group in range(VECTORS):
            difference = f8_exp_negative(f8_mul(squares[group], f8_set(-0.5)))
            terms = f8_add(terms, f8_mul(difference, f8_load(&weights[tile * TILE + 8 * group])))
        total += f8_sum(terms)
    return total


cdef void _sum_span(const void* arguments, Span span) noexcept nogil:
    cdef Sums job = (<Sums*>arguments)[0]
    cdef Py_ssize_t query
    for query in range(span.start, span.stop):
        job.out[query] = _sum_at(&job, job.queries + query * job.dimensions)


def gaussian_sums(
    const float[:, ::1] queries, const float[:, ::1] points, const float[::1] weights,
    const float[:, ::1] lows, const float[:, ::1] highs, int threads,
):
    """Σ_b weights[b] exp(-|queries[a] - points[:, b]|² / 2) for each a.

    `lows` and `highs` are the corners of a box around each tile of points.
    """
    sums = np.empty(queries.shape[0])
    cdef double[::1] out = sums
    cdef Sums job = Sums(
        &queries[0, 0], &points[0, 0], &weights[0], &lows[0, 0], &highs[0, 0], queries.shape[1],
        points.shape[1], lows.shape[0], &out[0],
    )
    parallel_for(_sum_span, &job, out.shape[0], threads)
    return sums
