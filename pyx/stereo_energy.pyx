# build: vectorised
"""The terms of the stereo energy. Each function writes one sum a row, or one cost a pixel."""

from cython.parallel cimport prange
from libc.math cimport fabsf
from libc.stdint cimport uint8_t

from byte_lanes cimport b32, b32_store
from stereo_layout cimport MARGIN, TILE, UNKNOWN_COST, matching_cost, quarter, unless_missing


ctypedef fused level:
    short
    float


def volume_costs(
    const uint8_t[:, :, :, ::1] volume, const short[:, ::1] labels, uint8_t[:, ::1] costs,
    int threads,
):
    """Each pixel's cost in `volume` for its label."""
    cdef Py_ssize_t row, column, y, x, height = labels.shape[0], width = labels.shape[1]
    for row in prange(volume.shape[0], nogil=True, num_threads=threads, schedule="static"):
        for column in range(volume.shape[1]):
            for y in range(row * TILE, min((row + 1) * TILE, height)):
                for x in range(column * TILE, min((column + 1) * TILE, width)):
                    costs[y, x] = volume[
                        row, column, labels[y, x], (x - column * TILE) * TILE + y - row * TILE
                    ]


cdef void _match_row(
    const uint8_t* left, const uint8_t* right, Py_ssize_t planes, Py_ssize_t plane,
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
            for each in range(planes):
                pairs[0][each][lane] = left[each * plane + x]
                pairs[1][each][lane] = right[each * plane + partner]
        cost = matching_cost(pairs[0][0], pairs[1][0], TILE)
        if planes > 3:
            cost = unless_missing(cost, pairs[0][0], pairs[1][0], TILE)
        b32_store(found, quarter(cost))
        for x in range(start, min(start + TILE, width)):
            costs[x] = found[x - start] if 0 <= x - disparities[x] < width else UNKNOWN_COST // 4
        start += TILE


def pixel_costs(
    const uint8_t[:, :, ::1] left, const uint8_t[:, :, ::1] right, const int[:, ::1] disparities,
    uint8_t[:, ::1] costs, int threads,
):
    """Each pixel's matching cost, with no window, from two views' descriptor planes."""
    cdef Py_ssize_t y
    for y in prange(costs.shape[0], nogil=True, num_threads=threads, schedule="static"):
        _match_row(
            &left[0, MARGIN + y, 0], &right[0, MARGIN + y, 0], left.shape[0],
            left.shape[1] * left.shape[2], &disparities[y, 0], costs.shape[1], &costs[y, 0],
        )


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


def truncated_variation(
    const level[:, ::1] disparity, const uint8_t[:, ::1] across, const uint8_t[:, ::1] down,
    float truncation, double[::1] sums, int threads,
):
    """The weighted, truncated jumps from each row's pixels to the right and downwards."""
    cdef Py_ssize_t y, height = disparity.shape[0], width = disparity.shape[1]
    for y in prange(height, nogil=True, num_threads=threads, schedule="static"):
        sums[y] = _jumps(
            &disparity[y, 0], &disparity[y, 0] + 1, &across[y, 0], width - 1, truncation
        )
        if y + 1 < height:
            sums[y] += _jumps(
                &disparity[y, 0], &disparity[y + 1, 0], &down[y, 0], width, truncation
            )
