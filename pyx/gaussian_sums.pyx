# build: vectorised
"""Sums of true Gaussians over pairs of points, in quadratic time."""

import numpy as np

from cython.parallel cimport prange
from plane_tiles cimport TILE, VECTORS, f8_exp_negative
from simd cimport f8, f8_add, f8_load, f8_mul, f8_set, f8_sub, f8_sum

# A tile further away than this squared distance adds under 2e-9 a point, and is skipped.
cdef float FAR = 40


cdef double _sum_at(
    const float* query, Py_ssize_t dimensions, const float[:, ::1] points, const float[::1] weights,
    const float[:, ::1] lows, const float[:, ::1] highs,
) noexcept nogil:
    cdef Py_ssize_t tile, axis, group
    cdef float gap, distance, zero = 0
    cdef f8[VECTORS] squares
    cdef f8 difference, terms
    cdef double total = 0
    for tile in range(lows.shape[0]):
        distance = 0
        for axis in range(dimensions):
            gap = max(lows[tile, axis] - query[axis], query[axis] - highs[tile, axis], zero)
            distance += gap * gap
        if distance > FAR:
            continue
        for group in range(VECTORS):
            squares[group] = f8_set(0)
        for axis in range(dimensions):
            for group in range(VECTORS):
                difference = f8_load(&points[axis, tile * TILE + 8 * group])
                difference = f8_sub(difference, f8_set(query[axis]))
                squares[group] = f8_add(squares[group], f8_mul(difference, difference))
        terms = f8_set(0)
        for group in range(VECTORS):
            difference = f8_exp_negative(f8_mul(squares[group], f8_set(-0.5)))
            terms = f8_add(terms, f8_mul(difference, f8_load(&weights[tile * TILE + 8 * group])))
        total += f8_sum(terms)
    return total


def gaussian_sums(
    const float[:, ::1] queries, const float[:, ::1] points, const float[::1] weights,
    const float[:, ::1] lows, const float[:, ::1] highs, int threads,
):
    """Σ_b weights[b] exp(-|queries[a] - points[:, b]|² / 2) for each a.

    `lows` and `highs` are the corners of a box around each tile of points.
    """
    sums = np.empty(queries.shape[0])
    cdef double[::1] out = sums
    cdef Py_ssize_t query
    for query in prange(out.shape[0], nogil=True, num_threads=threads, schedule="dynamic"):
        out[query] = _sum_at(&queries[query, 0], queries.shape[1], points, weights, lows, highs)
    return sums
