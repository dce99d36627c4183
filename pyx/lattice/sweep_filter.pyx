"""The ordered filter without bins: splat pixels from the highest score down, reading as we go."""

import numpy as np

from threads.parallel cimport Span, parallel_for
from libc.stdint cimport int32_t
from libc.string cimport memset


cdef struct Sweeps:
    const int32_t* points
    const float* weights
    Py_ssize_t size, corners, count
    const Py_ssize_t* row_starts
    const int32_t* columns
    const float* entries
    const float* degree
    const float* scores
    const Py_ssize_t* descending
    float* out
    double* scratch


cdef inline double _slice(
    const Sweeps* job, const double* blurred, Py_ssize_t pixel
) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t corner
    for corner in range(pixel * job.corners, (pixel + 1) * job.corners):
        total += job.weights[corner] * blurred[job.points[corner]]
    return total


cdef void _sweep(const Sweeps* job, Py_ssize_t channel, double* blurred) noexcept nogil:
    cdef Py_ssize_t size = job.size, corners = job.corners, count = job.count
    cdef const float* scores = job.scores + channel * size
    cdef const Py_ssize_t* descending = job.descending + channel * size
    cdef float* out = job.out + channel * size
    cdef Py_ssize_t begin = 0, end, at, pixel, corner, point, entry
    cdef double* pending = blurred + count
    memset(blurred, 0, 2 * count * sizeof(double))
    while True:
        # One run of equal scores. Before it is splatted, a pixel reads the weight above it.
        end = begin
        while end < size and scores[descending[end]] == scores[descending[begin]]:
            pixel = descending[end]
            out[pixel] = _slice(job, blurred, pixel)
            end += 1
        if end == size:
            return
        for at in range(begin, end):
            for corner in range(descending[at] * corners, (descending[at] + 1) * corners):
                pending[job.points[corner]] += job.weights[corner]
        for at in range(begin, end):
            for corner in range(descending[at] * corners, (descending[at] + 1) * corners):
                point = job.points[corner]
                if pending[point] != 0:
                    for entry in range(job.row_starts[point], job.row_starts[point + 1]):
                        blurred[job.columns[entry]] += pending[point] * job.entries[entry]
                    pending[point] = 0
        # Afterwards, what it does not read is the weight below it.
        for at in range(begin, end):
            pixel = descending[at]
            out[pixel] -= job.degree[pixel] - _slice(job, blurred, pixel)
        begin = end


cdef void _sweep_span(const void* arguments, Span span) noexcept nogil:
    cdef Sweeps job = (<Sweeps*>arguments)[0]
    cdef Py_ssize_t channel
    for channel in range(span.start, span.stop):
        _sweep(&job, channel, job.scratch + span.thread * 2 * (job.count + 1))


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
    cdef Sweeps job = Sweeps(
        &points[0, 0], &weights[0, 0], points.shape[0], points.shape[1], row_starts.shape[0] - 1,
        &row_starts[0], &columns[0], &entries[0], &degree[0], &scores[0, 0], &descending[0, 0],
        &out[0, 0], &scratch[0, 0],
    )
    parallel_for(_sweep_span, &job, scores.shape[0], threads)
