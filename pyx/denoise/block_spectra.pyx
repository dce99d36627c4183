# build: vectorized
# build: avx512
"""What the noise estimate needs to know of each 8 x 8 block of an image."""

from libc.math cimport INFINITY, M_PI, cos, fabsf, sqrt, sqrtf
from libc.string cimport memset
from denoise.cosines cimport dct, orthonormal_factor
from simd.simd cimport f8_load, f8_sum
from simd.wide_lanes cimport (
    FW_LANES,
    fw,
    fw_add,
    fw_load,
    fw_max,
    fw_min,
    fw_mul,
    fw_octets,
    fw_repeat,
    fw_set,
    fw_store,
    fw_total,
    fw_transpose,
)

import numpy as np


cdef enum:
    MOST_BANDS = 8
    RUN = 32  # blocks that are passed over together if they hold no extreme

cdef float[64] ORTHONORMAL = [orthonormal_factor(each) for each in range(64)]
cdef float[64] COSINES = [
    cos(M_PI * (each // 8) * (each % 8 + 0.5) / 8) / (2 if each >= 8 else sqrt(8))
    for each in range(64)
]


cdef void _multiply(const fw* block, fw* out) noexcept nogil:
    """The orthonormal transform of the columns, by its matrix."""
    cdef int row, term
    for row in range(8):
        out[row] = fw_set(0)
        for term in range(8):
            out[row] = fw_add(out[row], fw_mul(fw_set(COSINES[8 * row + term]), block[term]))


cdef void _powers(
    const float* blocks, Py_ssize_t count, bint quick, float* means, fw* powers
) noexcept nogil:
    """Of the next of `count` blocks, one in each octet. Spare octets repeat the first."""
    cdef fw[8] block, turned
    cdef int k
    for k in range(8):
        block[k] = fw_octets(blocks + 8 * k, 64 * (count > 1))
    if quick:
        dct(block)
        for k in range(8):
            powers[k] = fw_mul(block[k], fw_repeat(ORTHONORMAL + 8 * k))
    else:
        for k in range(8):
            powers[k] = block[k]
        _multiply(powers, turned)
        fw_transpose(turned)
        _multiply(turned, powers)
    fw_store(means, fw_mul(powers[0], fw_set(0.125)))
    for k in range(8):
        powers[k] = fw_mul(powers[k], powers[k])


cdef inline float _repeats(const float* block) noexcept nogil:
    cdef int at, repeats = 0
    for at in range(48):
        repeats += (block[at] == block[at + 9]) & ((at & 7) != 7)
    for at in range(48, 55):
        repeats += block[at] == block[at + 9]
    return repeats / <float>49


def measure(const float[:, :, ::1] blocks, bands=(1, 4, 8, 15), bint quick=False):
    """Rows with an entry for each block, NaN where it holds NaN:

    its mean; for each of up to 8 bands, the mean power of the cosines whose two frequencies sum to
    that entry of `bands` or more, and less than the next; and the share of its pixels that repeat
    their diagonal neighbour.

    `quick` rounds otherwise than the first release did, on whose bits its automatic weights depend.
    """
    cdef int band, at, start, stop, size, count = len(bands) - 1
    cdef float[MOST_BANDS][64] shares
    for band in range(count):
        start, stop, size = bands[band], bands[band + 1], 0
        for at in range(64):
            size += start <= at // 8 + at % 8 < stop
        for at in range(64):
            shares[band][at] = (start <= at // 8 + at % 8 < stop) / <float>size
    results = np.empty((count + 2, blocks.shape[0]), np.float32)
    cdef float[:, ::1] out = results
    cdef float[MOST_BANDS + 1][16] found
    cdef fw[8] powers
    cdef fw total
    cdef Py_ssize_t index = 0, octet
    with nogil:
        while index < blocks.shape[0]:
            _powers(&blocks[index, 0, 0], blocks.shape[0] - index, quick, found[0], powers)
            for band in range(count):
                total = fw_set(0)
                for at in range(8):
                    total = fw_add(total, fw_mul(powers[at], fw_repeat(shares[band] + 8 * at)))
                fw_store(found[1 + band], fw_total(total) if quick else total)
                for octet in range(0 if quick else FW_LANES // 8):
                    found[1 + band][8 * octet] = <float>f8_sum(f8_load(found[1 + band] + 8 * octet))
            for octet in range(min(FW_LANES // 8, blocks.shape[0] - index)):
                for band in range(count + 1):
                    out[band, index] = found[band][8 * octet]
                out[count + 1, index] = _repeats(&blocks[index, 0, 0])
                index += 1
    return results


def summed_powers(
    const float[:, :, ::1] blocks, const Py_ssize_t[::1] chosen, const double[::1] factors
):
    """The power of each of the 8 x 8 cosines, by vertical and then horizontal frequency, summed
    over the `chosen` blocks with a factor for each."""
    results = np.zeros(64)
    cdef double[::1] sums = results
    cdef fw[8] powers
    cdef float[16] lanes
    cdef Py_ssize_t index, k, lane
    with nogil:
        for index in range(chosen.shape[0]):
            _powers(&blocks[chosen[index], 0, 0], 1, True, lanes, powers)
            for k in range(8):
                fw_store(lanes, powers[k])
                for lane in range(8):
                    sums[8 * k + lane] += factors[index] * lanes[lane]
    return results.reshape(8, 8).T


cdef void _extremes(const float* values, Py_ssize_t count, float* low, float* high) noexcept nogil:
    cdef fw least = fw_set(low[0]), most = fw_set(high[0])
    cdef float[2][16] lanes
    cdef Py_ssize_t index, whole = count // FW_LANES * FW_LANES
    for index in range(count // FW_LANES):
        # These keep their second argument where the first is NaN.
        least = fw_min(fw_load(values + index * FW_LANES), least)
        most = fw_max(fw_load(values + index * FW_LANES), most)
    fw_store(lanes[0], least)
    fw_store(lanes[1], most)
    for index in range(FW_LANES):
        low[0], high[0] = min(low[0], lanes[0][index]), max(high[0], lanes[1][index])
    for index in range(whole, count):
        if values[index] == values[index]:
            low[0], high[0] = min(low[0], values[index]), max(high[0], values[index])


def count_extremes(const float[:, :, ::1] blocks):
    """For (channels, block, pixel): at how many pixels of each block some channel has the least or
    the greatest of all values, NaN aside."""
    cdef Py_ssize_t channels = blocks.shape[0], count = blocks.shape[1], size = blocks.shape[2]
    cdef Py_ssize_t index, at, channel, run, runs = (count + RUN - 1) // RUN
    results = np.zeros(count, np.intp)
    cdef Py_ssize_t[::1] out = results
    cdef float[:, ::1] limits = np.empty((runs, 2), np.float32)
    cdef int[::1] marks = np.empty(size, np.intc)
    cdef const float* values
    cdef float low = INFINITY, high = -INFINITY
    cdef int found
    with nogil:
        for run in range(runs):
            limits[run, 0], limits[run, 1] = INFINITY, -INFINITY
            at = min(count - run * RUN, RUN) * size
            for channel in range(channels):
                _extremes(&blocks[channel, run * RUN, 0], at, &limits[run, 0], &limits[run, 1])
            low, high = min(low, limits[run, 0]), max(high, limits[run, 1])
        for index in range(count):
            if limits[index // RUN, 0] > low and limits[index // RUN, 1] < high:
                continue
            memset(&marks[0], 0, size * sizeof(int))
            for channel in range(channels):
                values = &blocks[channel, index, 0]
                for at in range(size):
                    marks[at] |= (values[at] == low) | (values[at] == high)
            found = 0
            for at in range(size):
                found += marks[at]
            out[index] = found
    return results


def step_roots(const float[:, :, ::1] patches):
    """For each of 8 phases, the sum of the roots of the steps from such a row to the next.

    The patches have a multiple of 8 rows, of which the last 8 start no step, and up to 64 columns.
    """
    results = np.zeros(8)
    cdef double[::1] sums = results
    cdef float[8][64] columns
    cdef Py_ssize_t width = patches.shape[2], patch, row, at
    cdef const float* values
    memset(columns, 0, sizeof(columns))
    with nogil:
        for patch in range(patches.shape[0]):
            for row in range(patches.shape[1] - 8):
                values = &patches[patch, row, 0]
                for at in range(width):
                    columns[row % 8][at] += sqrtf(fabsf(values[at + width] - values[at]))
        for row in range(8):
            for at in range(width):
                sums[row] += columns[row][at]
    return results
