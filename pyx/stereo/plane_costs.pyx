# build: vectorized
"""Warp the right view onto a surface, and turn its matching costs into that surface's unary."""

import numpy as np

from threads.parallel cimport Span, parallel_for
from libc.math cimport fabsf
from libc.stdint cimport uint8_t

from simd.byte_lanes cimport b32_from_floats, b32_load, b32_store, b32_transpose
from stereo.descriptors cimport REACH, describe_tile_row
from stereo.plane_labels cimport PHASES as STEPS
from stereo.stereo_layout cimport MARGIN, SLICE, TILE, matching_cost, quarter
from stereo.windows cimport BORDER, Run, Windows, average_run, next_run

PHASES = STEPS


cdef inline void _interpolate(
    float before, float own, float after, float beyond, float* fine
) noexcept nogil:
    # Catmull-Rom weights, applied to differences so that a flat image stays exactly flat.
    before, after, beyond = before - own, after - own, beyond - own
    fine[0] = own
    fine[1] = own + (29 * after - 9 * before - 3 * beyond) / 128
    fine[2] = own + (72 * after - 8 * before - 8 * beyond) / 128
    fine[3] = own + (111 * after - 3 * before - 9 * beyond) / 128


cdef void _upsample_row(const float* row, Py_ssize_t width, float* fine) noexcept nogil:
    cdef Py_ssize_t x, last = width - 1
    cdef Py_ssize_t[3] ends = [0, max(last - 1, 0), last]
    for x in range(1, width - 2):
        _interpolate(row[x - 1], row[x], row[x + 1], row[x + 2], fine + STEPS * x)
    for x in ends:
        _interpolate(
            row[max(x - 1, 0)], row[x], row[min(x + 1, last)], row[min(x + 2, last)],
            fine + STEPS * x,
        )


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


cdef struct Matching:
    const uint8_t* left
    const float* fine
    float softness
    Windows windows
    Py_ssize_t height, width
    # For each thread: the warped view, and its descriptors, the costs and a spare.
    float* warped
    uint8_t* layers
    Py_ssize_t scratch_size


cdef struct Surface:
    # Its disparity is values[y * stride + x] + by_y * y.
    const float* values
    Py_ssize_t stride
    float by_y


cdef inline void _warp_row(
    const float* fine, const float* surface, float offset, int width, int start, int stop,
    float* warped,
) noexcept nogil:
    """Columns `start` to `stop`. Beyond the image, its edge is repeated."""
    cdef int x, first = max(start, 0), end = min(stop, width)
    cdef float position, last = STEPS * (width - 1)
    # The places come first, in a loop that can be vectorised.
    for x in range(first, end):
        position = (<float>x - surface[x] - offset) * STEPS + <float>0.5
        warped[x] = min(max(position, <float>0), last)
    for x in range(first, end):
        warped[x] = fine[<int>warped[x]]
    for x in range(start, first):
        warped[x] = warped[first]
    for x in range(end, stop):
        warped[x] = warped[end - 1]


cdef const uint8_t* _match_run(
    const Matching* matching, Surface surface, Py_ssize_t top, Run run, int thread
) noexcept nogil:
    """The run's matching costs, times four, from its first pixel on."""
    cdef Matching job = matching[0]
    cdef Py_ssize_t halo = (1 << job.windows.levels) - 1, size = job.scratch_size
    cdef Py_ssize_t y, row, vector, i, start = run.first * TILE - BORDER
    cdef float* warped = job.warped + thread * size
    cdef uint8_t* right = job.layers + 5 * thread * size
    cdef uint8_t* costs = right + 3 * size
    for y in range(-halo - REACH, TILE + halo + REACH):
        row = min(max(top + y, 0), job.height - 1)
        _warp_row(
            job.fine + row * STEPS * job.width, surface.values + row * surface.stride,
            surface.by_y * row, job.width, run.first * TILE - halo - REACH,
            run.stop * TILE + halo + REACH, warped + y * run.pitch - start,
        )
    for y in range(-halo, TILE + halo):
        for vector in range(run.pitch // TILE):
            i = y * run.pitch + vector * TILE
            describe_tile_row(warped + i, run.pitch, job.softness, right + i, size)
        for vector in range(run.pitch // TILE):
            i = y * run.pitch + vector * TILE
            row = (top + y) * job.windows.pitch + start + vector * TILE
            b32_store(costs + i, matching_cost(job.left + row, job.windows.layer, right + i, size))
    average_run(job.windows, top, run, costs, costs + size)
    return costs + BORDER


cdef class Matcher:
    """Matches the left view's descriptors with the right view, warped onto a surface.

    `fine` is the right view after `upsample_rows`, and `links` is as in windows.pxd.
    """

    cdef Matching job
    cdef int threads
    cdef object arrays

    def __init__(
        self, const uint8_t[:, :, ::1] left, const float[:, ::1] fine, float softness,
        const uint8_t[:, :, ::1] links, int threads,
    ):
        cdef Py_ssize_t pitch = left.shape[2]
        shape = TILE + 2 * MARGIN, pitch + 2 * BORDER
        cdef float[:, :, ::1] warped = np.zeros((threads, *shape), np.float32)
        cdef uint8_t[:, :, ::1] layers = np.zeros((5 * threads, *shape), np.uint8)
        self.arrays, self.threads = (left, fine, links, warped, layers), threads
        self.job = Matching(
            &left[0, MARGIN, 0], &fine[0, 0], softness,
            Windows(&links[0, MARGIN, 0], links.shape[0] // 2, left.shape[1] * pitch, pitch),
            fine.shape[0], fine.shape[1] // STEPS, &warped[0, MARGIN, 0], &layers[0, MARGIN, 0],
            layers.strides[0],
        )


cdef struct Following:
    const Matching* matching
    const float* disparity
    uint8_t* costs


cdef void _follow_span(const void* arguments, Span span) noexcept nogil:
    cdef Following job = (<Following*>arguments)[0]
    cdef Py_ssize_t band, y, tile, pitch = job.matching.windows.pitch
    cdef Surface surface = Surface(job.disparity, job.matching.width, 0)
    cdef Run run = Run(0, pitch // TILE, pitch + 2 * BORDER)
    cdef const uint8_t* costs
    for band in range(span.start, span.stop):
        costs = _match_run(job.matching, surface, band * TILE, run, span.thread)
        for y in range(TILE):
            for tile in range(run.stop):
                b32_store(
                    job.costs + (band * TILE + y) * pitch + tile * TILE,
                    quarter(b32_load(costs + y * run.pitch + tile * TILE)),
                )


def match_map(Matcher matcher, const float[:, ::1] disparity, uint8_t[:, ::1] costs):
    """The matching costs of a whole map, padded to whole tiles."""
    cdef Following job = Following(&matcher.job, &disparity[0, 0], &costs[0, 0])
    parallel_for(_follow_span, &job, costs.shape[0] // TILE, matcher.threads)


cdef struct Terms:
    float low, high, cap, trust, freedom, out_of_view, reach
    float anchor_unsure, anchor_sure, anchor_by_margin, anchor_occluded


cdef struct Rating:
    const Matching* matching
    Terms terms
    const float* disparity
    const uint8_t* own_costs
    const uint8_t* margins
    const uint8_t* occluded
    const uint8_t* blind
    const float* dither
    const float* planes
    const float* first_rows
    const int* slots
    Py_ssize_t columns, labels
    uint8_t* volume


cdef inline void _rate_present(
    const Rating* job, int y, int start, int count, float* totals
) noexcept nogil:
    cdef Terms terms = job.terms
    cdef const uint8_t* own = job.own_costs + y * job.matching.windows.pitch + start
    cdef const uint8_t* blind = job.blind + y * job.matching.width + start
    cdef const float* dither = job.dither + y % TILE * TILE
    cdef int i
    for i in range(count):
        totals[i] = min(<float>own[i], terms.cap) * (<float>0 if blind[i] else terms.trust)
        totals[i] += dither[i] + terms.freedom


cdef inline void _rate_plane(
    const Rating* job, const float* plane, const uint8_t* costs, int y, int start, int count,
    float* totals,
) noexcept nogil:
    cdef Terms terms = job.terms
    cdef Py_ssize_t i, at = y * job.matching.width + start
    cdef const uint8_t* own_costs = job.own_costs + y * job.matching.windows.pitch + start
    cdef const float* dither = job.dither + y % TILE * TILE
    cdef float by_x = plane[0], rise = plane[1] * y, constant = plane[2]
    cdef float last = job.matching.width - 1
    cdef float x, present, own, trust, anchoring, disparity, cost
    for i in range(count):
        x, present, own = start + <int>i, job.disparity[at + i], own_costs[i]
        trust = <float>0 if job.blind[at + i] else terms.trust
        anchoring = job.margins[at + i] * terms.anchor_by_margin
        anchoring = min(max(anchoring, terms.anchor_unsure), terms.anchor_sure)
        # Behind an object the background is the best guess; beyond the frame, planes carry on.
        if (job.occluded[at + i] > 0) & (x > present):
            anchoring = terms.anchor_occluded
        # A clear win among poor matches is luck.
        if (own >= terms.cap) & (trust > 0):
            anchoring = terms.anchor_unsure
        disparity, cost = by_x * x + constant + rise, costs[i]
        cost = cost if (x - disparity >= 0) & (x - disparity <= last) else own + terms.out_of_view
        cost = min(cost, terms.cap) * trust + dither[i]
        cost += min(fabsf(disparity - present), terms.reach) * anchoring
        totals[i] = cost if (disparity >= terms.low) & (disparity <= terms.high) else <float>255


cdef void _rate_span(const void* arguments, Span span) noexcept nogil:
    cdef Rating job = (<Rating*>arguments)[0]
    cdef Py_ssize_t index, label, top, tile, y, x, count, width = job.matching.width
    cdef const uint8_t* costs = NULL
    cdef const float* plane = NULL
    cdef const int* slots
    cdef uint8_t[TILE * TILE] square
    cdef float[TILE] totals
    cdef Run run
    for x in range(TILE):
        totals[x] = 0
    for index in range(span.start, span.stop):
        top, label = index // job.labels * TILE, index % job.labels
        slots, run.stop = job.slots + (index - label) * job.columns + label, 0
        while next_run(&run, slots, job.labels, job.columns):
            if label:
                plane = job.planes + 3 * (label - 1)
                costs = _match_run(
                    job.matching, Surface(job.first_rows + (label - 1) * width, 0, plane[1]), top,
                    run, span.thread,
                )
            for tile in range(run.first, run.stop):
                x, count = tile * TILE, min(<Py_ssize_t>TILE, width - tile * TILE)
                if label:
                    for y in range(TILE):
                        b32_store(&square[y * TILE], quarter(b32_load(costs + y * run.pitch)))
                    costs += TILE
                for y in range(min(<Py_ssize_t>TILE, job.matching.height - top)):
                    if label:
                        _rate_plane(&job, plane, &square[y * TILE], top + y, x, count, totals)
                    else:
                        _rate_present(&job, top + y, x, count, totals)
                    b32_store(&square[y * TILE], b32_from_floats(totals))
                b32_transpose(square, job.volume + <Py_ssize_t>slots[tile * job.labels] * SLICE)


def rate_planes(
    Matcher matcher, const float[:, ::1] planes, const float[:, ::1] disparity,
    const uint8_t[:, ::1] own_costs, const uint8_t[:, ::1] margins, const uint8_t[:, ::1] occluded,
    const uint8_t[:, ::1] blind, const float[:, ::1] dither, Terms terms,
    const int[:, :, ::1] slots, uint8_t[:, ::1] volume,
):
    """The unary of label 0, the present `disparity`, and of the `planes` as labels 1 and up.

    Each pays trust * min(matching cost, cap), where the pixel is not `blind`. The present disparity
    adds `freedom`. A plane adds anchoring * min(|plane - disparity|, reach), and is forbidden
    outside `low` to `high`. A tile of `dither` is added before rounding down, so that small
    differences count on average.
    """
    by_x, _, constant = np.asarray(planes).T[..., None]
    cdef float[:, ::1] first_rows = by_x * np.arange(disparity.shape[1], dtype=np.float32) + constant
    cdef Rating job = Rating(
        &matcher.job, terms, &disparity[0, 0], &own_costs[0, 0], &margins[0, 0], &occluded[0, 0],
        &blind[0, 0], &dither[0, 0], &planes[0, 0], &first_rows[0, 0], &slots[0, 0, 0],
        slots.shape[1], slots.shape[2], &volume[0, 0],
    )
    parallel_for(_rate_span, &job, slots.shape[0] * job.labels, matcher.threads)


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
