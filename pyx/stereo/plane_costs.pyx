# build: vectorized
"""Warp the right view onto a surface, and turn its matching costs into that surface's unary."""

from threads.parallel cimport Span, parallel_for
from libc.math cimport fabsf
from libc.stdint cimport uint8_t

from simd.byte_lanes cimport b32_from_floats, b32_store
from stereo.plane_labels cimport PHASES as STEPS
from stereo.stereo_layout cimport SLICE, TILE

PHASES = STEPS


cdef void _upsample_row(const float* row, Py_ssize_t width, float* fine) noexcept nogil:
    cdef Py_ssize_t x
    cdef float before, after, beyond
    for x in range(width):
        # Catmull-Rom weights, applied to differences so that a flat image stays exactly flat.
        before, after = row[max(x - 1, 0)] - row[x], row[min(x + 1, width - 1)] - row[x]
        beyond = row[min(x + 2, width - 1)] - row[x]
        fine[STEPS * x] = row[x]
        fine[STEPS * x + 1] = row[x] + (29 * after - 9 * before - 3 * beyond) / 128
        fine[STEPS * x + 2] = row[x] + (72 * after - 8 * before - 8 * beyond) / 128
        fine[STEPS * x + 3] = row[x] + (111 * after - 3 * before - 9 * beyond) / 128


cdef struct Upsampling:
    const float* image
    Py_ssize_t width
    float* fine


cdef void _upsample_span(const void* arguments, Span span) noexcept nogil:
    cdef Upsampling job = (<Upsampling*>arguments)[0]
    cdef Py_ssize_t y
    for y in range(span.start, span.stop):
        _upsample_row(job.image + y * job.width, job.width, job.fine + y * STEPS * job.width)


def upsample_rows(const float[:, ::1] image, float[:, ::1] fine, int threads):
    """`PHASES` samples a pixel along each row, by cubic interpolation."""
    cdef Upsampling job = Upsampling(&image[0, 0], image.shape[1], &fine[0, 0])
    parallel_for(_upsample_span, &job, image.shape[0], threads)


cdef void _warp_row(
    const float* fine, const float* surface, float offset, int width, float* warped
) noexcept nogil:
    cdef int[TILE] samples
    cdef int start = 0, count, i
    cdef float position, last = STEPS * (width - 1)
    while start < width:
        count = min(<int>TILE, width - start)
        for i in range(count):
            position = (<float>(start + i) - surface[start + i] - offset) * STEPS + <float>0.5
            samples[i] = <int>min(max(position, <float>0), last)
        for i in range(count):
            warped[start + i] = fine[samples[i]]
        start += TILE


cdef struct Warping:
    const float* fine
    const float* surface
    Py_ssize_t last_row
    float by_y
    Py_ssize_t width
    float* warped


cdef void _warp_span(const void* arguments, Span span) noexcept nogil:
    cdef Warping job = (<Warping*>arguments)[0]
    cdef Py_ssize_t y
    for y in range(span.start, span.stop):
        _warp_row(
            job.fine + y * STEPS * job.width, job.surface + min(y, job.last_row) * job.width,
            job.by_y * y, job.width, job.warped + y * job.width,
        )


def warp(
    const float[:, ::1] fine, const float[:, ::1] surface, float by_y, float[:, ::1] warped,
    int threads,
):
    """Sample (y, x - surface[y, x] - by_y * y). A `surface` of one row serves every row."""
    cdef Warping job = Warping(
        &fine[0, 0], &surface[0, 0], surface.shape[0] - 1, by_y, warped.shape[1], &warped[0, 0]
    )
    parallel_for(_warp_span, &job, warped.shape[0], threads)


cdef struct Terms:
    float by_x, by_y, constant, low, high, last_column, cap, reach


cdef inline void _rate_column(
    Terms terms, int x, int top, const uint8_t* costs, const float* evidence, const float* dither,
    uint8_t* unary,
) noexcept nogil:
    cdef float[TILE] totals
    cdef float disparity, cost, partner
    cdef int i
    for i in range(TILE):
        totals[i] = costs[i]
    for i in range(TILE):
        disparity = terms.by_x * x + terms.constant + terms.by_y * <float>(top + i)
        partner = x - disparity
        cost = evidence[TILE * TILE + i]
        cost = totals[i] if (partner >= 0) & (partner <= terms.last_column) else cost
        cost = min(cost, terms.cap) * evidence[2 * TILE * TILE + i] + dither[i]
        cost += min(fabsf(disparity - evidence[i]), terms.reach) * evidence[3 * TILE * TILE + i]
        totals[i] = cost if (disparity >= terms.low) & (disparity <= terms.high) else <float>255
    b32_store(unary, b32_from_floats(totals))


cdef struct Rating:
    Terms terms
    const uint8_t* costs
    const float* evidence
    const float* dither
    uint8_t* unary
    Py_ssize_t columns, costs_stride, unary_stride


cdef void _rate_span(const void* arguments, Span span) noexcept nogil:
    cdef Rating job = (<Rating*>arguments)[0]
    cdef Py_ssize_t tile, x
    for tile in range(span.start, span.stop):
        for x in range(TILE):
            _rate_column(
                job.terms, tile % job.columns * TILE + x, tile // job.columns * TILE,
                job.costs + tile * job.costs_stride + x * TILE,
                job.evidence + (4 * tile * TILE + x) * TILE, job.dither + x * TILE,
                job.unary + tile * job.unary_stride + x * TILE,
            )


def rate_plane(
    const uint8_t[:, :, :, ::1] costs, const float[:, :, :, ::1] evidence, const float[::1] dither,
    const float[::1] plane, float low, float high, int width, float cap, float reach,
    uint8_t[:, :, :, ::1] volume, Py_ssize_t label, int threads,
):
    """volume[label] = trust * min(costs, cap) + anchoring * min(|plane - disparity|, reach).

    `evidence` holds four arrays a tile, column by column: the disparity, the cost where the plane
    leaves the right view, the trust and the anchoring. It is forbidden outside `low` to `high`.
    A tile of `dither` is added before rounding down, so that small differences count on average.
    """
    cdef Terms terms = Terms(plane[0], plane[1], plane[2], low, high, width - 1, cap, reach)
    cdef Rating job = Rating(
        terms, &costs[0, 0, 0, 0], &evidence[0, 0, 0, 0], &dither[0], &volume[0, 0, label, 0],
        volume.shape[1], costs.shape[2] * SLICE, volume.shape[2] * SLICE,
    )
    parallel_for(_rate_span, &job, volume.shape[0] * volume.shape[1], threads)


cdef struct Painting:
    const short* labels
    Py_ssize_t width
    const float* planes
    float low, high
    float* disparity


cdef void _paint_span(const void* arguments, Span span) noexcept nogil:
    cdef Painting job = (<Painting*>arguments)[0]
    cdef Py_ssize_t y, x, at
    cdef const float* plane
    for y in range(span.start, span.stop):
        for x in range(job.width):
            at = y * job.width + x
            if job.labels[at]:
                plane = job.planes + 3 * (job.labels[at] - 1)
                job.disparity[at] = min(
                    max(plane[0] * x + plane[1] * y + plane[2], job.low), job.high
                )


def paint_planes(
    const short[:, ::1] labels, const float[:, ::1] planes, float low, float high,
    float[:, ::1] disparity, int threads,
):
    """Where a label is not 0, write the value of plane number label - 1, within its bounds."""
    cdef Painting job = Painting(
        &labels[0, 0], labels.shape[1], &planes[0, 0], low, high, &disparity[0, 0]
    )
    parallel_for(_paint_span, &job, labels.shape[0], threads)
