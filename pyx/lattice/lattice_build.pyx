# build: vectorized
# build: avx512
"""Construction of the permutohedral lattice of Adams, Baek and Davis.

Pixels are taken in chunks of a fixed length. Each chunk numbers the lattice points it touches by
itself (its *slots*), so chunks are built, and later splatted, in parallel and within the cache.

A point is known by its *key*: a linear combination of its integer coordinates, with fixed
pseudo-random multipliers, modulo 2**64. Keys never overflow, whatever the dimension or bandwidth,
and a neighbour's key is one addition away. Two of M points share a key with probability M²/2**65.
"""

import numpy as np

from threads.parallel cimport CHEAP, Span, parallel_for
from lattice.key_table cimport entry_if_held, home_of, number_key, probe, table_bits
from libc.math cimport floorf, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset
from simd.channel_tiles cimport Table, table_entry, table_of
from simd.simd cimport pv_prefetch


cdef enum:
    MAX_CORNERS = 65
    LOOKAHEAD = 12
    PROBES = 256  # that are made before any is checked
    # Pixels that are embedded side by side, in loops that the compiler vectorises.
    BATCH = 32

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


cdef struct Simplices:
    # Those that enclose a batch of points; every array is [axis][point]. A simplex is the lattice
    # point `corners * cells`, and the descending order (`ranks`) of the point's `offsets` from it.
    float[MAX_CORNERS][BATCH] offsets
    int32_t[MAX_CORNERS][BATCH] cells, ranks
    # The offsets in that order, and the corners' keys.
    float[MAX_CORNERS][BATCH] ordered
    uint64_t[MAX_CORNERS][BATCH] keys


cdef inline void _locate(Simplices* found, int corners) noexcept nogil:
    """On entry, row 0 of the offsets is zero and the others are the points' coordinates."""
    cdef float[BATCH] tails
    cdef int32_t[BATCH] excess, ranks
    cdef float size = corners, inverse = 1.0 / corners, half = 0.5, lifted, cell
    cdef int axis, other, point, wrap
    for point in range(BATCH):
        tails[point], excess[point] = 0, 0
    for axis in range(corners - 1, -1, -1):
        for point in range(BATCH):
            lifted = tails[point] - <float>axis * found.offsets[axis][point]
            tails[point] += found.offsets[axis][point]
            cell = floorf(lifted * inverse + half)
            found.offsets[axis][point] = lifted - cell * size
            found.cells[axis][point] = <int32_t>cell
            excess[point] += <int32_t>cell
    for axis in range(corners):
        for point in range(BATCH):
            ranks[point] = excess[point]
        for other in range(axis):
            for point in range(BATCH):
                ranks[point] += found.offsets[other][point] >= found.offsets[axis][point]
        for other in range(axis + 1, corners):
            for point in range(BATCH):
                ranks[point] += found.offsets[other][point] > found.offsets[axis][point]
        for point in range(BATCH):
            found.ranks[axis][point] = ranks[point]
    # Rounding left the plane where cells sum to zero; the extreme axes step back onto it.
    for axis in range(corners):
        for point in range(BATCH):
            wrap = <int>floorf((<float>found.ranks[axis][point] + half) * inverse)
            found.ranks[axis][point] -= wrap * corners
            found.cells[axis][point] -= wrap
            found.offsets[axis][point] += <float>wrap * size


cdef inline void _name_corners(Simplices* found, int corners, uint64_t ones) noexcept nogil:
    """On entry, row 0 of the keys names each point's lattice."""
    cdef uint64_t[BATCH] keys
    cdef uint64_t step
    cdef int axis, corner, point
    for point in range(BATCH):
        keys[point] = found.keys[0][point]
    for axis in range(corners):
        step = MULTIPLIERS[axis] * corners
        for point in range(BATCH):
            keys[point] += <uint64_t><int64_t>found.cells[axis][point] * step
    for corner in range(corners):
        # Each corner follows from the last along one lattice axis.
        for axis in range(corners if corner else 0):
            step = ones - MULTIPLIERS[axis] * corners
            for point in range(BATCH):
                keys[point] += step if found.ranks[axis][point] == corners - corner else 0
        for point in range(BATCH):
            found.keys[corner][point] = keys[point]


cdef inline void _weigh_corners(Simplices* found, int corners, Py_ssize_t real) noexcept nogil:
    """The barycentric weights replace the offsets. Padding, past the `real` points, has none."""
    cdef float[BATCH] shares
    cdef float share = <float>1 / <float>corners
    cdef float[BATCH] ordered
    cdef int corner, axis, point
    for corner in range(corners):
        for point in range(BATCH):
            ordered[point] = 0
        for axis in range(corners):
            for point in range(BATCH):
                ordered[point] += found.offsets[axis][point] * (found.ranks[axis][point] == corner)
        for point in range(BATCH):
            found.ordered[corner][point] = ordered[point]
    for point in range(BATCH):
        shares[point] = share if point < real else 0
    for point in range(BATCH):
        found.offsets[0][point] = shares[point] * (
            <float>corners + found.ordered[corners - 1][point] - found.ordered[0][point]
        )
    for corner in range(1, corners):
        for point in range(BATCH):
            found.offsets[corner][point] = shares[point] * (
                found.ordered[corners - corner - 1][point] - found.ordered[corners - corner][point]
            )


cdef inline void _fetch(
    Simplices* found, const Table* features, const float* scales, Py_ssize_t first
) noexcept nogil:
    """Put a batch's coordinates into the offsets. Padding repeats the last pixel."""
    cdef int32_t[BATCH] pixels
    cdef Py_ssize_t later, last = features.count - 1
    cdef int axis, point, adjacent = features.pixel_stride == sizeof(float)
    cdef const float* row
    for point in range(BATCH):
        pixels[point] = features.order[min(first + point, last)]
        found.offsets[0][point] = 0
    for point in range(BATCH):
        adjacent &= pixels[point] - point == pixels[0]
    for axis in range(features.columns):
        for point in range(2):
            later = features.order[min(first + 4 * BATCH + 16 * point, last)]
            pv_prefetch(table_entry(features, later, axis))
        if adjacent:
            row = table_entry(features, pixels[0], axis)
            for point in range(BATCH):
                found.offsets[axis + 1][point] = row[point] * scales[axis]
        else:
            for point in range(BATCH):
                row = table_entry(features, pixels[point], axis)
                found.offsets[axis + 1][point] = row[0] * scales[axis]


cdef Py_ssize_t _embed_chunk(
    Table features, const int32_t* groups,
    Py_ssize_t begin, Py_ssize_t end, uint16_t* slots, float* weights,
    uint16_t* table, int bits, uint64_t* keys,
) noexcept nogil:
    cdef int axis, corner, point, corners = features.columns + 1
    cdef Simplices found
    cdef float[MAX_CORNERS] scales
    cdef uint16_t[BATCH] run_of, run_slots
    cdef uint64_t[BATCH] run_keys
    cdef uint64_t ones = _key_of_ones(corners)
    cdef Py_ssize_t batch, first, run, runs, count = 0, last = features.count - 1
    for axis in range(corners):
        # With this scale, splat, blur and slice together have unit variance.
        scales[axis] = corners * sqrt(2.0 / (3.0 * (axis + 1) * (axis + 2)))
    memset(table, 0, sizeof(uint16_t) << bits)
    for batch in range(begin // BATCH, end // BATCH):
        first = batch * BATCH
        for point in range(BATCH):
            found.keys[0][point] = (
                MULTIPLIERS[MAX_CORNERS] * groups[min(first + point, last)] if groups else 0
            )
        _fetch(&found, &features, scales, first)
        _locate(&found, corners)
        _name_corners(&found, corners, ones)
        _weigh_corners(&found, corners, features.count - first)
        for corner in range(corners):
            # A pixel often has the corner of the one before, which spares a look-up.
            runs, run_of[0], run_keys[0] = 0, 0, found.keys[corner][0]
            for point in range(1, BATCH):
                runs += found.keys[corner][point] != found.keys[corner][point - 1]
                run_of[point], run_keys[runs] = runs, found.keys[corner][point]
            for run in range(runs + 1):
                run_slots[run] = number_key(table, bits, keys, &count, run_keys[run])
            for point in range(BATCH):
                slots[(first + point) * corners + corner] = run_slots[run_of[point]]
                weights[(first + point) * corners + corner] = found.offsets[corner][point]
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


cdef void _find_neighbors(
    int32_t* table, int bits, const uint64_t* keys, Py_ssize_t count, uint64_t step,
    int32_t* found,
) noexcept nogil:
    """The table's entry for each key plus `step`.

    A first look has no branches, so that many loads are in flight. Only the keys that met another
    in their place are then probed for.
    """
    cdef Py_ssize_t batch, first, end, point, left
    cdef int32_t entry, held
    cdef int32_t[PROBES] waiting
    for batch in range((count + PROBES - 1) // PROBES):
        first, end = batch * PROBES, min((batch + 1) * PROBES, count)
        for point in range(first, end):
            found[point] = table[home_of(keys[point] + step, bits)]
            pv_prefetch(keys + found[point])
        left = 0
        for point in range(first, end):
            entry = found[point]
            held = entry_if_held(entry, keys, keys[point] + step)
            found[point], waiting[left] = held, point
            left += held != entry
        for point in range(left):
            found[waiting[point]] = probe(table, bits, keys, keys[waiting[point]] + step)[0]


cdef Py_ssize_t _trace_lines(
    const int32_t* following, Py_ssize_t count, uint8_t* preceded, int32_t* heads, uint32_t* lines
) noexcept nogil:
    """Write the lines along one axis, and return their length. Here points count from one."""
    cdef Py_ssize_t point, line, at, line_count = 0, length = 0
    memset(preceded, 0, count + 1)
    for point in range(1, count + 1):
        preceded[following[point]] = 1
    for point in range(1, count + 1):
        heads[line_count] = point
        line_count += (following[point] != 0) & (preceded[point] == 0)
    for line in range(line_count):
        at = heads[line]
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
    cdef int32_t* following = job.links + 2 * own
    cdef int32_t* spare = following + job.count + 1
    cdef uint64_t step
    for axis in range(span.start, span.stop):
        step = _key_of_ones(job.corners) - MULTIPLIERS[axis] * job.corners
        _find_neighbors(job.table, job.bits, job.keys, job.count, step, following + 1)
        job.lengths[axis] = _trace_lines(
            following, job.count, job.marks + own, spare, job.lines + axis * job.count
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
    cdef int32_t[:, ::1] links = np.empty((threads, 2 * (count + 1)), np.int32)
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
