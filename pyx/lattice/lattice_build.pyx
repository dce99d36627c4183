# build: vectorized
"""Construction of the permutohedral lattice of Adams, Baek and Davis.

Pixels are taken in chunks of a fixed length. Each chunk numbers the lattice points it touches by
itself (its *slots*), so chunks are built, and later splatted, in parallel and within the cache.

A point is known by its *key*: a linear combination of its integer coordinates, with fixed
pseudo-random multipliers, modulo 2**64. Keys never overflow, whatever the dimension or bandwidth,
and a neighbour's key is one addition away. Two of M points share a key with probability M²/2**65.
"""

import numpy as np

from threads.parallel cimport CHEAP, Span, parallel_for
from lattice.key_table cimport home_of, number_key, probe, table_bits
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset
from simd.channel_tiles cimport Table, table_entry, table_of
from simd.simd cimport (
    f8,
    f8_add,
    f8_and,
    f8_floor,
    f8_less,
    f8_load,
    f8_mul,
    f8_set,
    f8_store,
    f8_sub,
    pv_prefetch,
)


cdef enum:
    MAX_CORNERS = 65
    LOOKAHEAD = 12

MAX_DIMENSIONS = MAX_CORNERS - 1

# One for each coordinate, and a last one for the group.
cdef uint64_t[MAX_CORNERS + 1] MULTIPLIERS


cdef void _draw_multipliers() noexcept:
    cdef uint64_t state = 0
    cdef int axis
    for axis in range(MAX_CORNERS + 1):
        state = (state + 0x9E3779B97F4A7C15ULL) * 0xBF58476D1CE4E5B9ULL
        state ^= state >> 29
        MULTIPLIERS[axis] = state | 1


_draw_multipliers()


cdef inline uint64_t _key_of_ones(int corners) noexcept nogil:
    """The key of (1, ..., 1)."""
    cdef uint64_t key = 0
    cdef int axis
    for axis in range(corners):
        key += MULTIPLIERS[axis]
    return key


cdef inline void _locate(
    const float* coordinates, int corners, float* cells, float* offsets, float* ranks
) noexcept nogil:
    """The simplices that enclose 8 points. Every array is indexed [axis][point].

    A simplex is a lattice point `corners * cells` and the descending order (`ranks`) of the
    point's `offsets` from it.
    """
    cdef int axis, other
    cdef f8 zero = f8_set(0), one = f8_set(1), size = f8_set(corners)
    cdef f8 tail = zero, excess = zero
    cdef f8 value, lifted, cell, rank, below, wrap
    for axis in range(corners - 1, -1, -1):
        value = f8_load(coordinates + 8 * (axis - 1)) if axis else zero
        lifted = f8_sub(tail, f8_mul(f8_set(axis), value))
        tail = f8_add(tail, value)
        cell = f8_floor(f8_add(f8_mul(lifted, f8_set(1.0 / corners)), f8_set(0.5)))
        excess = f8_add(excess, cell)
        f8_store(cells + 8 * axis, cell)
        f8_store(offsets + 8 * axis, f8_sub(lifted, f8_mul(cell, size)))
        f8_store(ranks + 8 * axis, zero)
    for axis in range(corners):
        value = f8_load(offsets + 8 * axis)
        rank = f8_add(f8_load(ranks + 8 * axis), excess)
        for other in range(axis + 1, corners):
            below = f8_and(f8_less(value, f8_load(offsets + 8 * other)), one)
            rank = f8_add(rank, below)
            f8_store(ranks + 8 * other, f8_add(f8_load(ranks + 8 * other), f8_sub(one, below)))
        # Rounding left the plane where cells sum to zero; the extreme axes step back onto it.
        wrap = f8_floor(f8_mul(f8_add(rank, f8_set(0.5)), f8_set(1.0 / corners)))
        f8_store(ranks + 8 * axis, f8_sub(rank, f8_mul(wrap, size)))
        f8_store(cells + 8 * axis, f8_sub(f8_load(cells + 8 * axis), wrap))
        f8_store(offsets + 8 * axis, f8_add(value, f8_mul(wrap, size)))


cdef Py_ssize_t _embed_chunk(
    Table features, const int32_t* groups,
    Py_ssize_t begin, Py_ssize_t end, uint16_t* slots, float* weights,
    uint16_t* table, int bits, uint64_t* keys,
) noexcept nogil:
    cdef int corners = features.columns + 1
    cdef float[8 * MAX_CORNERS] coordinates, cells, offsets, ranks
    cdef float[MAX_CORNERS] scales, ordered
    cdef uint64_t[MAX_CORNERS] steps, ordered_steps
    cdef uint64_t key, ones = _key_of_ones(corners)
    cdef Py_ssize_t first, pixel, source, count = 0, last = features.count - 1
    cdef int axis, lane, rank
    cdef float share
    for axis in range(corners):
        # With this scale, splat, blur and slice together have unit variance.
        scales[axis] = corners * sqrt(2.0 / (3.0 * (axis + 1) * (axis + 2)))
        steps[axis] = MULTIPLIERS[axis] * corners
    memset(table, 0, sizeof(uint16_t) << bits)
    for first in range(begin, end, 8):
        for lane in range(8):
            source = features.order[min(first + lane, last)]
            for axis in range(corners - 1):
                coordinates[8 * axis + lane] = (
                    table_entry(&features, source, axis)[0] * scales[axis]
                )
        _locate(coordinates, corners, cells, offsets, ranks)
        for lane in range(8):
            pixel = first + lane
            key = MULTIPLIERS[MAX_CORNERS] * groups[min(pixel, last)] if groups else 0
            for axis in range(corners):
                rank = <int>ranks[8 * axis + lane]
                ordered[rank] = offsets[8 * axis + lane]
                ordered_steps[rank] = ones - steps[axis]
                key += <uint64_t><int64_t>cells[8 * axis + lane] * steps[axis]
            # Padding has no weight. Each corner follows from the last along one lattice axis.
            share = <float>(pixel <= last) / corners
            weights[pixel * corners] = (corners + ordered[corners - 1] - ordered[0]) * share
            slots[pixel * corners] = number_key(table, bits, keys, &count, key)
            for axis in range(1, corners):
                rank = corners - axis
                key += ordered_steps[rank]
                weights[pixel * corners + axis] = (ordered[rank - 1] - ordered[rank]) * share
                slots[pixel * corners + axis] = number_key(table, bits, keys, &count, key)
    return count


cdef struct Embedding:
    Table features
    const int32_t* groups
    Py_ssize_t size, chunk
    uint16_t* slots
    float* weights
    uint16_t* tables
    int bits
    uint64_t* keys
    Py_ssize_t* counts


cdef void _embed_span(const void* arguments, Span span) noexcept nogil:
    cdef Embedding job = (<Embedding*>arguments)[0]
    cdef uint16_t* table = job.tables + (<Py_ssize_t>span.thread << job.bits)
    cdef Py_ssize_t index, begin
    for index in range(span.start, span.stop):
        begin = index * job.chunk
        job.counts[index] = _embed_chunk(
            job.features, job.groups, begin, min(job.size, begin + job.chunk), job.slots,
            job.weights, table, job.bits, job.keys + begin * (job.features.columns + 1),
        )


def embed(
    const float[:, :] features, const int32_t[::1] order, const int32_t[::1] groups,
    Py_ssize_t size, Py_ssize_t chunk, int threads,
):
    """Enclose `features[order]` in simplices: slots, weights, and each chunk's keys and count.

    Pixels of different `groups` (None for one) lie on separate lattices.
    """
    cdef Py_ssize_t corners = features.shape[1] + 1, chunks = (size + chunk - 1) // chunk
    cdef int bits = table_bits(chunk * corners)
    cdef const int32_t* group_of = NULL if groups is None else <int32_t*>&groups[0]
    slots = np.empty((size, corners), np.uint16)
    weights = np.empty((size, corners), np.float32)
    keys = np.empty((chunks, chunk * corners), np.uint64)
    counts = np.empty(chunks, np.intp)
    cdef uint16_t[:, ::1] slot_view = slots, tables = np.empty((threads, 1 << bits), np.uint16)
    cdef float[:, ::1] weight_view = weights
    cdef uint64_t[:, ::1] key_view = keys
    cdef Py_ssize_t[::1] count_view = counts
    cdef Embedding job = Embedding(
        table_of(features, order), group_of, size, chunk, &slot_view[0, 0], &weight_view[0, 0],
        &tables[0, 0], bits, &key_view[0, 0], &count_view[0],
    )
    parallel_for(_embed_span, &job, chunks, threads)
    return slots, weights, keys, counts


cdef Py_ssize_t _trace_lines(
    int32_t* table, int bits, const uint64_t* keys, Py_ssize_t count, uint64_t step,
    int32_t* following, uint8_t* preceded, uint32_t* lines,
) noexcept nogil:
    """Write the lines along one axis, and return their length. Here points count from one."""
    cdef Py_ssize_t point, at, length = 0
    memset(preceded, 0, count + 1)
    for point in range(count):
        pv_prefetch(&table[home_of(keys[min(point + LOOKAHEAD, count - 1)] + step, bits)])
        following[point + 1] = probe(table, bits, keys, keys[point] + step)[0]
        preceded[following[point + 1]] = 1
    for point in range(1, count + 1):
        at = point if following[point] and not preceded[point] else 0
        while at:
            lines[length] = (at - 1) | <uint32_t>(following[at] != 0) << 31
            length += 1
            at = following[at]
    return length


cdef struct Tracing:
    int32_t* table
    int bits
    const uint64_t* keys
    Py_ssize_t count
    int corners
    int32_t* links
    uint8_t* marks
    uint32_t* lines
    Py_ssize_t* lengths


cdef void _trace_span(const void* arguments, Span span) noexcept nogil:
    cdef Tracing job = (<Tracing*>arguments)[0]
    cdef Py_ssize_t axis, own = span.thread * (job.count + 1)
    for axis in range(span.start, span.stop):
        job.lengths[axis] = _trace_lines(
            job.table, job.bits, job.keys, job.count,
            _key_of_ones(job.corners) - MULTIPLIERS[axis] * job.corners,
            job.links + own, job.marks + own, job.lines + axis * job.count,
        )


def connect(uint64_t[::1] keys, int corners, int threads):
    """Each slot's lattice point, the number of points, and each axis's lines and length.

    `keys` is overwritten.
    """
    cdef Py_ssize_t total = keys.shape[0], count = 0, slot
    cdef int bits = table_bits(total)
    points = np.empty(total, np.int32)
    cdef int32_t[::1] point_view = points, table = np.zeros(<Py_ssize_t>1 << bits, np.int32)
    with nogil:
        for slot in range(total):
            pv_prefetch(&table[home_of(keys[min(slot + LOOKAHEAD, total - 1)], bits)])
            point_view[slot] = number_key(&table[0], bits, &keys[0], &count, keys[slot])

    lines, lengths = np.empty((corners, count), np.uint32), np.empty(corners, np.intp)
    cdef uint32_t[:, ::1] line_view = lines
    cdef Py_ssize_t[::1] length_view = lengths
    threads = min(threads, corners)
    cdef int32_t[:, ::1] links = np.empty((threads, count + 1), np.int32)
    cdef uint8_t[:, ::1] marks = np.empty((threads, count + 1), np.uint8)
    cdef Tracing job = Tracing(
        &table[0], bits, &keys[0], count, corners, &links[0, 0], &marks[0, 0], &line_view[0, 0],
        &length_view[0],
    )
    parallel_for(_trace_span, &job, corners, threads)
    return points, count, lines, lengths


cdef struct Joining:
    const uint8_t* rows
    Py_ssize_t width, item_size  # in bytes
    const Py_ssize_t* starts
    uint8_t* joined


cdef void _join_span(const void* arguments, Span span) noexcept nogil:
    cdef Joining job = (<Joining*>arguments)[0]
    cdef Py_ssize_t row
    for row in range(span.start, span.stop):
        memcpy(
            job.joined + job.starts[row] * job.item_size, job.rows + row * job.width,
            (job.starts[row + 1] - job.starts[row]) * job.item_size,
        )


def join(rows, lengths, int threads):
    """The first `lengths` items of each row, end to end, and where each row starts."""
    starts = np.r_[0, lengths.cumsum()]
    joined = np.empty(starts[len(rows)], rows.dtype)
    cdef const uint8_t[:, ::1] source = rows.view(np.uint8)
    cdef uint8_t[::1] target = joined.view(np.uint8)
    cdef const Py_ssize_t[::1] start_view = starts
    cdef Joining job
    if len(joined):
        job = Joining(&source[0, 0], source.shape[1], rows.itemsize, &start_view[0], &target[0])
        parallel_for(_join_span, &job, source.shape[0], threads)
    return joined, starts


cdef struct Scaling:
    float* weights
    Py_ssize_t corners
    const float* factors
    float* diagonal


cdef void _scale_span(const void* arguments, Span span) noexcept nogil:
    cdef Scaling job = (<Scaling*>arguments)[0]
    cdef Py_ssize_t pixel, corner
    cdef float* weights
    cdef float factor, weight, previous, own
    for pixel in range(span.start, span.stop):
        weights, factor = job.weights + pixel * job.corners, job.factors[pixel]
        previous = weights[job.corners - 1] * factor
        own = 0
        for corner in range(job.corners):
            weight = weights[corner] * factor
            weights[corner] = weight
            own += weight * (weight + previous)
            previous = weight
        job.diagonal[pixel] += own


def scale(float[:, ::1] weights, const float[::1] factors, float[::1] diagonal, int threads):
    """Scale each pixel's weights, and add a lower estimate of its K_aa to `diagonal`.

    The estimate counts the blur paths that stay inside the pixel's simplex, whose corners form a
    ring of lattice neighbours.
    """
    cdef Scaling job = Scaling(&weights[0, 0], weights.shape[1], &factors[0], &diagonal[0])
    parallel_for(_scale_span, &job, weights.shape[0], threads, CHEAP)
