# build: vectorized
"""Min-sum message passing for truncated TV along the columns or rows of a cost volume.

Thirty-two chains run side by side, one in each byte lane, so the distance transform is two plain
recurrences over the labels. Sums stop at 255, which only ever flattens hopeless labels.
"""

from threads.parallel cimport Span, parallel_for
from libc.stdint cimport uint8_t
from libc.string cimport memset

from simd.byte_lanes cimport (
    b32, b32_add, b32_equal, b32_load, b32_mean, b32_min, b32_or, b32_set, b32_store,
    b32_sub, b32_transpose, b32_xor,
)
from simd.simd cimport pv_prefetch
from stereo.stereo_layout cimport SLICE, TILE


cdef struct Band:
    # Thirty-two neighbouring chains, and one thread's scratch.
    Py_ssize_t length, labels, tile_stride, edge_stride
    const uint8_t* unary
    const uint8_t* weights
    const uint8_t* caps
    uint8_t* forward  # the message into each position from the one before
    uint8_t* backward  # the message into the current position from the one after
    uint8_t* tile


cdef inline void _send(
    const Band* band, Py_ssize_t position, Py_ssize_t edge, const uint8_t* incoming,
    uint8_t* outgoing, Py_ssize_t heading,
) noexcept nogil:
    """The message from `position` across `edge`, less its minimum."""
    cdef const uint8_t* unary = (
        band.unary + position // TILE * band.tile_stride + position % TILE * TILE
    )
    cdef b32 weight = b32_load(band.weights + edge * band.edge_stride)
    cdef b32 cap = b32_load(band.caps + edge * band.edge_stride)
    cdef b32 envelope = b32_set(255), lowest = envelope, total
    cdef Py_ssize_t label, labels = band.labels
    # Tiles are read across their slices, which the hardware does not foresee: each position
    # fetches its share of the next tile, and the stored message that is two steps ahead.
    cdef const uint8_t* next_tile = (
        band.unary + (position // TILE + heading) * band.tile_stride
        + position % TILE * labels * (SLICE // TILE)
    )
    cdef const uint8_t* next_message = band.forward + (position + 2 * heading) * labels * TILE
    for label in range(labels):
        pv_prefetch(next_tile + label * (SLICE // TILE))
        total = b32_add(b32_load(unary + label * SLICE), b32_load(incoming + label * TILE))
        lowest = b32_min(lowest, total)
        envelope = b32_min(b32_add(envelope, weight), total)
        b32_store(outgoing + label * TILE, envelope)
    for label in range(labels - 1, -1, -1):
        pv_prefetch(next_message + label * TILE)
        envelope = b32_min(b32_add(envelope, weight), b32_load(outgoing + label * TILE))
        b32_store(outgoing + label * TILE, b32_min(b32_sub(envelope, lowest), cap))


cdef void _pass_forward(const Band* band) noexcept nogil:
    cdef Py_ssize_t position, size = band.labels * TILE
    memset(band.forward, 0, size)
    memset(band.backward, 0, size)
    for position in range(band.length - 1):
        _send(
            band, position, position, band.forward + position * size,
            band.forward + (position + 1) * size, 1,
        )


cdef inline void _add_slices(const uint8_t* a, const uint8_t* b, uint8_t* total) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(TILE):
        b32_store(total + i * TILE, b32_add(b32_load(a + i * TILE), b32_load(b + i * TILE)))


cdef inline void _keep_messages(const Band* band, Py_ssize_t position) noexcept nogil:
    cdef Py_ssize_t label, labels = band.labels
    cdef const uint8_t* forward = band.forward + position * labels * TILE
    cdef const uint8_t* backward = band.backward
    cdef uint8_t* row = band.tile + position % TILE * TILE
    for label in range(labels):
        b32_store(
            row + label * SLICE,
            b32_mean(b32_load(forward + label * TILE), b32_load(backward + label * TILE)),
        )


cdef inline void _hand_over(
    const Band* band, const uint8_t* costs, bint along_columns, uint8_t* unary
) noexcept nogil:
    """One tile of the crossing chains' unary, turned so that they lie in the lanes."""
    cdef Py_ssize_t label, start
    cdef uint8_t[TILE * TILE] square
    for label in range(band.labels):
        start = label * SLICE
        if along_columns:
            b32_transpose(band.tile + start, square)
            _add_slices(square, costs + start, unary + start)
        else:
            _add_slices(band.tile + start, costs + start, square)
            b32_transpose(square, unary + start)


cdef inline void _decide(
    const Band* band, Py_ssize_t position, Py_ssize_t lanes, short* winners, float* refined,
    uint8_t* margins,
) noexcept nogil:
    """The label of least belief in each lane, the same between labels, and its lead."""
    cdef Py_ssize_t label, lane, block, labels = band.labels
    cdef const uint8_t* unary = (
        band.unary + position // TILE * band.tile_stride + position % TILE * TILE
    )
    cdef const uint8_t* backward = band.backward
    # The forward message is not needed again.
    cdef uint8_t* beliefs = band.forward + position * labels * TILE
    cdef b32 full = b32_set(255), lowest = full, belief
    for label in range(labels):
        belief = b32_add(b32_load(beliefs + label * TILE), b32_load(backward + label * TILE))
        belief = b32_add(belief, b32_load(unary + label * SLICE))
        b32_store(beliefs + label * TILE, belief)
        lowest = b32_min(lowest, belief)

    # `found` turns on at the winner. A label is next to it if `found` differs between the labels
    # one above and two below; the others are rivals, and each is judged one turn late.
    cdef b32 found = b32_set(0), found_1 = found, found_2 = found, found_3 = found, count
    cdef b32 rival = full, previous = full, one = b32_set(1)
    cdef uint8_t[TILE] counts, leads
    cdef short[TILE] best
    memset(best, 0, sizeof(best))
    for block in range(0, labels, 255):
        count = b32_set(0)
        for label in range(block, min(block + 255, labels)):
            belief = b32_load(beliefs + label * TILE)
            found_3, found_2, found_1 = found_2, found_1, found
            found = b32_or(found, b32_equal(belief, lowest))
            count = b32_add(count, b32_sub(one, found))
            rival = b32_min(rival, b32_or(previous, b32_xor(found, found_3)))
            previous = belief
        b32_store(counts, count)
        for lane in range(TILE):
            best[lane] += counts[lane]
    rival = b32_min(rival, b32_or(previous, b32_xor(found, found_2)))
    b32_store(leads, b32_sub(rival, lowest))

    cdef int center, below, above
    for lane in range(lanes):
        label = best[lane]
        winners[lane] = label
        margins[lane] = leads[lane]
        refined[lane] = label
        if 0 < label < labels - 1:
            center = beliefs[label * TILE + lane]
            below = beliefs[(label - 1) * TILE + lane] - center
            above = beliefs[(label + 1) * TILE + lane] - center
            refined[lane] += <float>(below - above) / <float>(2 * max(below, above))


cdef void _solve_band(
    Band band, uint8_t* scratch, const uint8_t* costs, uint8_t* handed,
    Py_ssize_t lanes, Py_ssize_t width, short* winners, float* refined, uint8_t* margins,
) noexcept nogil:
    cdef Py_ssize_t position, tile, pixel
    band.tile = scratch
    band.backward = scratch + band.labels * SLICE
    band.forward = band.backward + band.labels * TILE
    _pass_forward(&band)
    for position in range(band.length - 1, -1, -1):
        if handed:
            _keep_messages(&band, position)
        if winners:
            pixel = position * width
            _decide(&band, position, lanes, winners + pixel, refined + pixel, margins + pixel)
        if position:
            _send(&band, position, position - 1, band.backward, band.backward, -1)
        if handed and position % TILE == 0:
            tile = position // TILE * band.tile_stride
            _hand_over(&band, costs + tile, winners != NULL, handed + tile)


cdef struct Sweep:
    Band first
    Py_ssize_t band_stride  # in a volume
    const uint8_t* costs
    uint8_t* handed  # or NULL
    uint8_t* scratch
    Py_ssize_t scratch_size, width
    short* winners  # or NULL, and then so are the other two
    float* refined
    uint8_t* margins


cdef void _sweep_span(const void* arguments, Span span) noexcept nogil:
    cdef Sweep job = (<Sweep*>arguments)[0]
    cdef Band band = job.first
    cdef Py_ssize_t index, start, x
    for index in range(span.start, span.stop):
        start, x = index * job.band_stride, index * TILE
        band.unary = job.first.unary + start
        band.weights, band.caps = job.first.weights + x, job.first.caps + x
        _solve_band(
            band, job.scratch + span.thread * job.scratch_size, job.costs + start,
            job.handed + start if job.handed else NULL, min(<Py_ssize_t>TILE, job.width - x),
            job.width, job.winners + x if job.winners else NULL,
            job.refined + x if job.winners else NULL, job.margins + x if job.winners else NULL,
        )


def scratch_size(Py_ssize_t length, Py_ssize_t labels):
    """Bytes a thread, for chains of up to this length."""
    return labels * (SLICE + TILE * (length + 1))


def sweep_rows(
    const uint8_t[:, :, :, ::1] costs, uint8_t[:, :, :, ::1] unary, bint first,
    const uint8_t[:, ::1] weights, const uint8_t[:, ::1] caps, uint8_t[:, ::1] scratch,
):
    """Solve every row, then replace `unary` with the columns': costs plus half of both messages.

    The `first` sweep starts from the costs alone. A jump of n labels from (y, x) to the next pixel
    costs min(n * weights[x, y], caps[x, y]); both are padded to whole tiles in their last axis.
    `scratch` has a row for each thread.
    """
    cdef Py_ssize_t labels = costs.shape[2], tile = labels * SLICE
    cdef const uint8_t* source = &costs[0, 0, 0, 0] if first else &unary[0, 0, 0, 0]
    cdef Band band = Band(
        weights.shape[0], labels, tile, weights.shape[1], source, &weights[0, 0], &caps[0, 0],
        NULL, NULL, NULL,
    )
    cdef Sweep job = Sweep(
        band, costs.shape[1] * tile, &costs[0, 0, 0, 0], &unary[0, 0, 0, 0], &scratch[0, 0],
        scratch.shape[1], 0, NULL, NULL, NULL,
    )
    parallel_for(_sweep_span, &job, costs.shape[0], scratch.shape[0])


def sweep_columns(
    const uint8_t[:, :, :, ::1] costs, uint8_t[:, :, :, ::1] unary, bint last,
    const uint8_t[:, ::1] weights, const uint8_t[:, ::1] caps, uint8_t[:, ::1] scratch,
    short[:, ::1] winners, float[:, ::1] refined, uint8_t[:, ::1] margins,
):
    """As `sweep_rows`, with `weights` and `caps` indexed [y, x]; and decide every pixel.

    `refined` is the tip of a V through the beliefs around the winner, and `margins` the winner's
    lead over the best label not next to it. The `last` sweep leaves `unary` alone.
    """
    cdef Py_ssize_t labels = costs.shape[2], tile = labels * SLICE
    cdef Band band = Band(
        weights.shape[0], labels, costs.shape[1] * tile, weights.shape[1], &unary[0, 0, 0, 0],
        &weights[0, 0], &caps[0, 0], NULL, NULL, NULL,
    )
    cdef uint8_t* handed = NULL if last else &unary[0, 0, 0, 0]
    cdef Sweep job = Sweep(
        band, tile, &costs[0, 0, 0, 0], handed, &scratch[0, 0], scratch.shape[1], winners.shape[1],
        &winners[0, 0], &refined[0, 0], &margins[0, 0],
    )
    parallel_for(_sweep_span, &job, costs.shape[1], scratch.shape[0])
