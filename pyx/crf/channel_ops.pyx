# build: vectorized
"""Arithmetic on whole channels, which the dense CRF's solvers do between filters."""

import numpy as np

from threads.parallel cimport CHEAP, Span, parallel_for
from libc.stdint cimport int32_t
from simd.channel_tiles cimport TILE, TILE_GRAIN, Table, table_entry, table_of
from simd.simd cimport (
    f8, f8_add, f8_div, f8_load, f8_max, f8_mul, f8_set, f8_store, f8_sub, f8_sum,
)


cdef void _line_tile(
    const float* start, const float* end, const float* gradient, const float* masses, double* sums
) noexcept nogil:
    cdef f8 direction, share, slope = f8_set(0), square = f8_set(0)
    cdef Py_ssize_t at
    for at in range(0, TILE, 8):
        direction = f8_sub(f8_load(end + at), f8_load(start + at))
        slope = f8_add(slope, f8_mul(direction, f8_load(gradient + at)))
        share = f8_div(direction, f8_load(masses + at)) if masses else direction
        square = f8_add(square, f8_mul(direction, share))
    sums[0], sums[1] = f8_sum(slope), f8_sum(square)


cdef struct Line:
    const float* start
    const float* end
    const float* gradient
    const float* masses
    Py_ssize_t size
    double* sums


cdef void _line_span(const void* arguments, Span span) noexcept nogil:
    cdef Line job = (<Line*>arguments)[0]
    cdef Py_ssize_t tile, at
    for tile in range(span.start, span.stop):
        at = tile * TILE
        _line_tile(
            job.start + at, job.end + at, job.gradient + at,
            <float*>job.masses + at % job.size if job.masses else NULL, job.sums + 2 * tile,
        )


def line_sums(
    const float[:, ::1] start, const float[:, ::1] end, const float[:, ::1] gradient,
    const float[::1] masses, int threads,
):
    """<end - start, gradient>, and |end - start|² with each pixel's part over its mass, if any."""
    sums = np.empty((start.shape[0] * start.shape[1] // TILE, 2))
    cdef double[:, ::1] parts = sums
    cdef Line job = Line(
        &start[0, 0], &end[0, 0], &gradient[0, 0], NULL, start.shape[1], &parts[0, 0]
    )
    if masses is not None:
        job.masses = &masses[0]
    parallel_for(_line_span, &job, parts.shape[0], threads, CHEAP // TILE)
    return float(sums[:, 0].sum()), float(sums[:, 1].sum())


cdef struct Blend:
    const float* start
    const float* end
    float share
    float* out


cdef void _blend_span(const void* arguments, Span span) noexcept nogil:
    cdef Blend job = (<Blend*>arguments)[0]
    cdef Py_ssize_t at
    for at in range(span.start, span.stop):
        job.out[at] = job.start[at] + job.share * (job.end[at] - job.start[at])


def blend(
    const float[:, ::1] start, const float[:, ::1] end, float share, float[:, ::1] out, int threads
):
    """out = start + share * (end - start). `out` may be either input."""
    cdef Blend job = Blend(&start[0, 0], &end[0, 0], share, &out[0, 0])
    parallel_for(_blend_span, &job, out.shape[0] * out.shape[1], threads, CHEAP)


cdef struct Maxima:
    const float* values
    Py_ssize_t size, count
    float* lanes  # 8 for each channel


cdef void _maxima_span(const void* arguments, Span span) noexcept nogil:
    cdef Maxima job = (<Maxima*>arguments)[0]
    cdef Py_ssize_t channel, pair, at
    cdef const float* values
    cdef f8 even, odd
    for channel in range(span.start, span.stop):
        values = job.values + channel * job.size
        even = odd = f8_set(values[0])
        for pair in range(job.count // 16):
            even = f8_max(even, f8_load(values + 16 * pair))
            odd = f8_max(odd, f8_load(values + 16 * pair + 8))
        for at in range(job.count // 16 * 16, job.count):
            even = f8_max(even, f8_set(values[at]))
        f8_store(job.lanes + 8 * channel, f8_max(even, odd))


def maxima(const float[:, ::1] values, Py_ssize_t count, int threads):
    """The largest of each channel's first `count` values."""
    cdef float[:, ::1] lanes = np.empty((values.shape[0], 8), np.float32)
    cdef Maxima job = Maxima(&values[0, 0], values.shape[1], count, &lanes[0, 0])
    parallel_for(_maxima_span, &job, values.shape[0], threads, 1 + CHEAP // job.size)
    return np.max(lanes, axis=1)


cdef struct Mix:
    const float* matrix
    Py_ssize_t rows, channels
    const float* values
    float* out
    Py_ssize_t size


cdef void _mix_span(const void* arguments, Span span) noexcept nogil:
    cdef Mix job = (<Mix*>arguments)[0]
    cdef Py_ssize_t tile, row, channel, pixel
    cdef const float* values
    cdef float* out
    cdef float factor
    for tile in range(span.start, span.stop):
        for row in range(job.rows):
            out = job.out + row * job.size + tile * TILE
            for pixel in range(TILE):
                out[pixel] = 0
            for channel in range(job.channels):
                factor = job.matrix[row * job.channels + channel]
                values = job.values + channel * job.size + tile * TILE
                if factor != 0:
                    for pixel in range(TILE):
                        out[pixel] += factor * values[pixel]


def mix(const float[:, ::1] matrix, const float[:, ::1] values, float[:, ::1] out, int threads):
    """out = matrix @ values, skipping zeros. Unlike BLAS, it gives the same bits everywhere."""
    cdef Mix job = Mix(
        &matrix[0, 0], matrix.shape[0], matrix.shape[1], &values[0, 0], &out[0, 0], out.shape[1]
    )
    parallel_for(_mix_span, &job, job.size // TILE, threads, TILE_GRAIN)


cdef struct Transfer:
    Table rows
    float* channels
    Py_ssize_t size
    bint to_channels


cdef void _transfer_span(const void* arguments, Span span) noexcept nogil:
    cdef Transfer job = (<Transfer*>arguments)[0]
    cdef Py_ssize_t tile, column, pixel
    cdef float* channel
    cdef float* entry
    for tile in range(span.start, span.stop):
        for column in range(job.rows.columns):
            channel = job.channels + column * job.size
            for pixel in range(tile * TILE, min((tile + 1) * TILE, job.rows.count)):
                entry = <float*>table_entry(&job.rows, job.rows.order[pixel], column)
                if job.to_channels:
                    channel[pixel] = entry[0]
                else:
                    entry[0] = channel[pixel]


def gather(const float[:, :] rows, const int32_t[::1] order, float[:, ::1] channels, int threads):
    """channels[:, :len(order)] = rows[order].T"""
    cdef Transfer job = Transfer(table_of(rows, order), &channels[0, 0], channels.shape[1], True)
    parallel_for(_transfer_span, &job, channels.shape[1] // TILE, threads, TILE_GRAIN)


def scatter(const float[:, ::1] channels, const int32_t[::1] order, float[:, :] rows, int threads):
    """rows[order] = channels[:, :len(order)].T, where `order` repeats no row."""
    cdef Transfer job = Transfer(
        table_of(rows, order), <float*>&channels[0, 0], channels.shape[1], False
    )
    parallel_for(_transfer_span, &job, channels.shape[1] // TILE, threads, TILE_GRAIN)
