# build: vectorized
# build: avx512
"""An empirical Wiener filter on overlapping 8 x 8 blocks of cosine coefficients.

Blocks that lie side by side fill a vector, one in each octet of lanes.
"""

from libc.string cimport memset
from denoise.cosines cimport dct, inverse_dct, orthonormal_factor
from simd.wide_lanes cimport (
    FW_LANES,
    fw,
    fw_add,
    fw_beside,
    fw_div,
    fw_lane,
    fw_load,
    fw_max,
    fw_mul,
    fw_repeat,
    fw_set,
    fw_sqrt,
    fw_store,
    fw_total,
)
from threads.parallel cimport CHEAP, Span, parallel_for

import numpy as np


cdef enum:
    # A tile is filtered with a margin of one block, which its neighbours compute again.
    MARGIN = 8
    ROWS = 128
    COLUMNS = 256
    HEIGHT = ROWS + 2 * MARGIN
    # With room for a last vector that reaches beyond the margin.
    WIDTH = COLUMNS + 2 * MARGIN + 32
    # From row to row the blocks move this far, which spreads them evenly at any spacing.
    SHEAR = 3
    BATCH = 6  # vectors

# A block counts for less towards its border (a Kaiser window with beta 2).
cdef float[8] WINDOW = [0.4387, 0.6813, 0.8768, 0.9858, 0.9858, 0.8768, 0.6813, 0.4387]
# One coefficient is a rough measure of power, so each but the mean lends its neighbours a share.
cdef float[16] LENT = [0] + [0.1] * 15
# A steep gain draws this many times as much on the diagonal neighbours.
cdef float DIAGONAL = 8
cdef float[8] MEAN = [1] + [0] * 7
cdef float[8] BUT_MEAN = [0] + [1] * 7
cdef float[64] ORTHONORMAL = [orthonormal_factor(each) for each in range(64)]


cdef struct Scratch:
    # `weight` has the blocks' weights, under the window, in their first rows.
    float[HEIGHT * WIDTH] noisy, pilot, deviation, total, weight
    float[BATCH * 8 * 16] spectra, pilot_spectra


cdef struct Filter:
    const float* noisy
    const float* pilot
    const float* deviation
    float* out
    Py_ssize_t depth, height, width
    const float* analysis
    const float* synthesis
    # By horizontal and then vertical frequency.
    const float* variances
    bint pilot_mean, steep
    Py_ssize_t spacing, phase
    Py_ssize_t tiles_down, tiles_across
    Scratch* scratch


cdef struct Tile:
    Py_ssize_t top, left, rows, columns


cdef inline Py_ssize_t _mirrored(Py_ssize_t index, Py_ssize_t length) noexcept nogil:
    while not 0 <= index < length:
        index = -1 - index if index < 0 else 2 * length - 1 - index
    return index


cdef void _gather(
    const Filter* job, Tile tile, const float* image, const float* shares, Py_ssize_t depth,
    float* out,
) noexcept nogil:
    """The tile and its margin, summed over the slices. The image's border is a mirror."""
    cdef Py_ssize_t left = tile.left - MARGIN, columns = tile.columns + 2 * MARGIN
    cdef Py_ssize_t start = max(-left, 0), stop = min(job.width - left, columns), row, column, index
    cdef const float* source
    cdef float share
    for row in range(tile.rows + 2 * MARGIN):
        source = image + _mirrored(tile.top - MARGIN + row, job.height) * job.width + left
        share = shares[0]
        for column in range(start, stop):
            out[column] = share * source[column]
        for index in range(1, depth):
            source += job.height * job.width
            share = shares[index]
            for column in range(start, stop):
                out[column] += share * source[column]
        for column in range(start):
            out[column] = out[_mirrored(left + column, job.width) - left]
        for column in range(stop, columns):
            out[column] = out[_mirrored(left + column, job.width) - left]
        memset(out + columns, 0, 16 * sizeof(float))
        out += WIDTH


cdef void _transform(const float* image, Py_ssize_t count, float* spectra) noexcept nogil:
    cdef fw[8] block
    cdef Py_ssize_t index, k
    for index in range(count):
        for k in range(8):
            block[k] = fw_load(image + index * FW_LANES + k * WIDTH)
        dct(block)
        for k in range(8):
            fw_store(spectra + (8 * index + k) * FW_LANES, block[k])


cdef inline fw _shrink(
    const Filter* job, const float* pilot, fw scale, float* noisy
) noexcept nogil:
    """`scale` is a factor on the noise's variance. Returns the sum of the squared gains."""
    cdef fw[8] own
    cdef fw[10] lent, beside
    cdef fw power, noise, gain, kept, passed = fw_set(0)
    cdef int k
    lent[0] = lent[9] = beside[0] = beside[9] = passed
    for k in range(8):
        power = fw_mul(fw_load(pilot + k * FW_LANES), fw_repeat(ORTHONORMAL + 8 * k))
        own[k] = fw_mul(power, power)
        lent[k + 1] = fw_mul(own[k], fw_repeat(LENT + 8 * (k > 0)))
        beside[k + 1] = fw_beside(lent[k + 1])
    for k in range(8):
        power = fw_add(fw_add(lent[k], lent[k + 2]), beside[k + 1])
        # The small term makes the gain 1 where there is no noise.
        power = fw_add(fw_add(own[k], fw_set(1e-18)), power)
        noise = fw_mul(scale, fw_repeat(job.variances + 8 * k))
        if job.steep:
            power = fw_add(power, fw_mul(fw_set(DIAGONAL), fw_add(beside[k], beside[k + 2])))
            power, noise = fw_mul(power, power), fw_mul(noise, noise)
        gain = fw_div(power, fw_add(power, noise))
        passed = fw_add(passed, fw_mul(gain, gain))
        kept = fw_mul(gain, fw_load(noisy + k * FW_LANES))
        if k == 0 and job.pilot_mean:
            kept = fw_add(
                fw_mul(kept, fw_repeat(BUT_MEAN)), fw_mul(fw_load(pilot), fw_repeat(MEAN))
            )
        fw_store(noisy + k * FW_LANES, kept)
    return fw_total(passed)


cdef void _filter_blocks(
    const Filter* job, Scratch* work, Py_ssize_t first, Py_ssize_t count
) noexcept nogil:
    """Some vectors of blocks, from this place in the tile. They take each step together, so that
    none waits for its own results."""
    cdef fw[8] block
    cdef fw[BATCH] weights
    cdef fw weight, scale = fw_set(1)
    cdef Py_ssize_t index, at, k
    cdef float* total
    _transform(work.pilot + first, count, work.pilot_spectra)
    _transform(work.noisy + first, count, work.spectra)
    for index in range(count):
        if job.deviation:
            scale = fw_lane(fw_load(work.deviation + first + index * FW_LANES + 4 * WIDTH), 4)
        at = 8 * index * FW_LANES
        weights[index] = _shrink(
            job, work.pilot_spectra + at, fw_mul(scale, scale), work.spectra + at
        )
    for index in range(count):
        # A block that lets few coefficients pass holds little noise, and no ringing.
        weight, at = fw_max(weights[index], fw_set(1)), first + index * FW_LANES
        weights[index] = fw_div(fw_repeat(WINDOW), fw_mul(weight, fw_sqrt(weight)))
        fw_store(work.weight + at, fw_add(fw_load(work.weight + at), weights[index]))
    for index in range(count):
        for k in range(8):
            block[k] = fw_load(work.spectra + (8 * index + k) * FW_LANES)
        inverse_dct(block)
        for k in range(8):
            total = work.total + first + index * FW_LANES + k * WIDTH
            weight = fw_mul(weights[index], fw_set(WINDOW[k]))
            fw_store(total, fw_add(fw_load(total), fw_mul(block[k], weight)))


cdef void _filter_strip(const Filter* job, Tile tile, Scratch* work, Py_ssize_t row) noexcept nogil:
    """The blocks that start in this row, in layers that do not overlap."""
    cdef Py_ssize_t layer, column, count, start = SHEAR * (tile.top + row) + job.phase
    for layer in range(8 // job.spacing):
        column = 1 + ((start + layer * job.spacing - tile.left - 1) & 7)
        while column < MARGIN + tile.columns:
            count = (MARGIN + tile.columns - column + FW_LANES - 1) // FW_LANES
            _filter_blocks(job, work, row * WIDTH + column, min(count, <Py_ssize_t>BATCH))
            column += BATCH * FW_LANES


cdef void _scatter(const Filter* job, Tile tile, Scratch* work, Py_ssize_t row) noexcept nogil:
    cdef float* total = work.total + (MARGIN + row) * WIDTH + MARGIN
    cdef const float* weight = work.weight + (MARGIN + row) * WIDTH + MARGIN
    cdef Py_ssize_t column, index, k
    cdef float* out
    cdef float share
    cdef fw weights
    for index in range((tile.columns + FW_LANES - 1) // FW_LANES):
        column, weights = index * FW_LANES, fw_set(0)
        for k in range(8):
            weights = fw_add(
                weights, fw_mul(fw_set(WINDOW[k]), fw_load(weight + column - k * WIDTH))
            )
        fw_store(total + column, fw_div(fw_load(total + column), fw_mul(weights, fw_set(64))))
    for index in range(job.depth):
        out = job.out + (index * job.height + tile.top + row) * job.width + tile.left
        share = job.synthesis[index]
        for column in range(tile.columns):
            out[column] += share * total[column]


cdef void _filter_span(const void* arguments, Span span) noexcept nogil:
    cdef const Filter* job = <const Filter*>arguments
    cdef Scratch* work = job.scratch + span.thread
    cdef Py_ssize_t index, row, down, across
    cdef size_t used
    cdef float whole = 1
    cdef Tile tile
    for index in range(span.start, span.stop):
        down, across = index // job.tiles_across, index % job.tiles_across
        tile.top = job.height * down // job.tiles_down
        tile.left = job.width * across // job.tiles_across
        tile.rows = job.height * (down + 1) // job.tiles_down - tile.top
        tile.columns = job.width * (across + 1) // job.tiles_across - tile.left
        used = (tile.columns + 2 * MARGIN + 16) * sizeof(float)
        _gather(job, tile, job.noisy, job.analysis, job.depth, work.noisy)
        _gather(job, tile, job.pilot, job.analysis, job.depth, work.pilot)
        if job.deviation:
            _gather(job, tile, job.deviation, &whole, 1, work.deviation)
        for row in range(1, 8):
            memset(work.total + row * WIDTH, 0, used)
        for row in range(1, MARGIN + tile.rows):
            memset(work.total + (row + 7) * WIDTH, 0, used)
            memset(work.weight + row * WIDTH, 0, used)
            _filter_strip(job, tile, work, row)
            if row >= MARGIN:
                _scatter(job, tile, work, row - MARGIN)


def add_filtered(
    const float[:, :, ::1] noisy,
    const float[:, :, ::1] pilot,
    const float[::1] analysis,
    const float[::1] synthesis,
    const double[:, :] variances,
    bint pilot_mean,
    const float[:, ::1] deviation,
    origin,
    int spacing,
    float[:, :, ::1] out,
    int threads,
    bint steep=False,
):
    """Filter the sum of the slices times `analysis`, and add it to `out`'s times `synthesis`.

    A coefficient y becomes y s / (s + variance), where s is the square of the pilot's, plus a tenth
    of its four neighbours'. `variances` is 8 x 8, and `deviation` is None or a factor on the noise
    at each pixel. Blocks start where the column less 3 times the row is a multiple of `spacing`,
    which divides 8, and the first pixel lies at `origin`. With `pilot_mean`, each block gets the
    pilot's mean. With `steep`, s also takes in the diagonal neighbours, and s and the variance are
    squared.
    """
    cdef float[64] table
    cdef Py_ssize_t height = noisy.shape[1], width = noisy.shape[2], index
    cdef Py_ssize_t down = (height + ROWS - 1) // ROWS, across = (width + COLUMNS - 1) // COLUMNS
    for index in range(64):
        table[index] = <float>variances[index % 8, index // 8]
    # Each thread gets as many tiles as any other.
    threads = <int>max(min(threads, height * width // CHEAP), 1)
    while down * across % threads and height > 2 * MARGIN * down:
        down += 1
    threads = <int>min(threads, down * across)
    # With room to start on a cache line.
    cdef char[::1] scratch = np.empty(threads * sizeof(Scratch) + 64, np.int8)
    cdef Filter job = Filter(
        &noisy[0, 0, 0],
        &pilot[0, 0, 0],
        NULL,
        &out[0, 0, 0],
        noisy.shape[0],
        height,
        width,
        &analysis[0],
        &synthesis[0],
        &table[0],
        pilot_mean,
        steep,
        spacing,
        (SHEAR * origin[0] - origin[1]) % 8,
        down,
        across,
        <Scratch*>&scratch[-<size_t>&scratch[0] % 64],
    )
    if deviation is not None:
        job.deviation = &deviation[0, 0]
    parallel_for(_filter_span, &job, down * across, threads)
