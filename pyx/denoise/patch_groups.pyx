# build: vectorized
"""An empirical Wiener filter on groups of similar patches.

With the covariance C of a group's patches in the pilot, their mean m and the noise's covariance N,
a noisy patch y becomes y - N (C + N)^-1 (y - m). The covariance, its Cholesky factor and the two
triangular solves are all made of one step, `_subtract_rows`.
"""

from libc.math cimport INFINITY, sqrtf
from libc.string cimport memset
from simd.simd cimport (
    f8, f8_add, f8_and, f8_bits, f8_less, f8_load, f8_mul, f8_set, f8_store, f8_sub, f8_transpose
)
from threads.parallel cimport Span, parallel_for

import numpy as np


cdef enum:
    VECTORS = 5
    GROUP = 8 * VECTORS
    # A patch has at most 48 values, and rows have room to run over.
    LONGEST = 72
    # A row of the system: of the matrix, and then of a right-hand side for each patch.
    ROW = LONGEST + GROUP
    # Similar patches start within a square of this side.
    WINDOW_VECTORS = 4
    WINDOW = 8 * WINDOW_VECTORS
    # Groups are formed around every third patch, in tiles. Tiles that are two apart share no pixel.
    TILE = 42
    # No group is formed this near the last row or column.
    END = 24

REACH = WINDOW // 2
END_MARGIN = END
GRID_STEP = 3
TILE_SIDE = TILE

cdef float[8] LANES = [0, 1, 2, 3, 4, 5, 6, 7]


cdef struct Scratch:
    # A max-heap of the nearest patches so far, and where they start.
    Py_ssize_t[GROUP] places
    float[GROUP] distances
    # By patch, and for the rest by a patch's value.
    float[GROUP * LONGEST] guides, patches
    float[LONGEST * ROW] system
    float[LONGEST * GROUP] estimates


cdef struct Filter:
    const float* noisy
    const float* pilot
    const float* deviation
    float* total
    float* starts
    Py_ssize_t depth, height, width
    # A patch has `lines` of `side` values, at these offsets from its first.
    int side, lines, size
    const Py_ssize_t* offsets
    const float* covariance
    bint white
    float mean_share
    Py_ssize_t slice, slice_reach
    const Py_ssize_t* corners
    Scratch* scratch


cdef inline void _subtract_rows(
    float* out,
    const float* factors,
    Py_ssize_t factor_step,
    const float* rows,
    Py_ssize_t row_step,
    int count,
    int vectors,
    float scale,
) noexcept nogil:
    """out = (out - the sum of factor times row) * scale. `vectors` is a constant."""
    cdef f8[VECTORS] sums
    cdef f8 factor
    cdef int _, k
    for k in range(vectors):
        sums[k] = f8_load(out + 8 * k)
    for _ in range(count):
        factor = f8_set(factors[0])
        for k in range(vectors):
            sums[k] = f8_sub(sums[k], f8_mul(factor, f8_load(rows + 8 * k)))
        factors += factor_step
        rows += row_step
    for k in range(vectors):
        f8_store(out + 8 * k, f8_mul(sums[k], f8_set(scale)))


cdef void _subtract_span(
    float* out,
    const float* factors,
    Py_ssize_t factor_step,
    const float* rows,
    Py_ssize_t row_step,
    int count,
    int start,
    int stop,
) noexcept nogil:
    """`_subtract_rows` from one column to another, and up to 23 further."""
    if stop - start > 24 and stop - start <= 8 * VECTORS:
        _subtract_rows(out + start, factors, factor_step, rows + start, row_step, count, VECTORS, 1)
        return
    while start < stop:
        _subtract_rows(out + start, factors, factor_step, rows + start, row_step, count, 3, 1)
        start += 24


cdef inline void _replace_farthest(Scratch* work, float distance, Py_ssize_t place) noexcept nogil:
    cdef int at = 0, child = 1
    while child < GROUP:
        child += child + 1 < GROUP and work.distances[child + 1] > work.distances[child]
        if work.distances[child] <= distance:
            break
        work.distances[at], work.places[at] = work.distances[child], work.places[child]
        at, child = child, 2 * child + 1
    work.distances[at], work.places[at] = distance, place


cdef void _search_row(
    const Filter* job, Scratch* work, Py_ssize_t reference, Py_ssize_t start
) noexcept nogil:
    cdef f8[WINDOW_VECTORS] sums
    cdef float[WINDOW] distances
    cdef f8 value, difference
    cdef const float* row
    cdef int line, index, k
    for k in range(WINDOW_VECTORS):
        sums[k] = f8_set(0)
    for line in range(job.lines):
        for index in range(job.side):
            value = f8_set(job.pilot[reference + job.offsets[line] + index])
            row = job.pilot + start + job.offsets[line] + index
            for k in range(WINDOW_VECTORS):
                difference = f8_sub(f8_load(row + 8 * k), value)
                sums[k] = f8_add(sums[k], f8_mul(difference, difference))
    for k in range(WINDOW_VECTORS):
        f8_store(distances + 8 * k, sums[k])
    if start <= reference < start + WINDOW:
        # Among many equal patches, the reference itself must stay, so that every pixel is covered.
        distances[reference - start] = -1
    for k in range(WINDOW_VECTORS):
        if f8_bits(f8_less(f8_load(distances + 8 * k), f8_set(work.distances[0]))):
            for index in range(8 * k, 8 * k + 8):
                if distances[index] < work.distances[0]:
                    _replace_farthest(work, distances[index], start + index)


cdef inline Py_ssize_t _outwards(Py_ssize_t index) noexcept nogil:
    """0, 1, -1, 2, -2 and so on."""
    return (index + 1) // 2 * (1 if index % 2 else -1)


cdef void _search(const Filter* job, Scratch* work, Py_ssize_t reference) noexcept nogil:
    """From the reference's row outwards, as near rows soon raise the bar for the others."""
    cdef Py_ssize_t index, turn, other, rows, start
    for index in range(GROUP):
        work.distances[index], work.places[index] = INFINITY, reference
    for turn in range(2 * job.slice_reach + 1):
        other = _outwards(turn)
        if not 0 <= job.slice + other < job.depth:
            continue
        start = reference + other * job.height * job.width - WINDOW // 2
        rows = WINDOW // 4 - 1 if other else WINDOW - 1
        for index in range(rows):
            _search_row(job, work, reference, start + _outwards(index) * job.width)


cdef void _gather(const Filter* job, Scratch* work) noexcept nogil:
    """The pilot's patches less their mean, and as right-hand sides the noisy ones less theirs."""
    cdef float[LONGEST] means
    cdef f8 guide_mean, mean
    cdef int member, line, column, index
    cdef Py_ssize_t at
    # A whole vector is copied, and the next line then overwrites what was too much.
    for member in range(GROUP):
        for line in range(job.lines):
            at, index = work.places[member] + job.offsets[line], member * LONGEST + line * job.side
            f8_store(work.guides + index, f8_load(job.pilot + at))
            f8_store(work.patches + index, f8_load(job.noisy + at))
    for column in range(0, job.size, 8):
        guide_mean = mean = f8_set(0)
        for member in range(GROUP):
            guide_mean = f8_add(guide_mean, f8_load(work.guides + member * LONGEST + column))
            mean = f8_add(mean, f8_load(work.patches + member * LONGEST + column))
        guide_mean = f8_mul(guide_mean, f8_set(<float>1 / GROUP))
        mean = f8_mul(mean, f8_set(<float>1 / GROUP))
        mean = f8_add(mean, f8_mul(f8_set(job.mean_share), f8_sub(guide_mean, mean)))
        f8_store(means + column, mean)
        for member in range(GROUP):
            index = member * LONGEST + column
            f8_store(work.guides + index, f8_sub(f8_load(work.guides + index), guide_mean))
        for member in range(0, GROUP, 8):
            f8_transpose(
                work.patches + member * LONGEST + column,
                LONGEST,
                work.estimates + column * GROUP + member,
                GROUP,
            )
    for index in range(job.size):
        for member in range(GROUP):
            work.system[index * ROW + LONGEST + member] = (
                work.estimates[index * GROUP + member] - means[index]
            )


cdef void _solve(const Filter* job, Scratch* work, float variance) noexcept nogil:
    """Turn the right-hand sides into (C + N)^-1 times them, with C + N = U'U built row by row.

    Of U, only the part above the diagonal means anything.
    """
    cdef float* system = work.system
    cdef float* row
    cdef float[LONGEST] reciprocals
    cdef float least, reciprocal
    cdef int index, column, first
    for index in range(job.size):
        row, first = system + index * ROW, index // 8 * 8
        memset(row, 0, LONGEST * sizeof(float))
        _subtract_span(
            row, work.guides + index, LONGEST, work.guides, LONGEST, GROUP, first, job.size
        )
        # Beside a strong edge, rounding would otherwise outweigh faint noise.
        row[index] *= <float>1.00002
        for column in range(index, job.size):
            row[column] = (
                variance * job.covariance[index * job.size + column]
                - row[column] * (<float>1 / (GROUP - 1))
            )
        least = <float>1e-6 * row[index]
        _subtract_span(row, system + index, ROW, system, ROW, index, first, job.size)
        reciprocals[index] = reciprocal = 1 / sqrtf(max(row[index], least))
        for column in range(first, index):
            row[column] = 0
        for column in range(index, job.size):
            row[column] *= reciprocal
        _subtract_rows(
            row + LONGEST, system + index, ROW, system + LONGEST, ROW, index, VECTORS, reciprocal
        )
    for index in range(job.size - 1, -1, -1):
        row = system + index * ROW
        _subtract_rows(
            row + LONGEST,
            row + index + 1,
            1,
            row + ROW + LONGEST,
            ROW,
            job.size - 1 - index,
            VECTORS,
            reciprocals[index],
        )


cdef void _scatter(const Filter* job, Scratch* work, float variance) noexcept nogil:
    """Subtract N times the solution from each patch, and add that to the image."""
    # N is diagonal, or has a block for each channel.
    cdef int count = 1 if job.white else job.side * job.side
    cdef int index, member, first, line, column
    cdef float[LONGEST] factors
    cdef float* at
    cdef f8 values, inside = f8_less(f8_load(LANES), f8_set(job.side))
    for index in range(job.size):
        first = index // count * count
        for column in range(count):
            factors[column] = variance * job.covariance[index * job.size + first + column]
        at = work.system + first * ROW + LONGEST
        _subtract_rows(work.estimates + index * GROUP, factors, 1, at, ROW, count, VECTORS, 1)
    for column in range(0, job.size, 8):
        for member in range(0, GROUP, 8):
            f8_transpose(
                work.estimates + column * GROUP + member,
                GROUP,
                work.patches + member * LONGEST + column,
                LONGEST,
            )
    for member in range(GROUP):
        for line in range(job.lines):
            at = job.total + work.places[member] + job.offsets[line]
            values = f8_load(work.patches + member * LONGEST + line * job.side)
            f8_store(at, f8_add(f8_load(at), f8_and(inside, values)))
        job.starts[work.places[member]] += 1


cdef void _filter_span(const void* arguments, Span span) noexcept nogil:
    cdef const Filter* job = <const Filter*>arguments
    cdef Scratch* work = job.scratch + span.thread
    cdef Py_ssize_t index, top, left, row, column, reference
    cdef float variance = 1
    for index in range(span.start, span.stop):
        top, left = job.corners[2 * index], job.corners[2 * index + 1]
        for row in range(top, min(top + TILE, job.height - END), 3):
            for column in range(left, min(left + TILE, job.width - END), 3):
                reference = (job.slice * job.height + row) * job.width + column
                if job.deviation:
                    variance = job.deviation[reference + job.side // 2 * (job.width + 1)]
                    variance *= variance
                _search(job, work, reference)
                _gather(job, work)
                _solve(job, work, variance)
                _scatter(job, work, variance)


def add_groups(
    const float[:, :, :, ::1] noisy,
    const float[:, :, :, ::1] pilot,
    const float[:, :, ::1] deviation,
    int side,
    const float[:, ::1] covariance,
    float mean_share,
    Py_ssize_t slice,
    Py_ssize_t slice_reach,
    const Py_ssize_t[:, ::1] corners,
    float[:, :, :, ::1] total,
    float[:, :, ::1] starts,
    int threads,
):
    """Filter the groups of some tiles of one slice. Add the patches to `total`.

    Each is counted in `starts`, at its first pixel.

    The images are (channels, slices, rows, columns), with margins of REACH and END_MARGIN.
    The tiles' `corners` lie an even number of TILE_SIDE apart. `covariance` is the noise's, within
    a patch of `side`. `deviation` is None, or a factor on the noise at each pixel. A group's mean
    is that of its noisy patches, moved by `mean_share` towards the pilot's.
    """
    shape = (noisy.shape[0], noisy.shape[1], noisy.shape[2], noisy.shape[3])
    within = np.indices((shape[0], 1, side, 1)).reshape(4, -1)
    cdef const Py_ssize_t[::1] offsets = np.ravel_multi_index(within, shape)
    threads = min(threads, corners.shape[0])
    # What lies beyond the end of a row takes part, and must be finite.
    cdef double[:, ::1] scratch = np.zeros((threads, sizeof(Scratch) // sizeof(double)))
    cdef Filter job = Filter(
        &noisy[0, 0, 0, 0],
        &pilot[0, 0, 0, 0],
        NULL,
        &total[0, 0, 0, 0],
        &starts[0, 0, 0],
        shape[1],
        shape[2],
        shape[3],
        side,
        offsets.shape[0],
        covariance.shape[0],
        &offsets[0],
        &covariance[0, 0],
        np.count_nonzero(covariance) == covariance.shape[0],
        mean_share,
        slice,
        slice_reach,
        &corners[0, 0],
        <Scratch*>&scratch[0, 0],
    )
    if deviation is not None:
        job.deviation = &deviation[0, 0, 0]
    parallel_for(_filter_span, &job, corners.shape[0], threads)
