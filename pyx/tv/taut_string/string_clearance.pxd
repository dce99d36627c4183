"""Where the tube of the taut string lies furthest from a chord, by vector passes."""

from cython cimport floating
from libc.math cimport INFINITY, fabs

from simd.double_lanes cimport *
from tv.taut_string.string_span cimport Edges, EvenEdges, FloatEdges, Span, edge_weight


cdef enum:
    BLOCK_VECTORS = 4
    TILE = 512


# A span with its place in the running sums of (signal - reference).
cdef struct Chord:
    Span span
    double sum_in
    double sum_out
    double reference
    int depth


# The largest distances by which the tube clears a chord, below it (0) and above it (1).
cdef struct Clearance:
    double distance[2]
    Py_ssize_t at[2]


# For each lane, the lowest point of the tube's roof and the highest of its floor.
cdef struct Extremes:
    dl roof
    dl floor
    dl roof_at
    dl floor_at


cdef inline void accumulate(const floating* signal, Chord* chord, double* sums) noexcept nogil:
    cdef double reference = signal[chord.span.first], total = 0, first, second, third
    cdef Py_ssize_t i = chord.span.first
    while i + 4 <= chord.span.stop:  # one addition in four waits for the one before
        first = signal[i] - reference
        second = first + (signal[i + 1] - reference)
        third = second + (signal[i + 2] - reference)
        sums[i] = total + first
        sums[i + 1] = total + second
        sums[i + 2] = total + third
        total += third + (signal[i + 3] - reference)
        sums[i + 3] = total
        i += 4
    while i < chord.span.stop:
        total += signal[i] - reference
        sums[i] = total
        i += 1
    chord.reference = reference
    chord.sum_in = 0
    chord.sum_out = total


cdef inline double chord_slope(const Chord* chord) noexcept nogil:
    cdef double rise = (chord.sum_out - chord.sum_in) + (chord.span.dual_out - chord.span.dual_in)
    return rise / (chord.span.stop - chord.span.first)


cdef inline dl _widths(Edges edges, Py_ssize_t edge) noexcept nogil:
    if Edges is EvenEdges:
        return dl_set(edges.weight)
    elif Edges is FloatEdges:
        return dl_mul(dl_set(edges.weight), dl_widen(edges.factors + edge))
    else:
        return dl_mul(dl_set(edges.weight), dl_load(edges.factors + edge))


cdef inline void _keep(Extremes* kept, dl roof, dl floor, dl at) noexcept nogil:
    kept.roof_at = dl_if_less(roof, kept.roof, at, kept.roof_at)
    kept.floor_at = dl_if_less(kept.floor, floor, at, kept.floor_at)
    kept.roof = dl_min(roof, kept.roof)
    kept.floor = dl_max(floor, kept.floor)


cdef inline Clearance _search(
    const double* sums, Edges edges, const Chord* chord, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    """Each lane only notes the block that holds its extreme; the winner's block is read again."""
    cdef Py_ssize_t inner = stop - first, i = 0, at, edge
    cdef double slope = chord_slope(chord)
    cdef double start = chord.sum_in + chord.span.dual_in + slope * (first - chord.span.first + 1)
    cdef double found[4][4]
    cdef double best, distance, inward
    cdef dl ramps[BLOCK_VECTORS]
    cdef dl block = dl_ramp(), offsets, widths, upper, lower, roof, floor, base
    cdef Extremes kept
    cdef Clearance clearance
    cdef int vector, side, lane, winner
    sums += first
    if Edges is not EvenEdges:
        edges.factors += first
    kept.roof, kept.floor = dl_set(INFINITY), dl_set(-INFINITY)
    kept.roof_at = kept.floor_at = block
    for vector in range(BLOCK_VECTORS):
        ramps[vector] = dl_set(slope * (vector * DL_WIDTH))
    while i + BLOCK_VECTORS * DL_WIDTH <= inner:
        for vector in range(BLOCK_VECTORS):
            offsets = dl_sub(dl_load(sums + i + vector * DL_WIDTH), ramps[vector])
            if Edges is EvenEdges:
                upper = lower = offsets  # an even width moves no extreme
            else:
                widths = _widths(edges, i + vector * DL_WIDTH)
                upper, lower = dl_add(offsets, widths), dl_sub(offsets, widths)
            roof = dl_min(roof, upper) if vector else upper
            floor = dl_max(floor, lower) if vector else lower
        base = dl_mul(block, dl_set(slope))
        _keep(&kept, dl_sub(roof, base), dl_sub(floor, base), block)
        block = dl_add(block, dl_set(BLOCK_VECTORS * DL_WIDTH))
        i += BLOCK_VECTORS * DL_WIDTH
    dl_store(found[0], dl_sub(dl_set(0), kept.roof))
    dl_store(found[1], kept.floor)
    dl_store(found[2], kept.roof_at)
    dl_store(found[3], kept.floor_at)
    for side in range(2):
        inward = 2 * side - 1
        best = -INFINITY
        at = 0
        if i:
            winner = 0
            for lane in range(1, DL_WIDTH):
                winner = lane if found[side][lane] > found[side][winner] else winner
            for vector in range(BLOCK_VECTORS):
                edge = <Py_ssize_t> found[2 + side][winner] + vector * DL_WIDTH
                distance = inward * (sums[edge] - edge * slope) - edge_weight(edges, edge)
                at = edge if distance > best else at
                best = distance if distance > best else best
        for edge in range(i, inner):
            distance = inward * (sums[edge] - edge * slope) - edge_weight(edges, edge)
            at = edge if distance > best else at
            best = distance if distance > best else best
        clearance.distance[side] = best - inward * start
        clearance.at[side] = first + at
    return clearance


cdef inline Clearance find_clearance(
    const double* sums, Edges edges, const Chord* chord
) noexcept nogil:
    """Over the inner edges; a distance that is not positive means that the tube never clears it."""
    return _search(sums, edges, chord, chord.span.first, chord.span.stop - 1)


cdef inline void measure_tiles(
    const double* sums, Edges edges, Span span, double* slack
) noexcept nogil:
    """For each tile of TILE edges, how close its own chord comes to the tube."""
    cdef Py_ssize_t tile, before
    cdef Chord chord
    cdef Clearance clearance
    for tile in range((span.stop - span.first - 2) // TILE):
        before = span.first + tile * TILE
        chord.span = Span(before + 1, before + 1 + TILE, 0, 0)
        chord.sum_in, chord.sum_out = sums[before], sums[before + TILE]
        clearance = find_clearance(sums, edges, &chord)
        # The margin covers the rounding of these sums, which may later be taken more precisely.
        slack[tile] = -max(clearance.distance[0], clearance.distance[1]) - 1e-12 * (
            fabs(chord.sum_in) + fabs(chord.sum_out)
        )


cdef inline void _improve(Clearance* best, int side, double distance, Py_ssize_t at) noexcept nogil:
    if distance > best.distance[side]:
        best.distance[side] = distance
        best.at[side] = at


cdef inline void _search_more(
    Clearance* best, const double* sums, Edges edges, const Chord* chord, Py_ssize_t first,
    Py_ssize_t stop,
) noexcept nogil:
    cdef Clearance found = _search(sums, edges, chord, first, stop)
    _improve(best, 0, found.distance[0], found.at[0])
    _improve(best, 1, found.distance[1], found.at[1])


cdef inline Clearance find_clearance_by_tiles(
    const double* sums, Edges edges, const Chord* chord, const double* slack, Py_ssize_t origin
) noexcept nogil:
    """The same, reading only the tiles whose corners and slack leave room for an extreme."""
    cdef Py_ssize_t first = chord.span.first, tile, edge
    cdef Py_ssize_t low = (first - origin + TILE - 1) // TILE
    cdef Py_ssize_t high = (chord.span.stop - 2 - origin) // TILE
    cdef double slope = chord_slope(chord), start = chord.sum_in + chord.span.dual_in
    cdef double offset, previous
    cdef Clearance best
    best.distance[0] = best.distance[1] = 0
    best.at[0] = best.at[1] = first
    _search_more(&best, sums, edges, chord, first, origin + low * TILE)
    _search_more(&best, sums, edges, chord, origin + high * TILE, chord.span.stop - 1)
    for tile in range(low, high):
        edge = origin + tile * TILE
        offset = sums[edge] - start - slope * (edge - first + 1)
        _improve(&best, offset > 0, fabs(offset) - edge_weight(edges, edge), edge)
    for tile in range(low, high):
        edge = origin + tile * TILE
        previous = sums[edge] - start - slope * (edge - first + 1)
        offset = sums[edge + TILE] - start - slope * (edge + TILE - first + 1)
        if (
            -min(previous, offset) - slack[tile] > best.distance[0]
            or max(previous, offset) - slack[tile] > best.distance[1]
        ):
            _search_more(&best, sums, edges, chord, edge + 1, edge + TILE)
    return best
