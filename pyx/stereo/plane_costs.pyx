# build: vectorized
# build: avx512
"""Warp the right view onto a surface, and turn its matching costs into that surface's unary."""

import numpy as np

from threads.parallel cimport Span, parallel_for
from libc.math cimport fabsf
from libc.stdint cimport uint8_t, uint16_t
from libc.string cimport memcpy, memset

from simd.byte_lanes cimport b32_from_floats, b32_load, b32_store, b32_transpose
from simd.simd cimport (
    f8, f8_and, f8_less, f8_load, f8_max, f8_min, f8_mul, f8_select, f8_set, f8_store,
)
from stereo.descriptors cimport REACH, describe_tile_row
from stereo.plane_labels cimport PHASES as STEPS
from stereo.stereo_layout cimport MARGIN, SLICE, TILE, matching_cost, quarter
from stereo.windows cimport BORDER, Run, Windows, aligned, average_run, next_run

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
    const float* columns  # 0, 1, 2 and so on, for whole tiles
    # For each thread: a row of places in `fine`, the warped view, and five layers, which are its
    # descriptors, the costs and a spare.
    int* places
    float* warped
    uint8_t* layers
    Py_ssize_t scratch_size


cdef struct Surface:
    # Its disparity is values[y * stride + x] + by_y * y.
    const float* values
    Py_ssize_t stride
    float by_y


cdef inline void _warp_row(
    const float* fine, const float* surface, float offset, const float* columns, int* places,
    Py_ssize_t width, Py_ssize_t start, Py_ssize_t stop, float* warped,
) noexcept nogil:
    """Columns `start` to `stop`. Beyond the image, its edge is repeated."""
    cdef Py_ssize_t x, first = max(start, 0), end = min(stop, width)
    cdef float position, last = STEPS * (width - 1)
    # The places come first, in a loop that can be vectorised.
    for x in range(first, end):
        position = (columns[x] - surface[x] - offset) * STEPS + <float>0.5
        places[x] = <int>min(max(position, <float>0), last)
    for x in range(first, end):
        warped[x] = fine[places[x]]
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
            surface.by_y * row, job.columns, job.places + thread * job.width, job.width,
            run.first * TILE - halo - REACH, run.stop * TILE + halo + REACH,
            warped + y * run.pitch - start,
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
        cdef float[::1] columns = np.arange(pitch, dtype=np.float32)
        cdef int[::1] places = np.empty(threads * pitch, np.intc)
        self.arrays, self.threads = (left, fine, links, columns, places, warped, layers), threads
        self.job = Matching(
            &left[0, MARGIN, 0], &fine[0, 0], softness,
            Windows(&links[0, MARGIN, 0], links.shape[0] // 2, left.shape[1] * pitch, pitch),
            fine.shape[0], fine.shape[1] // STEPS, &columns[0], &places[0],
            <float*>aligned(&warped[0, MARGIN, 0]), <uint8_t*>aligned(&layers[0, MARGIN, 0]),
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
    # The anchoring: its limits, its rise with the margin, and its value behind an object.
    float unsure, sure, by_margin, occluded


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
    float* evidence  # for each thread, of a row of tiles


cdef enum:
    # What is known about each pixel. A tile has all of these for its first row, and so on.
    PRESENT, OWN_COST, TRUST, ANCHORING, FACTS


cdef inline void _widen(const uint8_t* values, Py_ssize_t count, float* wide) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        wide[i] = values[i]


cdef void _gather_evidence(const Rating* job, Py_ssize_t y, float* evidence) noexcept nogil:
    """Of one row of the image, in every tile."""
    cdef Terms terms = job.terms
    cdef Py_ssize_t tile, x, at, count, group, i
    cdef float[TILE] occluded
    cdef f8 zero = f8_set(0), anchoring, seen, behind, lucky
    memset(occluded, 0, sizeof(occluded))
    for tile in range(job.columns):
        x = tile * TILE
        at, count = y * job.matching.width + x, min(<Py_ssize_t>TILE, job.matching.width - x)
        memcpy(evidence + PRESENT * TILE, job.disparity + at, count * sizeof(float))
        _widen(job.own_costs + y * job.columns * TILE + x, TILE, evidence + OWN_COST * TILE)
        _widen(job.blind + at, count, evidence + TRUST * TILE)
        _widen(job.margins + at, count, evidence + ANCHORING * TILE)
        _widen(job.occluded + at, count, occluded)
        for group in range(TILE // 8):
            i = 8 * group
            seen = f8_less(f8_load(evidence + TRUST * TILE + i), f8_set(1))
            f8_store(evidence + TRUST * TILE + i, f8_and(seen, f8_set(terms.trust)))
            anchoring = f8_load(evidence + ANCHORING * TILE + i)
            anchoring = f8_min(f8_mul(anchoring, f8_set(terms.by_margin)), f8_set(terms.sure))
            anchoring = f8_max(anchoring, f8_set(terms.unsure))
            # Behind an object the background is the best guess; beyond the frame, planes carry on.
            behind = f8_less(f8_load(evidence + i), f8_load(job.matching.columns + x + i))
            behind = f8_and(behind, f8_less(zero, f8_load(&occluded[i])))
            anchoring = f8_select(behind, f8_set(terms.occluded), anchoring)
            # A clear win among poor matches is luck.
            lucky = f8_less(f8_load(evidence + OWN_COST * TILE + i), f8_set(terms.cap))
            lucky = f8_select(lucky, zero, seen)
            anchoring = f8_select(lucky, f8_set(terms.unsure), anchoring)
            f8_store(evidence + ANCHORING * TILE + i, anchoring)
        evidence += FACTS * TILE * TILE


cdef inline void _rate_present(
    Terms terms, const float* evidence, const float* dither, uint8_t* unary
) noexcept nogil:
    cdef float[TILE] totals
    cdef Py_ssize_t i
    for i in range(TILE):
        totals[i] = min(evidence[OWN_COST * TILE + i], terms.cap) * evidence[TRUST * TILE + i]
        totals[i] += dither[i] + terms.freedom
    b32_store(unary, b32_from_floats(totals))


cdef inline void _rate_plane(
    Terms terms, const float* plane, int y, const float* columns, float last_column,
    const float* evidence, const float* dither, uint8_t* costs,
) noexcept nogil:
    """Turn a tile row's matching costs into its unary."""
    cdef float[TILE] totals
    cdef float by_x = plane[0], rise = plane[1] * y, constant = plane[2], disparity, partner, cost
    cdef Py_ssize_t i
    _widen(costs, TILE, totals)
    for i in range(TILE):
        disparity = by_x * columns[i] + constant + rise
        partner, cost = columns[i] - disparity, evidence[OWN_COST * TILE + i] + terms.out_of_view
        cost = totals[i] if (partner >= 0) & (partner <= last_column) else cost
        cost = min(cost, terms.cap) * evidence[TRUST * TILE + i] + dither[i]
        cost += min(fabsf(disparity - evidence[i]), terms.reach) * evidence[ANCHORING * TILE + i]
        totals[i] = cost if (disparity >= terms.low) & (disparity <= terms.high) else <float>255
    b32_store(costs, b32_from_floats(totals))


cdef void _rate_run(
    const Rating* job, Py_ssize_t top, Py_ssize_t label, Run run, const int* slots,
    const float* evidence, int thread,
) noexcept nogil:
    cdef const Matching* matching = job.matching
    cdef const float* plane = job.planes + 3 * (label - 1)
    cdef const float* facts
    cdef Surface surface = Surface(job.first_rows + (label - 1) * matching.width, 0, plane[1])
    cdef const uint8_t* costs = _match_run(matching, surface, top, run, thread)
    cdef uint8_t[TILE * TILE] square
    cdef Py_ssize_t tile, y
    for tile in range(run.first, run.stop):
        for y in range(TILE):
            facts = evidence + (tile * TILE + y) * FACTS * TILE
            b32_store(&square[y * TILE], quarter(b32_load(costs + y * run.pitch)))
            _rate_plane(
                job.terms, plane, top + y, matching.columns + tile * TILE, matching.width - 1,
                facts, job.dither + y * TILE, &square[y * TILE],
            )
        b32_transpose(square, job.volume + <Py_ssize_t>slots[tile * job.labels] * SLICE)
        costs += TILE


cdef void _rate_span(const void* arguments, Span span) noexcept nogil:
    cdef const Rating* job = <Rating*>arguments
    cdef float* evidence = job.evidence + span.thread * job.columns * FACTS * TILE * TILE
    cdef Py_ssize_t band, label, tile, y
    cdef const int* slots
    cdef uint8_t[TILE * TILE] square
    cdef Run run
    for band in range(span.start, span.stop):
        slots = job.slots + band * job.columns * job.labels
        for y in range(min(<Py_ssize_t>TILE, job.matching.height - band * TILE)):
            _gather_evidence(job, band * TILE + y, evidence + y * FACTS * TILE)
        for tile in range(job.columns):
            for y in range(TILE):
                _rate_present(
                    job.terms, evidence + (tile * TILE + y) * FACTS * TILE, job.dither + y * TILE,
                    &square[y * TILE],
                )
            b32_transpose(square, job.volume + <Py_ssize_t>slots[tile * job.labels] * SLICE)
        for label in range(1, job.labels):
            run.stop = 0
            while next_run(&run, slots + label, job.labels, job.columns):
                _rate_run(job, band * TILE, label, run, slots + label, evidence, span.thread)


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
    x = np.arange(disparity.shape[1], dtype=np.float32)
    cdef float[:, ::1] first_rows = by_x * x + constant
    cdef float[:, ::1] evidence = np.zeros(
        (matcher.threads * slots.shape[1], FACTS * TILE * TILE), np.float32
    )
    cdef Rating job = Rating(
        &matcher.job, terms, &disparity[0, 0], &own_costs[0, 0], &margins[0, 0], &occluded[0, 0],
        &blind[0, 0], &dither[0, 0], &planes[0, 0], &first_rows[0, 0], &slots[0, 0, 0],
        slots.shape[1], slots.shape[2], &volume[0, 0], &evidence[0, 0],
    )
    parallel_for(_rate_span, &job, slots.shape[0], matcher.threads)


cdef struct Painting:
    const uint16_t* labels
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
    const uint16_t[:, ::1] labels, const float[:, ::1] planes, float low, float high,
    float[:, ::1] disparity, int threads,
):
    """Where a label is not 0, write the value of plane number label - 1, within its bounds."""
    cdef Painting job = Painting(
        &labels[0, 0], labels.shape[1], &planes[0, 0], low, high, &disparity[0, 0]
    )
    parallel_for(_paint_span, &job, labels.shape[0], threads)
