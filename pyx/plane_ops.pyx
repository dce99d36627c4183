# build: vectorised
"""Arithmetic on whole planes, which the dense CRF's solvers do between filters."""

import numpy as np

from cython.parallel cimport prange
from plane_tiles cimport TILE
from simd cimport f8, f8_add, f8_load, f8_mul, f8_set, f8_sub, f8_sum


cdef void _line_tile(
    const float* start, const float* end, const float* gradient, double* sums
) noexcept nogil:
    cdef f8 direction, slope = f8_set(0), square = f8_set(0)
    cdef Py_ssize_t at
    for at in range(0, TILE, 8):
        direction = f8_sub(f8_load(end + at), f8_load(start + at))
        slope = f8_add(slope, f8_mul(direction, f8_load(gradient + at)))
        square = f8_add(square, f8_mul(direction, direction))
    sums[0], sums[1] = f8_sum(slope), f8_sum(square)


def line_sums(
    const float[:, ::1] start, const float[:, ::1] end, const float[:, ::1] gradient, int threads
):
    """<end - start, gradient> and |end - start|²."""
    cdef Py_ssize_t tile
    sums = np.empty((start.shape[0] * start.shape[1] // TILE, 2))
    cdef double[:, ::1] parts = sums
    for tile in prange(parts.shape[0], nogil=True, num_threads=threads, schedule="static"):
        _line_tile(
            &start[0, 0] + tile * TILE, &end[0, 0] + tile * TILE, &gradient[0, 0] + tile * TILE,
            &parts[tile, 0],
        )
    return float(sums[:, 0].sum()), float(sums[:, 1].sum())


def blend(
    const float[:, ::1] start, const float[:, ::1] end, float share, float[:, ::1] out, int threads
):
    """out = start + share * (end - start). `out` may be either input."""
    cdef Py_ssize_t at, count = out.shape[0] * out.shape[1]
    cdef const float* first = &start[0, 0]
    cdef const float* second = &end[0, 0]
    cdef float* target = &out[0, 0]
    for at in prange(count, nogil=True, num_threads=threads, schedule="static"):
        target[at] = first[at] + share * (second[at] - first[at])


def mix(const float[:, ::1] matrix, const float[:, ::1] values, float[:, ::1] out, int threads):
    """out = matrix @ values, skipping zeros. Unlike BLAS, it gives the same bits everywhere."""
    cdef Py_ssize_t tile, row, plane, pixel
    cdef float factor
    for tile in prange(out.shape[1] // TILE, nogil=True, num_threads=threads, schedule="static"):
        for row in range(matrix.shape[0]):
            for pixel in range(tile * TILE, (tile + 1) * TILE):
                out[row, pixel] = 0
            for plane in range(matrix.shape[1]):
                factor = matrix[row, plane]
                if factor != 0:
                    for pixel in range(tile * TILE, (tile + 1) * TILE):
                        out[row, pixel] += factor * values[plane, pixel]
