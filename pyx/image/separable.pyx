# build: vectorized
"""Linear maps along the middle axis of (before, length, after), and interpolation at points."""

import numpy as np

from threads.parallel cimport CHEAP, Span, parallel_for
from libc.stdint cimport int32_t, uint8_t


ctypedef fused sample_t:
    uint8_t
    float


cdef inline void _mean_of_rows(
    const sample_t* rows, Py_ssize_t count, Py_ssize_t width, float* out
) noexcept nogil:
    cdef Py_ssize_t row, at
    for at in range(width):
        out[at] = rows[at]
    for row in range(1, count):
        for at in range(width):
            out[at] += rows[row * width + at]
    for at in range(width):
        out[at] /= <float>count


cdef inline void _means_of_items(
    const float* line, const Py_ssize_t* edges, Py_ssize_t cells, Py_ssize_t width, float* out
) noexcept nogil:
    """For rows of a few samples, which would not fill a vector."""
    cdef Py_ssize_t cell, row, at
    cdef float total
    for cell in range(cells):
        for at in range(width):
            total = line[edges[cell] * width + at]
            for row in range(edges[cell] + 1, edges[cell + 1]):
                total += line[row * width + at]
            out[cell * width + at] = total / <float>(edges[cell + 1] - edges[cell])


cdef struct Shrinking:
    const void* values
    bint in_bytes
    Py_ssize_t length, after, cells
    const Py_ssize_t* edges
    float* out


cdef void _shrink_rows(const void* arguments, Span span) noexcept nogil:
    cdef Shrinking job = (<Shrinking*>arguments)[0]
    cdef Py_ssize_t index, cell, first, count
    cdef float* out
    for index in range(span.start, span.stop):
        cell = index % job.cells
        first = (index // job.cells * job.length + job.edges[cell]) * job.after
        count = job.edges[cell + 1] - job.edges[cell]
        out = job.out + index * job.after
        if job.in_bytes:
            _mean_of_rows(<uint8_t*>job.values + first, count, job.after, out)
        else:
            _mean_of_rows(<float*>job.values + first, count, job.after, out)


cdef void _shrink_lines(const void* arguments, Span span) noexcept nogil:
    cdef Shrinking job = (<Shrinking*>arguments)[0]
    cdef Py_ssize_t line
    for line in range(span.start, span.stop):
        _means_of_items(
            <float*>job.values + line * job.length * job.after, job.edges, job.cells, job.after,
            job.out + line * job.cells * job.after,
        )


def means(values, const Py_ssize_t[::1] edges, int threads):
    """The mean from each edge to the next, of contiguous uint8 or float32 values."""
    before, length, after = values.shape
    result = np.empty((before, edges.shape[0] - 1, after), np.float32)
    cdef const uint8_t[:, :, ::1] source = values.view(np.uint8)
    cdef float[:, :, ::1] out = result
    cdef Shrinking job = Shrinking(
        &source[0, 0, 0], values.itemsize == 1, length, after, out.shape[1], &edges[0],
        &out[0, 0, 0],
    )
    if job.after < 8 and not job.in_bytes:
        parallel_for(_shrink_lines, &job, out.shape[0], threads, CHEAP // job.length + 1)
    else:
        parallel_for(_shrink_rows, &job, out.shape[0] * job.cells, threads, CHEAP // job.after + 1)
    return result


cdef inline float _between(float low, float high, float fraction) noexcept nogil:
    return low + (high - low) * fraction


def interpolated(
    const float[:, :, ::1] values, const int32_t[::1] lower, const float[::1] fractions
):
    """Sample i is `fractions[i]` of the way from row `lower[i]` to the next, if there is one."""
    cdef Py_ssize_t before = values.shape[0], last = values.shape[1] - 1, after = values.shape[2]
    cdef Py_ssize_t line, sample, at, samples = lower.shape[0]
    cdef const float* low
    cdef const float* high
    cdef float* row
    cdef float fraction
    result = np.empty((before, samples, after), np.float32)
    cdef float[:, :, ::1] out = result
    with nogil:
        for line in range(before):
            if after == 1:
                low, row = &values[line, 0, 0], &out[line, 0, 0]
                for sample in range(samples):
                    at = lower[sample]
                    row[sample] = _between(low[at], low[min(at + 1, last)], fractions[sample])
                continue
            for sample in range(samples):
                low = &values[line, lower[sample], 0]
                high = &values[line, min(lower[sample] + 1, last), 0]
                row, fraction = &out[line, sample, 0], fractions[sample]
                for at in range(after):
                    row[at] = _between(low[at], high[at], fraction)
    return result


cdef inline void _add_pair(
    float* out, const float* left, const float* right, float tap, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(count):
        out[at] += (left[at] + right[at]) * tap


def convolved(const float[:, :, ::1] values, const float[::1] taps, const Py_ssize_t[::1] padding):
    """With the symmetric filter whose taps from the middle outwards are given.

    `padding` lists the rows of the padded axis, which is len(taps) - 1 longer at either end.
    """
    cdef Py_ssize_t before = values.shape[0], length = values.shape[1], after = values.shape[2]
    cdef Py_ssize_t line, row, offset, at, radius = taps.shape[0] - 1
    cdef const float* source
    cdef const float* left
    cdef const float* right
    cdef float* target
    result = np.empty((before, length, after), np.float32)
    cdef float[:, :, ::1] out = result
    cdef float[::1] padded = np.empty(padding.shape[0], np.float32)
    # Along the last axis, a whole line is one row.
    cdef Py_ssize_t rows = length if after > 1 else 1, width = after if after > 1 else length
    with nogil:
        for line in range(before):
            source = &values[line, 0, 0]
            if after == 1:
                for at in range(padding.shape[0]):
                    padded[at] = source[padding[at]]
            for row in range(rows):
                target = &out[line, row, 0]
                for at in range(width):
                    target[at] = source[row * width + at] * taps[0]
                for offset in range(1, radius + 1):
                    if after == 1:
                        left, right = &padded[radius - offset], &padded[radius + offset]
                    else:
                        left = source + padding[radius + row - offset] * after
                        right = source + padding[radius + row + offset] * after
                    _add_pair(target, left, right, taps[offset], width)
    return result


cdef struct Probing:
    const float* channels
    Py_ssize_t channel_count, channel_size
    int axes
    const Py_ssize_t* shape
    const int32_t* positions
    Py_ssize_t count
    const int32_t* lower
    const float* fractions
    Py_ssize_t table_size
    float* out


cdef inline float _bilinear(
    const float* corner, const Py_ssize_t* steps, const float* fractions
) noexcept nogil:
    return _between(
        _between(corner[0], corner[steps[0]], fractions[0]),
        _between(corner[steps[1]], corner[steps[1] + steps[0]], fractions[0]),
        fractions[1],
    )


cdef void _probe_span(const void* arguments, Span span) noexcept nogil:
    cdef Probing job = (<Probing*>arguments)[0]
    # From the last axis to the first.
    cdef Py_ssize_t[3] steps = [0, 0, 0]
    cdef float[3] fractions = [0, 0, 0]
    cdef Py_ssize_t point, channel, first, stride, entry
    cdef int turn, axis
    cdef const float* corner
    cdef float value, beyond
    for point in range(span.start, span.stop):
        first, stride = 0, 1
        for turn in range(job.axes):
            axis = job.axes - 1 - turn
            entry = axis * job.table_size + job.positions[axis * job.count + point]
            first += job.lower[entry] * stride
            steps[turn] = stride if job.lower[entry] + 1 < job.shape[axis] else 0
            fractions[turn] = job.fractions[entry]
            stride *= job.shape[axis]
        for channel in range(job.channel_count):
            corner = job.channels + channel * job.channel_size + first
            value = _bilinear(corner, steps, fractions)
            if job.axes == 3:
                beyond = _bilinear(corner + steps[2], steps, fractions)
                value = _between(value, beyond, fractions[2])
            job.out[channel * job.count + point] = value


def interpolated_at(
    const float[:, ::1] channels, const Py_ssize_t[::1] shape, const int32_t[:, ::1] positions,
    const int32_t[:, ::1] lower, const float[:, ::1] fractions, int threads,
):
    """(channels, points), from channels of that `shape`, with up to three axes.

    `positions` is (axes, points). It indexes each axis's row of the tables of `interpolated`.
    """
    result = np.empty((channels.shape[0], positions.shape[1]), np.float32)
    cdef float[:, ::1] out = result
    cdef Probing job = Probing(
        &channels[0, 0], channels.shape[0], channels.shape[1], shape.shape[0], &shape[0],
        &positions[0, 0], positions.shape[1], &lower[0, 0], &fractions[0, 0], lower.shape[1],
        &out[0, 0],
    )
    parallel_for(_probe_span, &job, job.count, threads, CHEAP // 4)
    return result
