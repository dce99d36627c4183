"""The taut string through a span with long segments, by splitting it at contacts.

Draw the chord between two known points of the string. Where the tube lies furthest above it, or
furthest below it, the string touches the tube; if the chord stays inside, it is the string.
"""

from cython cimport floating
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free, malloc

from chain_messages cimport chain_scratch_size, solve_weighted_chain
from double_lanes cimport *
from string_scan cimport scan_span
from string_span cimport Edges, EvenEdges, FloatEdges, Span, edge_weight


cdef enum:
    BLOCK_VECTORS = 4
    SHORT_SPAN = 32  # the scan is faster up to here
    MAX_DEPTH = 32  # deeper spans go to message passing, which keeps the cost linear
    MAX_SUM_TO_DUAL = 4096  # larger sums would blur the tube, so they are taken again, locally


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


cdef inline double _slope(const Chord* chord) noexcept nogil:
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


cdef inline Clearance find_clearance(
    const double* sums, Edges edges, const Chord* chord
) noexcept nogil:
    """Over the inner edges; a distance that is not positive means that the tube never clears it.

    Each lane only notes the block that holds its extreme; the winning lane's block is read again.
    """
    cdef Py_ssize_t first = chord.span.first, inner = chord.span.stop - first - 1, i = 0, at, edge
    cdef double slope = _slope(chord), start = chord.sum_in + chord.span.dual_in + slope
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


cdef inline bint _follow_tube(
    const floating* signal, Edges edges, Span span, floating* solution
) noexcept nogil:
    """Solve the span if the string lies on one side of the tube throughout, as on smooth data."""
    cdef double side = 1 if span.dual_in > 0 else -1, before = -INFINITY, dual = span.dual_in
    cdef double level, following
    cdef Py_ssize_t i
    if not span.dual_in * span.dual_out > 0:
        return False
    for i in range(span.first, span.stop):
        following = side * edge_weight(edges, i)
        level = side * (signal[i] + (following - dual))
        if not level >= before:
            return False
        before, dual = level, following
    dual = span.dual_in
    for i in range(span.first, span.stop):
        following = side * edge_weight(edges, i)
        solution[i] = <floating> (signal[i] + (following - dual))
        dual = following
    return True


cdef inline bint _solve_directly(
    const floating* signal, Edges edges, Span span, floating* solution
) noexcept nogil:
    if _follow_tube(signal, edges, span, solution):
        return True
    if span.stop - span.first > SHORT_SPAN:
        return False
    scan_span(signal, edges, &span, span.stop, solution)
    return True


cdef inline bint _pass_messages(
    const floating* signal, Edges edges, Span span,
    floating* solution,
) noexcept nogil:
    """Solve the span by the paper's method. False if there is no memory for that."""
    cdef Py_ssize_t i, length = span.stop - span.first
    cdef double* samples = <double*> malloc(
        (3 * length + chain_scratch_size(length)) * sizeof(double)
    )
    if samples == NULL:
        return False
    cdef double* weights = samples + length
    cdef double* values = weights + length
    for i in range(length):
        samples[i] = signal[span.first + i]
    for i in range(length - 1):
        weights[i] = edge_weight(edges, span.first + i)
    samples[0] -= span.dual_in
    samples[length - 1] += span.dual_out
    solve_weighted_chain(samples, <double*> NULL, weights, 1, length, values, values + length)
    for i in range(length):
        solution[span.first + i] = <floating> values[i]
    free(samples)
    return True


cdef inline bint split_span(
    const floating* signal, Edges edges, Span span,
    floating* solution, double* sums,
) noexcept nogil:
    """Solve the span; `sums` may be the solution itself. False if it could not be done."""
    cdef Chord pending[2 * MAX_DEPTH + 1]
    cdef Chord chord
    cdef Clearance clearance
    cdef Py_ssize_t count = 1, i, at
    cdef double dual
    cdef floating level
    cdef int side, later
    chord.span = span
    chord.depth = 0
    accumulate(signal, &chord, sums)
    if not fabs(chord.sum_out) < INFINITY:
        return False
    while True:
        clearance = find_clearance(sums, edges, &chord)
        if not (clearance.distance[0] > 0 or clearance.distance[1] > 0):
            level = <floating> (chord.reference + _slope(&chord))
            for i in range(chord.span.first, chord.span.stop):
                solution[i] = level
            count -= 1
        elif chord.depth == MAX_DEPTH:
            if not _pass_messages(signal, edges, chord.span, solution):
                return False
            count -= 1
        else:
            chord.depth += 1
            later = clearance.at[1] > clearance.at[0]
            for i in range(2):
                side = later ^ i
                at = clearance.at[side]
                if clearance.distance[side] > 0 and at + 1 < chord.span.stop:
                    dual = (1 - 2 * side) * edge_weight(edges, at)
                    pending[count - 1] = chord
                    pending[count - 1].span.first = chord.span.stop = at + 1
                    pending[count - 1].span.dual_in = chord.span.dual_out = dual
                    pending[count - 1].sum_in = chord.sum_out = sums[at]
                    count += 1
            pending[count - 1] = chord
        if count == 0:
            return True
        chord = pending[count - 1]
        while _solve_directly(signal, edges, chord.span, solution):
            count -= 1
            if count == 0:
                return True
            chord = pending[count - 1]
        dual = fabs(chord.span.dual_in) + fabs(chord.span.dual_out)
        if fabs(chord.sum_in) + fabs(chord.sum_out) > MAX_SUM_TO_DUAL * dual:
            accumulate(signal, &chord, sums)
