# build: vectorized
"""The terms of the stereo energy. Each function writes one sum a row, or one cost a pixel."""

from threads.parallel cimport Span, parallel_for
from libc.math cimport fabsf
from libc.stdint cimport uint8_t, uint16_t

from simd.byte_lanes cimport b32, b32_store
from stereo.stereo_layout cimport (
    MARGIN, SLICE, TILE, UNKNOWN_COST, matching_cost, quarter, unless_missing,
)


ctypedef fused level:
    uint16_t
    float


cdef struct Lookup:
    const uint8_t* volume
    const int* slots
    Py_ssize_t columns, label_count
    const uint16_t* labels
    Py_ssize_t height, width
    uint8_t* costs


cdef void _look_up(const void* arguments, Span span) noexcept nogil:
    cdef Lookup job = (<Lookup*>arguments)[0]
    cdef Py_ssize_t row, column, y, x, pixel, slot
    cdef const int* slots
    for row in range(span.start, span.stop):
        for column in range(job.columns):
            slots = job.slots + (row * job.columns + column) * job.label_count
            for y in range(min(<Py_ssize_t>TILE, job.height - row * TILE)):
                pixel = (row * TILE + y) * job.width + column * TILE
                for x in range(min(<Py_ssize_t>TILE, job.width - column * TILE)):
                    slot = slots[job.labels[pixel + x]]
                    job.costs[pixel + x] = job.volume[slot * SLICE + x * TILE + y]


def volume_costs(
    const uint8_t[:, ::1] volume, const int[:, :, ::1] slots, const uint16_t[:, ::1] labels,
    uint8_t[:, ::1] costs, int threads,
):
    """Each pixel's cost in `volume` for its label, which must be on its tile's shortlist."""
    cdef Lookup job = Lookup(
        &volume[0, 0], &slots[0, 0, 0], slots.shape[1], slots.shape[2], &labels[0, 0],
        labels.shape[0], labels.shape[1], &costs[0, 0],
    )
    parallel_for(_look_up, &job, slots.shape[0], threads)


cdef void _match_row(
    const uint8_t* left, const uint8_t* right, Py_ssize_t layers, Py_ssize_t layer,
    const int* disparities, Py_ssize_t width, uint8_t* costs,
) noexcept nogil:
    cdef uint8_t[2][4][TILE] pairs
    cdef uint8_t[TILE] found
    cdef Py_ssize_t start = 0, lane, each, x, partner
    cdef b32 cost
    while start < width:
        for lane in range(TILE):
            x = min(start + lane, width - 1)
            partner = min(max(x - disparities[x], 0), width - 1)
            for each in range(layers):
                pairs[0][each][lane] = left[each * layer + x]
                pairs[1][each][lane] = right[each * layer + partner]
        cost = matching_cost(pairs[0][0], TILE, pairs[1][0], TILE)
        if layers > 3:
            cost = unless_missing(cost, pairs[0][0], pairs[1][0], TILE)
        b32_store(found, quarter(cost))
        for x in range(start, min(start + TILE, width)):
            costs[x] = found[x - start] if 0 <= x - disparities[x] < width else UNKNOWN_COST // 4
        start += TILE


cdef struct Matching:
    const uint8_t* left
    const uint8_t* right
    Py_ssize_t layers, layer, pitch
    const int* disparities
    Py_ssize_t width
    uint8_t* costs


cdef void _match_span(const void* arguments, Span span) noexcept nogil:
    cdef Matching job = (<Matching*>arguments)[0]
    cdef Py_ssize_t y
    for y in range(span.start, span.stop):
        _match_row(
            job.left + y * job.pitch, job.right + y * job.pitch, job.layers, job.layer,
            job.disparities + y * job.width, job.width, job.costs + y * job.width,
        )


def pixel_costs(
    const uint8_t[:, :, ::1] left, const uint8_t[:, :, ::1] right, const int[:, ::1] disparities,
    uint8_t[:, ::1] costs, int threads,
):
    """Each pixel's matching cost, with no window, from two views' descriptor layers."""
    cdef Matching job = Matching(
        &left[0, MARGIN, 0], &right[0, MARGIN, 0], left.shape[0], left.shape[1] * left.shape[2],
        left.shape[2], &disparities[0, 0], costs.shape[1], &costs[0, 0],
    )
    parallel_for(_match_span, &job, costs.shape[0], threads)


cdef double _jumps(
    const level* one, const level* other, const uint8_t* weights, Py_ssize_t count, float truncation
) noexcept nogil:
    cdef float[256] terms
    cdef double[4] sums = [0, 0, 0, 0]
    cdef Py_ssize_t start = 0, size, i, lane
    while start < count:
        size = min(count - start, 256)
        for i in range(size):
            terms[i] = min(fabsf(one[start + i] - other[start + i]), truncation)
            terms[i] *= weights[start + i]
        for i in range(size, 256):
            terms[i] = 0
        for i in range(64):
            for lane in range(4):
                sums[lane] += terms[4 * i + lane]
        start += 256
    return sums[0] + sums[1] + sums[2] + sums[3]


cdef struct Variation:
    const void* disparity
    bint whole
    Py_ssize_t height, width
    const uint8_t* across
    const uint8_t* down
    Py_ssize_t across_pitch, down_pitch
    float truncation
    double* sums


cdef double _row_variation(const Variation* job, const level* row, Py_ssize_t y) noexcept nogil:
    cdef double total = _jumps(
        row, row + 1, job.across + y * job.across_pitch, job.width - 1, job.truncation
    )
    if y + 1 < job.height:
        total += _jumps(
            row, row + job.width, job.down + y * job.down_pitch, job.width, job.truncation
        )
    return total


cdef void _variation_span(const void* arguments, Span span) noexcept nogil:
    cdef Variation job = (<Variation*>arguments)[0]
    cdef Py_ssize_t y
    for y in range(span.start, span.stop):
        if job.whole:
            job.sums[y] = _row_variation[uint16_t](
                &job, <uint16_t*>job.disparity + y * job.width, y
            )
        else:
            job.sums[y] = _row_variation[float](&job, <float*>job.disparity + y * job.width, y)


def truncated_variation(
    const level[:, ::1] disparity, const uint8_t[:, ::1] across, const uint8_t[:, ::1] down,
    float truncation, double[::1] sums, int threads,
):
    """The weighted, truncated jumps from each row's pixels to the right and downwards."""
    cdef Variation job = Variation(
        &disparity[0, 0], level is uint16_t, disparity.shape[0], disparity.shape[1], &across[0, 0],
        &down[0, 0], across.shape[1], down.shape[1], truncation, &sums[0],
    )
    parallel_for(_variation_span, &job, job.height, threads)
