# build: vectorized
"""Min-sum message passing for truncated TV along the columns or rows of a cost volume.

Thirty-two chains run side by side, one in each byte lane, so the distance transform is two plain
recurrences over the labels. Sums stop at 255, which only ever flattens hopeless labels. The
messages are those of a volume in which the labels that a tile lacks cost infinitely much.
"""

from threads.parallel cimport Span, parallel_for
from libc.stdint cimport uint8_t, uint16_t
from libc.stdlib cimport abs
from libc.string cimport memcpy, memset

from simd.byte_lanes cimport (
    b32, b32_add, b32_equal, b32_load, b32_mean, b32_min, b32_or, b32_select, b32_set, b32_store,
    b32_sub, b32_transpose, b32_xor,
)
from simd.simd cimport pv_prefetch
from stereo.stereo_layout cimport SLICE, TILE


cdef enum:
    # How many positions early the edges and the results' places are fetched.
    AHEAD = 12


cdef struct Sweep:
    const uint8_t* costs
    const uint8_t* unary
    uint8_t* handed  # or NULL
    # The shortlist, and the steps in it from one band of 32 chains and from one tile to the next.
    const int* starts
    const int* labels
    const uint8_t* skips
    Py_ssize_t band_stride, tile_stride, most
    # The edges, and the jump in labels from which all cost their cap.
    const uint8_t* weights
    const uint8_t* caps
    Py_ssize_t length, edge_stride, reach
    uint8_t* scratch
    Py_ssize_t scratch_size, width
    uint16_t* winners  # or NULL, and then so are the other two
    float* refined
    uint8_t* margins


cdef struct Tile:
    Py_ssize_t offset, count  # in a volume, and of labels
    const int* labels
    const uint8_t* skips

cdef struct Edge:
    b32 weight, cap
    Py_ssize_t reach


cdef inline Tile _tile(const Sweep* job, Py_ssize_t band, Py_ssize_t position) noexcept nogil:
    position = min(max(position, 0), job.length - 1)
    cdef const int* start = job.starts + band * job.band_stride + position // TILE * job.tile_stride
    return Tile(
        <Py_ssize_t>start[0] * SLICE, start[1] - start[0], job.labels + start[0],
        job.skips + start[0],
    )


cdef inline Edge _edge(
    const Sweep* job, Py_ssize_t band, Py_ssize_t position, Py_ssize_t heading
) noexcept nogil:
    cdef Py_ssize_t at = position * job.edge_stride + band * TILE
    cdef Edge edge
    pv_prefetch(job.weights + at + heading * AHEAD * job.edge_stride)
    pv_prefetch(job.caps + at + heading * AHEAD * job.edge_stride)
    edge.weight, edge.cap = b32_load(job.weights + at), b32_load(job.caps + at)
    edge.reach = job.reach
    return edge


cdef inline b32 _further(b32 message, Edge edge, Py_ssize_t labels) noexcept nogil:
    """What a message has grown to, that many labels away. Past the cap it may be anything."""
    if labels >= edge.reach:
        return b32_set(255)
    for _ in range(labels):
        message = b32_add(message, edge.weight)
    return message


cdef inline void _send(
    Tile tile, Edge edge, const uint8_t* unary, const uint8_t* incoming, uint8_t* outgoing,
    const uint8_t* soon,
) noexcept nogil:
    """The message across `edge`, less its minimum. As many bytes from `soon` on are prefetched."""
    cdef b32 envelope = b32_set(255), lowest = envelope, total
    cdef bint gaps = tile.labels[tile.count - 1] - tile.labels[0] >= tile.count
    cdef Py_ssize_t i
    for i in range(tile.count):
        pv_prefetch(soon + i * (SLICE // TILE))
        if gaps and tile.skips[i]:
            envelope = _further(envelope, edge, tile.skips[i])
        total = b32_add(b32_load(unary + i * SLICE), b32_load(incoming + i * TILE))
        lowest = b32_min(lowest, total)
        envelope = b32_min(b32_add(envelope, edge.weight), total)
        b32_store(outgoing + i * TILE, envelope)
    for i in range(tile.count - 1, -1, -1):
        envelope = b32_min(b32_add(envelope, edge.weight), b32_load(outgoing + i * TILE))
        b32_store(outgoing + i * TILE, b32_min(b32_sub(envelope, lowest), edge.cap))
        if gaps and tile.skips[i]:
            envelope = _further(envelope, edge, tile.skips[i])


cdef inline void _relabel(
    Tile source, const uint8_t* message, Edge edge, Tile target, uint8_t* result
) noexcept nogil:
    """A message at the next tile's labels, from its values at the nearest below and above."""
    cdef Py_ssize_t i, near, above = 0
    cdef b32 least, value
    for i in range(target.count):
        while above < source.count and source.labels[above] < target.labels[i]:
            above += 1
        if above < source.count and source.labels[above] == target.labels[i]:
            least = b32_load(message + above * TILE)
        else:
            least = edge.cap
            for near in range(max(above - 1, 0), min(above + 1, source.count)):
                value = b32_load(message + near * TILE)
                value = _further(value, edge, abs(source.labels[near] - target.labels[i]))
                least = b32_min(least, value)
        b32_store(result + i * TILE, least)


cdef inline const uint8_t* _share(
    const Sweep* job, Tile coming, Py_ssize_t position
) noexcept nogil:
    """Tiles are read across their slices, which the hardware does not foresee. So each position
    fetches its share of the next."""
    return job.unary + coming.offset + position % TILE * coming.count * (SLICE // TILE)


cdef uint8_t* _pass_forward(
    const Sweep* job, Py_ssize_t band, uint8_t* messages, uint8_t* spare
) noexcept nogil:
    """Store the message into each position from the one before. Returns the last one's place."""
    cdef Tile tile = _tile(job, band, 0), coming = _tile(job, band, TILE)
    cdef Py_ssize_t position
    cdef Edge edge
    cdef uint8_t* following
    cdef bint leaving
    memset(messages, 0, tile.count * TILE)
    for position in range(job.length - 1):
        edge, following = _edge(job, band, position, 1), messages + tile.count * TILE
        leaving = position % TILE == TILE - 1
        _send(
            tile, edge, job.unary + tile.offset + position % TILE * TILE, messages,
            spare if leaving else following, _share(job, coming, position),
        )
        if leaving:
            _relabel(tile, spare, edge, coming, following)
            tile, coming = coming, _tile(job, band, position + 1 + TILE)
        messages = following
    return messages


cdef inline void _add_slices(const uint8_t* a, const uint8_t* b, uint8_t* total) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(TILE):
        b32_store(total + i * TILE, b32_add(b32_load(a + i * TILE), b32_load(b + i * TILE)))


cdef inline void _keep_messages(
    Py_ssize_t count, const uint8_t* forward, const uint8_t* backward, uint8_t* kept
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        pv_prefetch(forward + (i - 2 * count) * TILE)
        b32_store(
            kept + i * SLICE, b32_mean(b32_load(forward + i * TILE), b32_load(backward + i * TILE))
        )


cdef void _hand_over(const Sweep* job, Tile tile, const uint8_t* kept) noexcept nogil:
    """One tile of the crossing chains' unary, turned so that they lie in the lanes."""
    cdef const uint8_t* costs = job.costs + tile.offset
    cdef uint8_t* unary = job.handed + tile.offset
    cdef Py_ssize_t i, start
    cdef uint8_t[TILE * TILE] square
    for i in range(tile.count):
        start = i * SLICE
        if job.winners:
            b32_transpose(kept + start, square)
            _add_slices(square, costs + start, unary + start)
        else:
            _add_slices(kept + start, costs + start, square)
            b32_transpose(square, unary + start)


cdef void _decide(
    Tile tile, const int* codes, const uint8_t* unary, uint8_t* beliefs, const uint8_t* backward,
    Py_ssize_t lanes, uint16_t* winners, float* refined, uint8_t* margins,
) noexcept nogil:
    """The label of least belief in each lane, the same between labels, and its lead.

    `beliefs` comes holding the forward message.
    """
    cdef Py_ssize_t i, lane, block
    cdef b32 full = b32_set(255), lowest = full, belief
    for i in range(tile.count):
        pv_prefetch(beliefs + (i - 2 * tile.count) * TILE)
        belief = b32_add(b32_load(beliefs + i * TILE), b32_load(backward + i * TILE))
        belief = b32_add(belief, b32_load(unary + i * SLICE))
        b32_store(beliefs + i * TILE, belief)
        lowest = b32_min(lowest, belief)

    # `found` turns on at the winner. A label is next to it if `found` differs between the labels
    # one above and two below; the others are rivals, and each is judged one turn late.
    cdef b32 found = b32_set(0), found_1 = found, found_2 = found, found_3 = found, count
    cdef b32 rival = full, previous = full, below = full, above = full, one = b32_set(1)
    cdef uint8_t[TILE] counts, leads, belows, aboves
    cdef int[TILE] best
    memset(best, 0, sizeof(best))
    block = 0
    while block < tile.count:
        count = b32_set(0)
        for i in range(block, min(block + 255, tile.count)):
            belief = b32_load(beliefs + i * TILE)
            found_3, found_2, found_1 = found_2, found_1, found
            found = b32_or(found, b32_equal(belief, lowest))
            count = b32_add(count, b32_sub(one, found))
            rival = b32_min(rival, b32_or(previous, b32_xor(found, found_3)))
            below = b32_select(found, below, belief)
            above = b32_select(found_2, above, belief)
            previous = belief
        b32_store(counts, count)
        for lane in range(TILE):
            best[lane] += counts[lane]
        block += 255
    rival = b32_min(rival, b32_or(previous, b32_xor(found, found_2)))
    b32_store(leads, b32_sub(rival, lowest))
    b32_store(belows, b32_sub(below, lowest))
    b32_store(aboves, b32_sub(above, lowest))

    # Whole vectors, which the compiler would not use on the results themselves.
    cdef int lower, upper, slope
    cdef uint16_t[TILE] labels
    cdef float[TILE] fine
    for lane in range(TILE):
        best[lane] = codes[best[lane]]
    for lane in range(TILE):
        lower, upper = belows[lane], aboves[lane]
        # Twice the larger of the two. The winner is the first of its belief, so `lower` is not 0.
        slope = lower + upper + abs(lower - upper) + 1 - (best[lane] & 1)
        fine[lane] = <float>((lower - upper) * (best[lane] & 1)) / <float>slope
        fine[lane] += best[lane] >> 1
        labels[lane] = best[lane] >> 1
    if lanes == TILE:
        memcpy(winners, labels, sizeof(labels))
        memcpy(refined, fine, sizeof(fine))
        memcpy(margins, leads, sizeof(leads))
    else:
        for lane in range(lanes):
            winners[lane], refined[lane], margins[lane] = labels[lane], fine[lane], leads[lane]


cdef void _encode(Tile tile, int* codes) noexcept nogil:
    """Twice each label, plus 1 if the tile has both of its neighbours."""
    cdef Py_ssize_t i
    for i in range(tile.count):
        codes[i] = 2 * tile.labels[i]
        codes[i] += 0 < i < tile.count - 1 and tile.skips[i] == tile.skips[i + 1] == 0


cdef void _solve_band(const Sweep* job, Py_ssize_t band, uint8_t* scratch) noexcept nogil:
    cdef uint8_t* kept = scratch
    cdef uint8_t* backward = kept + job.most * SLICE
    cdef uint8_t* spare = backward + job.most * TILE
    cdef int* codes = <int*>(spare + job.most * TILE)
    cdef uint8_t* forward = _pass_forward(job, band, spare + 2 * job.most * TILE, spare)
    cdef Py_ssize_t position, pixel, row, lanes = min(<Py_ssize_t>TILE, job.width - band * TILE)
    cdef Tile tile = _tile(job, band, job.length - 1)
    cdef Tile coming = _tile(job, band, job.length - 1 - TILE)
    cdef const uint8_t* unary
    cdef Edge edge
    memset(backward, 0, tile.count * TILE)
    _encode(tile, codes)
    for position in range(job.length - 1, -1, -1):
        row = position % TILE * TILE
        unary = job.unary + tile.offset + row
        if job.handed:
            _keep_messages(tile.count, forward, backward, kept + row)
        if job.winners:
            pixel = (position - AHEAD) * job.width + band * TILE
            pv_prefetch(job.winners + pixel + TILE - 1)
            pv_prefetch(job.refined + pixel + TILE // 2 - 1)
            pv_prefetch(job.refined + pixel + TILE - 1)
            pv_prefetch(job.margins + pixel + TILE - 1)
            pixel += AHEAD * job.width
            _decide(
                tile, codes, unary, forward, backward, lanes, job.winners + pixel,
                job.refined + pixel, job.margins + pixel,
            )
        edge = _edge(job, band, max(position - 1, 0), -1)
        _send(tile, edge, unary, backward, backward, _share(job, coming, position))
        if row == 0:
            if job.handed:
                _hand_over(job, tile, kept)
            _relabel(tile, backward, edge, coming, spare)
            backward, spare = spare, backward
            tile, coming = coming, _tile(job, band, position - 1 - TILE)
            _encode(tile, codes)
        forward -= tile.count * TILE


cdef void _sweep_span(const void* arguments, Span span) noexcept nogil:
    cdef const Sweep* job = <Sweep*>arguments
    cdef Py_ssize_t band
    for band in range(span.start, span.stop):
        _solve_band(job, band, job.scratch + span.thread * job.scratch_size)


def scratch_size(Py_ssize_t length, Py_ssize_t labels):
    """Bytes a thread, for chains of up to this length with up to so many labels a tile."""
    return labels * (SLICE + TILE * (length + 3))


cdef Sweep _sweep(
    shortlist, const uint8_t[:, ::1] costs, uint8_t[:, ::1] unary, const uint8_t[:, ::1] weights,
    const uint8_t[:, ::1] caps, Py_ssize_t reach, uint8_t[:, ::1] scratch,
) except *:
    """Along the rows, handing over and deciding nothing."""
    cdef const int[::1] starts = shortlist.starts, labels = shortlist.labels
    cdef const uint8_t[::1] skips = shortlist.skips
    return Sweep(
        &costs[0, 0], &unary[0, 0], &unary[0, 0], &starts[0], &labels[0], &skips[0],
        shortlist.slots.shape[1], 1, shortlist.most, &weights[0, 0], &caps[0, 0], weights.shape[0],
        weights.shape[1], reach, &scratch[0, 0], scratch.shape[1], 0, NULL, NULL, NULL,
    )


def sweep_rows(shortlist, costs, unary, bint first, weights, caps, reach, scratch):
    """Solve every row, then replace `unary` with the columns': costs plus half of both messages.

    The `first` sweep starts from the costs alone. A jump of n labels from (y, x) to the next pixel
    costs min(n * weights[x, y], caps[x, y]), which is the cap from n = `reach` on; both are padded
    to whole tiles in their last axis. `scratch` has a row for each thread.
    """
    cdef Sweep job = _sweep(shortlist, costs, unary, weights, caps, reach, scratch)
    if first:
        job.unary = job.costs
    parallel_for(_sweep_span, &job, job.edge_stride // TILE, len(scratch))


def sweep_columns(
    shortlist, costs, unary, bint last, weights, caps, reach, scratch, uint16_t[:, ::1] winners,
    float[:, ::1] refined, uint8_t[:, ::1] margins,
):
    """As `sweep_rows`, with `weights` and `caps` indexed [y, x]; and decide every pixel.

    `refined` is the tip of a V through the beliefs around the winner, and `margins` the winner's
    lead over the best label not next to it in the shortlist. The `last` sweep leaves `unary` alone.
    """
    cdef Sweep job = _sweep(shortlist, costs, unary, weights, caps, reach, scratch)
    job.band_stride, job.tile_stride, job.width = 1, job.band_stride, winners.shape[1]
    job.winners, job.refined, job.margins = &winners[0, 0], &refined[0, 0], &margins[0, 0]
    if last:
        job.handed = NULL
    parallel_for(_sweep_span, &job, job.edge_stride // TILE, len(scratch))


def number_slices(
    const uint8_t[:, ::1] wanted, int[:, ::1] slots, int[::1] starts, int[::1] labels,
    uint8_t[::1] skips,
):
    """Fill in a `Shortlist` from the labels that each tile wants. Returns the most in one tile."""
    cdef Py_ssize_t tile, most = 0
    cdef int label, count = 0
    for tile in range(wanted.shape[0]):
        starts[tile] = count
        for label in range(wanted.shape[1]):
            slots[tile, label] = count if wanted[tile, label] else -1
            if wanted[tile, label]:
                labels[count], skips[count] = label, 0
                if count > starts[tile]:
                    skips[count] = min(label - labels[count - 1] - 1, 255)
                count += 1
        most = max(most, count - starts[tile])
    starts[wanted.shape[0]] = count
    return most


def want_nearby(
    const float[:, ::1] labels, Py_ssize_t down, Py_ssize_t across, uint8_t[:, :, ::1] wanted
):
    """In each tile of `down` x `across` blocks, mark their labels and their neighbours'.

    Labels are rounded down.
    """
    cdef Py_ssize_t y, x, row, column, first, stop
    cdef uint8_t* tile
    for row in range(wanted.shape[0]):
        for column in range(wanted.shape[1]):
            tile = &wanted[row, column, 0]
            first = max(column * across - 1, 0)
            stop = min((column + 1) * across + 1, labels.shape[1])
            for y in range(max(row * down - 1, 0), min((row + 1) * down + 1, labels.shape[0])):
                for x in range(first, stop):
                    tile[<int>labels[y, x]] = 1
