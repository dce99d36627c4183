"""Cut a lattice down to some of its pixels, without changing the kernel between them."""

import numpy as np

from cython.parallel cimport prange, threadid
from key_table cimport number_key, table_bits
from lattice_rows cimport line_continues, line_point
from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset


def rechunk(const int32_t[:, ::1] corner_points, Py_ssize_t chunk, int threads):
    """From pixels' lattice points: slots, and each chunk's points and count."""
    cdef Py_ssize_t size = corner_points.shape[0], corners = corner_points.shape[1]
    cdef Py_ssize_t chunks = (size + chunk - 1) // chunk, index, pixel, corner
    cdef int bits = table_bits(chunk * corners)
    slots = np.empty((size, corners), np.uint16)
    keys = np.empty((chunks, chunk * corners), np.uint64)
    counts = np.zeros(chunks, np.intp)
    cdef uint16_t[:, ::1] slot_view = slots, tables = np.empty((threads, 1 << bits), np.uint16)
    cdef uint64_t[:, ::1] key_view = keys
    cdef Py_ssize_t[::1] count_view = counts
    cdef uint16_t* table
    for index in prange(chunks, nogil=True, num_threads=threads, schedule="dynamic"):
        table = &tables[threadid(), 0]
        memset(table, 0, sizeof(uint16_t) << bits)
        for pixel in range(index * chunk, min(size, (index + 1) * chunk)):
            for corner in range(corners):
                slot_view[pixel, corner] = number_key(
                    table, bits, &key_view[index, 0], &count_view[index],
                    corner_points[pixel, corner],
                )
    return slots, keys, counts


cdef void _reach(
    const uint32_t[::1] lines, const Py_ssize_t[::1] starts, bint backward, uint8_t* first
) noexcept nogil:
    """Spread along one axis after another; `first` is the step at which a point is reached."""
    cdef Py_ssize_t corners = starts.shape[0] - 1, axis, at
    cdef uint8_t step, never = corners + 1, here, there, arrival
    for step in range(1, corners + 1):
        axis = corners - step if backward else step - 1
        for at in range(starts[axis], starts[axis + 1] - 1):
            here, there = first[line_point(lines[at])], first[line_point(lines[at + 1])]
            arrival = step if line_continues(lines[at]) & (min(here, there) < step) else never
            first[line_point(lines[at])] = min(here, arrival)
            first[line_point(lines[at + 1])] = min(there, arrival)


def prune(
    const int32_t[::1] points, Py_ssize_t count, const uint32_t[::1] lines,
    const Py_ssize_t[::1] starts, int threads,
):
    """Drop the lattice points and links that lie on no blur path from one of `points` to another.

    Returns `points` renumbered, the number of points, and each axis's lines and length.
    """
    cdef Py_ssize_t corners = starts.shape[0] - 1, axis, at, length
    cdef int way
    # A path takes the axes in order (or in reverse), so a point is on one if, for some k, it is
    # reached along the axes below k and also, going backward, along the others.
    reached = np.full((2, count), corners + 1, np.uint8)
    reached[:, points] = 0
    cdef uint8_t[:, ::1] first = reached
    for way in prange(2, nogil=True, num_threads=min(threads, 2)):
        _reach(lines, starts, way, &first[way, 0])
    kept = np.flatnonzero(reached[0] + reached[1] <= corners)
    numbers = np.full(count, -1, np.int32)
    numbers[kept] = np.arange(len(kept))

    new_lines, lengths = np.empty((corners, len(kept) + 1), np.uint32), np.empty(corners, np.intp)
    cdef uint32_t[:, ::1] line_view = new_lines
    cdef Py_ssize_t[::1] length_view = lengths
    cdef int32_t[::1] number = numbers
    cdef uint32_t behind, ahead
    cdef int32_t here, there
    for axis in prange(corners, nogil=True, num_threads=threads, schedule="dynamic"):
        length = behind = 0
        for at in range(starts[axis], starts[axis + 1]):
            here = line_point(lines[at])
            there = line_point(lines[at + line_continues(lines[at])])
            # The same goes for a link, which a path may cross either way.
            ahead = line_continues(lines[at]) & (
                (first[0, here] <= axis) & (first[1, there] < corners - axis)
                | (first[0, there] <= axis) & (first[1, here] < corners - axis)
            )
            line_view[axis, length] = number[here] | ahead << 31
            length = length + (behind | ahead)
            behind = ahead
        length_view[axis] = length
    return numbers.take(points), len(kept), new_lines, lengths
