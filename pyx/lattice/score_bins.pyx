# build: vectorized
"""The passes over channels before and after the binned ordered filter."""

from threads.parallel cimport CHEAP, Span, parallel_for
from libc.stdint cimport uint16_t


cdef struct Rounding:
    const float* values
    float top
    uint16_t* out


cdef void _round_span(const void* arguments, Span span) noexcept nogil:
    cdef Rounding job = (<Rounding*>arguments)[0]
    cdef float zero = 0, half = 0.5
    cdef Py_ssize_t at
    for at in range(span.start, span.stop):
        job.out[at] = <int>min(max(job.values[at] * job.top + half, zero), job.top)


def quantize(const float[:, ::1] values, int bins, uint16_t[:, ::1] out, int threads):
    """The nearest of `bins` levels from 0 to 1."""
    cdef Rounding job = Rounding(&values[0, 0], bins - 1, &out[0, 0])
    parallel_for(_round_span, &job, values.shape[0] * values.shape[1], threads, CHEAP)


cdef struct Subtraction:
    float* values
    const uint16_t* mask
    const float* amounts
    Py_ssize_t channels, size


cdef void _subtract_span(const void* arguments, Span span) noexcept nogil:
    cdef Subtraction job = (<Subtraction*>arguments)[0]
    cdef Py_ssize_t channel, pixel, at
    for channel in range(job.channels):
        for pixel in range(span.start, span.stop):
            at = channel * job.size + pixel
            job.values[at] -= job.amounts[pixel] * (job.mask[at] != 0)


def subtract_where(
    float[:, ::1] values, const uint16_t[:, ::1] mask, const float[::1] amounts, int threads
):
    """values[i, a] -= amounts[a] wherever mask[i, a] is not zero."""
    cdef Subtraction job = Subtraction(
        &values[0, 0], &mask[0, 0], &amounts[0], values.shape[0], values.shape[1]
    )
    parallel_for(_subtract_span, &job, job.size, threads, CHEAP)


cdef struct Marking:
    const uint16_t* levels
    int top
    float mark
    float* above_first
    float* at_top


cdef void _mark_span(const void* arguments, Span span) noexcept nogil:
    cdef Marking job = (<Marking*>arguments)[0]
    cdef Py_ssize_t at
    for at in range(span.start, span.stop):
        job.above_first[at] = job.mark if job.levels[at] > 0 else 0
        job.at_top[at] = job.mark if job.levels[at] == job.top else 0


def mark_ends(
    const uint16_t[:, ::1] levels, int top, float mark, float[:, :, ::1] ends, int threads
):
    """ends[0] is `mark` above the first level, and ends[1] at the `top` one; elsewhere zero."""
    cdef Marking job = Marking(&levels[0, 0], top, mark, &ends[0, 0, 0], &ends[1, 0, 0])
    parallel_for(_mark_span, &job, levels.shape[0] * levels.shape[1], threads, CHEAP)


cdef struct Ends:
    float* values
    const uint16_t* levels
    int top
    const float* above_first
    const float* at_top
    const float* degree
    Py_ssize_t channels, size


cdef void _add_span(const void* arguments, Span span) noexcept nogil:
    cdef Ends job = (<Ends*>arguments)[0]
    cdef Py_ssize_t channel, pixel, at
    cdef float above, below_top
    for channel in range(job.channels):
        for pixel in range(span.start, span.stop):
            at = channel * job.size + pixel
            above = job.above_first[at] * (job.levels[at] < job.top)
            below_top = (job.degree[pixel] - job.at_top[at]) * (job.levels[at] > 0)
            job.values[at] += above - below_top


def add_ends(
    float[:, ::1] values, const uint16_t[:, ::1] levels, int top, const float[:, :, ::1] ends,
    const float[::1] degree, int threads,
):
    """Add what the first and last levels feel and exert, given the filtered `mark_ends`."""
    cdef Ends job = Ends(
        &values[0, 0], &levels[0, 0], top, &ends[0, 0, 0], &ends[1, 0, 0], &degree[0],
        values.shape[0], values.shape[1],
    )
    parallel_for(_add_span, &job, job.size, threads, CHEAP)
