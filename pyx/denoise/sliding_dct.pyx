# build: vectorized
"""An empirical Wiener filter on overlapping 8 x 8 blocks of cosine coefficients.

A strip of eight rows is transformed down its columns once, and turned so that each column is one
vector. Any block of the strip is then eight adjacent vectors, and needs no further shuffle.
"""

from libc.math cimport sqrtf
from libc.string cimport memset
from denoise.cosines cimport add_inverse_dct, dct
from simd.simd cimport (
    f8, f8_add, f8_div, f8_load, f8_max, f8_mul, f8_set, f8_store, f8_transpose
)
from threads.parallel cimport Span, parallel_for

import numpy as np


cdef enum:
    # A tile is filtered with a margin of one block, which its neighbours compute again.
    MARGIN = 8
    ROWS = 96
    COLUMNS = 128
    HEIGHT = ROWS + 2 * MARGIN
    WIDTH = COLUMNS + 2 * MARGIN

# A block counts for less towards its border (a Kaiser window with beta 2).
cdef float[8] WINDOW = [0.4387, 0.6813, 0.8768, 0.9858, 0.9858, 0.8768, 0.6813, 0.4387]
# One coefficient is a rough measure of power, so each but the mean lends its neighbours a share.
cdef float[64] LENT = [0] + [0.1] * 63
# A steep gain draws this many times as much on the diagonal neighbours.
cdef float DIAGONAL = 8
cdef float[9] INSIDE = [0, 1, 1, 1, 1, 1, 1, 1, 0]


cdef struct Block:
    float[64] noisy, pilot
    # The power that each cosine lends, between zeros.
    float[96] lent


cdef struct Scratch:
    float[HEIGHT * WIDTH] noisy, pilot, total, weight
    # One strip, as a vector of vertical frequencies for each column.
    float[8 * WIDTH] noisy_strip, pilot_strip, total_strip
    # Each block's weight, at its first column plus 8.
    float[16 + WIDTH] block_weights
    Block[8] blocks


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
    int parity
    Scratch* scratch


cdef struct Tile:
    Py_ssize_t top, left, rows, columns


cdef inline Py_ssize_t _mirrored(Py_ssize_t index, Py_ssize_t length) noexcept nogil:
    while not 0 <= index < length:
        index = -1 - index if index < 0 else 2 * length - 1 - index
    return index


cdef void _gather(const Filter* job, Tile tile, const float* image, float* out) noexcept nogil:
    """The tile and its margin, summed over the slices. The image's border is a mirror."""
    cdef Py_ssize_t left = tile.left - MARGIN, row, column, index
    cdef Py_ssize_t start = max(-left, 0), stop = min(job.width - left, <Py_ssize_t>WIDTH)
    cdef const float* source
    cdef float share
    for row in range(tile.rows + 2 * MARGIN):
        memset(out, 0, WIDTH * sizeof(float))
        source = image + _mirrored(tile.top - MARGIN + row, job.height) * job.width
        for index in range(job.depth):
            share = job.analysis[index]
            for column in range(start):
                out[column] += share * source[_mirrored(left + column, job.width)]
            for column in range(start, stop):
                out[column] += share * source[left + column]
            for column in range(stop, tile.columns + 2 * MARGIN):
                out[column] += share * source[_mirrored(left + column, job.width)]
            source += job.height * job.width
        out += WIDTH


cdef void _turn_strip(const float* rows, Py_ssize_t columns, float* strip) noexcept nogil:
    cdef float[64] block
    cdef Py_ssize_t column
    for column in range(0, columns, 8):
        dct(rows + column, WIDTH, block, 8)
        f8_transpose(block, 8, strip + 8 * column, 8)


cdef inline void _transform_block(Scratch* work, Block* block, Py_ssize_t column) noexcept nogil:
    cdef f8 guide
    cdef int k
    dct(work.noisy_strip + 8 * column, 8, block.noisy, 8)
    dct(work.pilot_strip + 8 * column, 8, block.pilot, 8)
    for k in range(0, 64, 8):
        guide = f8_load(block.pilot + k)
        f8_store(block.lent + 16 + k, f8_mul(f8_mul(guide, guide), f8_load(LENT + k)))


cdef inline f8 _beside(const float* lent) noexcept nogil:
    """The sum of each lane's two neighbours."""
    return f8_add(
        f8_mul(f8_load(lent - 1), f8_load(INSIDE)), f8_mul(f8_load(lent + 1), f8_load(INSIDE + 1))
    )


cdef inline f8 _shrink_block(const Filter* job, Block* block, float deviation) noexcept nogil:
    """Filter the noisy coefficients in place. The result's lanes sum to the squared gains."""
    cdef const float* lent = block.lent + 16
    cdef f8 guide, power, noise, corners, gain
    cdef f8 scale = f8_set(deviation * deviation), passed = f8_set(0)
    cdef int k
    for k in range(0, 64, 8):
        guide = f8_load(block.pilot + k)
        power = f8_add(f8_add(f8_load(lent + k - 8), f8_load(lent + k + 8)), _beside(lent + k))
        # The small term makes the gain 1 where there is no noise.
        power = f8_add(f8_add(f8_mul(guide, guide), power), f8_set(1e-18))
        noise = f8_mul(scale, f8_load(job.variances + k))
        if job.steep:
            corners = f8_add(_beside(lent + k - 8), _beside(lent + k + 8))
            power = f8_add(power, f8_mul(f8_set(DIAGONAL), corners))
            power, noise = f8_mul(power, power), f8_mul(noise, noise)
        gain = f8_div(power, f8_add(power, noise))
        passed = f8_add(passed, f8_mul(gain, gain))
        f8_store(block.noisy + k, f8_mul(gain, f8_load(block.noisy + k)))
    if job.pilot_mean:
        block.noisy[0] = block.pilot[0]
    return passed


cdef void _filter_blocks(
    const Filter* job, Scratch* work, Py_ssize_t first, int count, const float* deviations
) noexcept nogil:
    """Add up to eight blocks to the strip. They take each step together, so that none waits."""
    cdef float[64] passed, turned
    cdef float[8] weights, factors
    cdef f8 total = f8_set(0)
    cdef int index, k
    for index in range(count):
        _transform_block(work, work.blocks + index, first + 2 * index)
    for index in range(8):
        if index < count:
            total = _shrink_block(job, work.blocks + index, deviations[index])
        f8_store(passed + 8 * index, total)
    f8_transpose(passed, 8, turned, 8)
    total = f8_load(turned)
    for k in range(8, 64, 8):
        total = f8_add(total, f8_load(turned + k))
    f8_store(weights, f8_max(total, f8_set(1)))
    # A block that lets few coefficients pass holds little noise, and no ringing.
    for index in range(8):
        weights[index] = 1 / (weights[index] * sqrtf(weights[index]))
    for index in range(count):
        work.block_weights[8 + first + 2 * index] = weights[index]
        for k in range(8):
            factors[k] = weights[index] * WINDOW[k]
        add_inverse_dct(
            work.blocks[index].noisy, factors, work.total_strip + 8 * (first + 2 * index), 8
        )


cdef void _filter_strip(const Filter* job, Tile tile, Scratch* work, Py_ssize_t row) noexcept nogil:
    cdef Py_ssize_t columns = tile.columns + 2 * MARGIN, column, count, k
    cdef Py_ssize_t middle = _mirrored(tile.top - MARGIN + row + 4, job.height) * job.width
    cdef float[64] block
    cdef float[8] deviations = [1, 1, 1, 1, 1, 1, 1, 1]
    cdef float* at
    cdef f8 weights
    _turn_strip(work.noisy + row * WIDTH, columns, work.noisy_strip)
    _turn_strip(work.pilot + row * WIDTH, columns, work.pilot_strip)
    memset(work.total_strip, 0, sizeof(work.total_strip))
    memset(work.block_weights, 0, sizeof(work.block_weights))
    for column in range(2 - (row + job.parity) % 2, MARGIN + tile.columns, 16):
        count = min((MARGIN + tile.columns - column + 1) // 2, 8)
        if job.deviation:
            for k in range(count):
                deviations[k] = job.deviation[
                    middle + _mirrored(tile.left - MARGIN + column + 2 * k + 4, job.width)
                ]
        _filter_blocks(job, work, column, count, deviations)
    for column in range(MARGIN, MARGIN + tile.columns, 8):
        f8_transpose(work.total_strip + 8 * column, 8, block, 8)
        add_inverse_dct(block, WINDOW, work.total + row * WIDTH + column, WIDTH)
        weights = f8_set(0)
        for k in range(8):
            at = work.block_weights + 8 + column - k
            weights = f8_add(weights, f8_mul(f8_set(WINDOW[k]), f8_load(at)))
        for k in range(8):
            at = work.weight + (row + k) * WIDTH + column
            f8_store(at, f8_add(f8_load(at), f8_mul(f8_set(WINDOW[k]), weights)))


cdef void _scatter(const Filter* job, Tile tile, Scratch* work) noexcept nogil:
    cdef Py_ssize_t row, column, index
    cdef float* total
    cdef float* weight
    cdef float* out
    cdef float share
    for row in range(tile.rows):
        total = work.total + (MARGIN + row) * WIDTH + MARGIN
        weight = work.weight + (MARGIN + row) * WIDTH + MARGIN
        for column in range(tile.columns):
            total[column] /= weight[column]
        for index in range(job.depth):
            out = job.out + (index * job.height + tile.top + row) * job.width + tile.left
            share = job.synthesis[index]
            for column in range(tile.columns):
                out[column] += share * total[column]


cdef void _filter_span(const void* arguments, Span span) noexcept nogil:
    cdef const Filter* job = <const Filter*>arguments
    cdef Scratch* work = job.scratch + span.thread
    cdef Py_ssize_t across = (job.width + COLUMNS - 1) // COLUMNS, index, row
    cdef Tile tile
    memset(work.blocks, 0, sizeof(work.blocks))
    for index in range(span.start, span.stop):
        tile.top, tile.left = index // across * ROWS, index % across * COLUMNS
        tile.rows = min(job.height - tile.top, <Py_ssize_t>ROWS)
        tile.columns = min(job.width - tile.left, <Py_ssize_t>COLUMNS)
        _gather(job, tile, job.noisy, work.noisy)
        _gather(job, tile, job.pilot, work.pilot)
        memset(work.total, 0, (tile.rows + 2 * MARGIN) * WIDTH * sizeof(float))
        memset(work.weight, 0, (tile.rows + 2 * MARGIN) * WIDTH * sizeof(float))
        for row in range(1, MARGIN + tile.rows):
            _filter_strip(job, tile, work, row)
        _scatter(job, tile, work)


def add_filtered(
    const float[:, :, ::1] noisy,
    const float[:, :, ::1] pilot,
    const float[::1] analysis,
    const float[::1] synthesis,
    variances,
    bint pilot_mean,
    const float[:, ::1] deviation,
    origin,
    float[:, :, ::1] out,
    int threads,
    bint steep=False,
):
    """Filter the sum of the slices times `analysis`, and add it to `out`'s times `synthesis`.

    A coefficient y becomes y s / (s + variance), where s is the square of the pilot's, plus a tenth
    of its four neighbours'. `variances` is 8 x 8, and `deviation` is None or a factor on the noise
    at each pixel. Blocks start on a checkerboard, on which the first pixel lies at `origin`.
    With `pilot_mean`, each block gets the pilot's mean. With `steep`, s also takes in the diagonal
    neighbours, and s and the variance are squared.
    """
    cdef const float[:, ::1] table = np.ascontiguousarray(variances.T, np.float32)
    cdef Py_ssize_t height = noisy.shape[1], width = noisy.shape[2]
    cdef Py_ssize_t tiles = ((height + ROWS - 1) // ROWS) * ((width + COLUMNS - 1) // COLUMNS)
    threads = min(threads, tiles)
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
        &table[0, 0],
        pilot_mean,
        steep,
        (origin[0] + origin[1]) % 2,
        <Scratch*>&scratch[-<size_t>&scratch[0] % 64],
    )
    if deviation is not None:
        job.deviation = &deviation[0, 0]
    parallel_for(_filter_span, &job, tiles, threads)
