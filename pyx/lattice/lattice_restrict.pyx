"""Cut a lattice down to some of its pixels, without changing the kernel between them."""

import numpy as np

from threads.parallel cimport Span, parallel_for
from lattice.key_table cimport number_key, table_bits
from lattice.lattice_rows cimport line_continues, line_point
from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset


cdef struct Chunks:
    const int32_t* points
    Py_ssize_t size, chunk  # in corners
    uint16_t* tables
    int bits
    uint16_t* slots
    uint64_t* keys
    Py_ssize_t* counts


cdef void _number_span(const void* arguments, Span span) noexcept nogil:
    cdef Chunks job = (<Chunks*>arguments)[0]
    cdef uint16_t* table = job.tables + (<Py_ssize_t>span.thread << job.bits)
    cdef Py_ssize_t index, at, count
    for index in range(span.start, span.stop):
        memset(table, 0, sizeof(uint16_t) << job.bits)
        count = 0
        for at in range(index * job.chunk, min(job.size, (index + 1) * job.chunk)):
            job.slots[at] = number_key(
                table, job.bits, job.keys + index * job.chunk, &count, job.points[at]
            )
        job.counts[index] = count


def rechunk(const int32_t[:, ::1] corner_points, Py_ssize_t chunk, int threads):
    """From pixels' lattice points: slots, and each chunk's points and count."""
    cdef Py_ssize_t size = corner_points.shape[0], corners = corner_points.shape[1]
    cdef Py_ssize_t chunks = (size + chunk - 1) // chunk
    cdef int bits = table_bits(chunk * corners)
    slots = np.empty((size, corners), np.uint16)
    keys = np.empty((chunks, chunk * corners), np.uint64)
    counts = np.zeros(chunks, np.intp)
    cdef uint16_t[:, ::1] slot_view = slots, tables = np.empty((threads, 1 << bits), np.uint16)
    cdef uint64_t[:, ::1] key_view = keys
    cdef Py_ssize_t[::1] count_view = counts
    cdef Chunks job = Chunks(
        &corner_points[0, 0], size * corners, chunk * corners, &tables[0, 0], bits,
        &slot_view[0, 0], &key_view[0, 0], &count_view[0],
    )
    parallel_for(_number_span, &job, chunks, threads)
    return slots, keys, counts


cdef struct Paths:
    const uint32_t* lines
    const Py_ssize_t* starts
    Py_ssize_t corners, count
    uint8_t* first  # the step at which each point is reached, going forward and then backward
    const int32_t* numbers
    uint32_t* kept_lines
    Py_ssize_t kept_count
    Py_ssize_t* lengths


cdef void _reach(const void* arguments, Span span) noexcept nogil:
    cdef Paths job = (<Paths*>arguments)[0]
    cdef const uint32_t* lines = job.lines
    cdef Py_ssize_t backward, axis, at
    cdef uint8_t step, never = job.corners + 1, here, there, arrival
    cdef uint8_t* first
    for backward in range(span.start, span.stop):
        first = job.first + backward * job.count
        for step in range(1, job.corners + 1):
            axis = job.corners - step if backward else step - 1
            for at in range(job.starts[axis], job.starts[axis + 1] - 1):
                here, there = first[line_point(lines[at])], first[line_point(lines[at + 1])]
                arrival = step if line_continues(lines[at]) & (min(here, there) < step) else never
                first[line_point(lines[at])] = min(here, arrival)
                first[line_point(lines[at + 1])] = min(there, arrival)


cdef void _keep_links(const void* arguments, Span span) noexcept nogil:
    cdef Paths job = (<Paths*>arguments)[0]
    cdef const uint32_t* lines = job.lines
    cdef const uint8_t* forward = job.first
    cdef const uint8_t* backward = job.first + job.count
    cdef Py_ssize_t axis, at, length
    cdef uint32_t behind, ahead
    cdef int32_t here, there
    for axis in range(span.start, span.stop):
        length = behind = 0
        for at in range(job.starts[axis], job.starts[axis + 1]):
            here = line_point(lines[at])
            there = line_point(lines[at + line_continues(lines[at])])
            # A path may cross a link either way.
            ahead = line_continues(lines[at]) & (
                (forward[here] <= axis) & (backward[there] < job.corners - axis)
                | (forward[there] <= axis) & (backward[here] < job.corners - axis)
            )
            job.kept_lines[axis * (job.kept_count + 1) + length] = job.numbers[here] | ahead << 31
            length += behind | ahead
            behind = ahead
        job.lengths[axis] = length


def prune(
    const int32_t[::1] points, Py_ssize_t count, const uint32_t[::1] lines,
    const Py_ssize_t[::1] starts, int threads,
):
    """Drop the lattice points and links that lie on no blur path from one of `points` to another.

    Returns `points` renumbered, the number of points, and each axis's lines and length.
    """
    cdef Py_ssize_t corners = starts.shape[0] - 1
    # A path takes the axes in order (or in reverse), so a point is on one if, for some k, it is
    # reached along the axes below k and also, going backward, along the others.
    reached = np.full((2, count), corners + 1, np.uint8)
    reached[:, points] = 0
    cdef uint8_t[:, ::1] first = reached
    cdef Paths job = Paths(&lines[0], &starts[0], corners, count, &first[0, 0], NULL, NULL, 0, NULL)
    parallel_for(_reach, &job, 2, threads)
    kept = np.flatnonzero(reached[0] + reached[1] <= corners)
    numbers = np.full(count, -1, np.int32)
    numbers[kept] = np.arange(len(kept))

    new_lines, lengths = np.empty((corners, len(kept) + 1), np.uint32), np.empty(corners, np.intp)
    cdef uint32_t[:, ::1] line_view = new_lines
    cdef Py_ssize_t[::1] length_view = lengths
    cdef int32_t[::1] number = numbers
    job.numbers, job.kept_lines = &number[0], &line_view[0, 0]
    job.kept_count, job.lengths = len(kept), &length_view[0]
    parallel_for(_keep_links, &job, corners, threads)
    return numbers.take(points), len(kept), new_lines, lengths
