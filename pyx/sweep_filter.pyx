"""The ordered filter without bins: splat pixels from the highest score down, reading as we go."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t
from libc.string cimport memset


cdef inline double _slice(
    const double* blurred, const int32_t* points, const float* weights, Py_ssize_t corners
) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t corner
    for corner in range(corners):
        total += weights[corner] * blurred[points[corner]]
    return total


cdef void _sweep(
    const int32_t[:, ::1] points, const float[:, ::1] weights, const Py_ssize_t[::1] row_starts,
    const int32_t[::1] columns, const float[::1] entries, const float[::1] degree,
    const float* scores, const Py_ssize_t* descending, float* out, double* blurred,
) noexcept nogil:
    cdef Py_ssize_t size = points.shape[0], corners = points.shape[1]
    cdef Py_ssize_t count = row_starts.shape[0] - 1
    cdef Py_ssize_t begin = 0, end, at, pixel, corner, point, entry
    cdef double* pending = blurred + count
    memset(blurred, 0, 2 * count * sizeof(double))
    while True:
        # One run of equal scores. Before it is splatted, a pixel reads the weight above it.
        end = begin
        while end < size and scores[descending[end]] == scores[descending[begin]]:
            pixel = descending[end]
            out[pixel] = _slice(blurred, &points[pixel, 0], &weights[pixel, 0], corners)
            end += 1
        if end == size:
            return
        for at in range(begin, end):
            for corner in range(corners):
                pending[points[descending[at], corner]] += weights[descending[at], corner]
        for at in range(begin, end):
            for corner in range(corners):
                point = points[descending[at], corner]
                if pending[point] != 0:
                    for entry in range(row_starts[point], row_starts[point + 1]):
                        blurred[columns[entry]] += pending[point] * entries[entry]
                    pending[point] = 0
        # Afterwards, what it does not read is the weight below it.
        for at in range(begin, end):
            pixel = descending[at]
            out[pixel] -= degree[pixel] - _slice(
                blurred, &points[pixel, 0], &weights[pixel, 0], corners
            )
        begin = end


def ordered_sweep(
    const int32_t[:, ::1] points, const float[:, ::1] weights, const Py_ssize_t[::1] row_starts,
    const int32_t[::1] columns, const float[::1] entries, const float[::1] degree,
    const float[:, ::1] scores, float[:, ::1] out, int threads,
):
    """out[i, a] = Σ_b K_ab sign(scores[i, b] - scores[i, a]), for finite scores.

    K = Wᵀ B W, where W has `weights` at `points`, and B is a symmetric CSR matrix.
    """
    cdef const Py_ssize_t[:, ::1] descending = np.argsort(-np.asarray(scores), kind="stable")
    cdef double[:, ::1] scratch = np.empty((threads, 2 * row_starts.shape[0]))
    cdef Py_ssize_t plane
    for plane in prange(scores.shape[0], nogil=True, num_threads=threads, schedule="dynamic"):
        _sweep(
            points, weights, row_starts, columns, entries, degree, &scores[plane, 0],
            &descending[plane, 0], &out[plane, 0], &scratch[threadid(), 0],
        )
