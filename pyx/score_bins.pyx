# build: vectorised
"""The passes over planes before and after the binned ordered filter."""

from cython.parallel cimport prange
from libc.stdint cimport uint16_t


def quantise(const float[:, ::1] values, int bins, uint16_t[:, ::1] out, int threads):
    """The nearest of `bins` levels from 0 to 1."""
    cdef Py_ssize_t at, count = values.shape[0] * values.shape[1]
    cdef const float* source = &values[0, 0]
    cdef uint16_t* target = &out[0, 0]
    cdef float top = bins - 1, zero = 0, half = 0.5
    for at in prange(count, nogil=True, num_threads=threads, schedule="static"):
        target[at] = <int>min(max(source[at] * top + half, zero), top)


def subtract_where(
    float[:, ::1] values, const uint16_t[:, ::1] mask, const float[::1] amounts, int threads
):
    """values[i, a] -= amounts[a] wherever mask[i, a] is not zero."""
    cdef Py_ssize_t plane, pixel
    for plane in range(values.shape[0]):
        for pixel in prange(values.shape[1], nogil=True, num_threads=threads, schedule="static"):
            values[plane, pixel] -= amounts[pixel] * (mask[plane, pixel] != 0)


def mark_ends(
    const uint16_t[:, ::1] levels, int top, float mark, float[:, :, ::1] ends, int threads
):
    """ends[0] is `mark` above the first level, and ends[1] at the `top` one; elsewhere zero."""
    cdef Py_ssize_t at, count = levels.shape[0] * levels.shape[1]
    cdef const uint16_t* level = &levels[0, 0]
    cdef float* above = &ends[0, 0, 0]
    for at in prange(count, nogil=True, num_threads=threads, schedule="static"):
        above[at] = mark if level[at] > 0 else 0
        above[count + at] = mark if level[at] == top else 0


def add_ends(
    float[:, ::1] values, const uint16_t[:, ::1] levels, int top, const float[:, :, ::1] ends,
    const float[::1] degree, int threads,
):
    """Add what the first and last levels feel and exert, given the filtered `mark_ends`."""
    cdef Py_ssize_t plane, pixel
    cdef float above, below_top
    for plane in range(values.shape[0]):
        for pixel in prange(values.shape[1], nogil=True, num_threads=threads, schedule="static"):
            above = ends[0, plane, pixel] * (levels[plane, pixel] < top)
            below_top = (degree[pixel] - ends[1, plane, pixel]) * (levels[plane, pixel] > 0)
            values[plane, pixel] += above - below_top
