"""The taut string through a span with long segments, by splitting it at contacts.

Draw the chord between two known points of the string. Where the tube lies furthest above it, or
furthest below it, the string touches the tube; if the chord stays inside, it is the string.
"""

from cython cimport floating
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free, malloc

from tv.chain_messages cimport chain_scratch_size, solve_weighted_chain
from tv.taut_string.string_clearance cimport (
    TILE, Chord, Clearance, accumulate, chord_slope, find_clearance, find_clearance_by_tiles,
    measure_tiles,
)
from tv.taut_string.string_scan cimport scan_span
from tv.taut_string.string_span cimport Edges, Span, edge_weight


cdef enum:
    LONG_SPAN = 16384  # from here on, tiles save passes through memory
    SHORT_SPAN = 32  # the scan is faster up to here
    MAX_DEPTH = 32  # deeper spans go to message passing, which keeps the cost linear
    MAX_SUM_TO_DUAL = 4096  # larger sums would blur the tube, so they are taken again, locally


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


cdef inline bint _split(
    const floating* signal, Edges edges, Chord chord, floating* solution, double* sums,
    const double* slack,
) noexcept nogil:
    cdef Chord pending[2 * MAX_DEPTH + 1]
    cdef Clearance clearance
    cdef Py_ssize_t origin = chord.span.first, count = 1, i, at
    cdef double dual
    cdef floating level
    cdef int side, later
    while True:
        if slack != NULL and chord.span.stop - chord.span.first > 4 * TILE:
            clearance = find_clearance_by_tiles(sums, edges, &chord, slack, origin)
        else:
            clearance = find_clearance(sums, edges, &chord)
        if not (clearance.distance[0] > 0 or clearance.distance[1] > 0):
            level = <floating> (chord.reference + chord_slope(&chord))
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


cdef inline bint split_span(
    const floating* signal, Edges edges, Span span, floating* solution, double* sums
) noexcept nogil:
    """Solve the span; `sums` may be the solution itself. False if it could not be done."""
    cdef Chord chord = Chord(span, 0, 0, 0, 0)
    cdef double* slack = NULL
    accumulate(signal, &chord, sums)
    if not fabs(chord.sum_out) < INFINITY:
        return False
    if span.stop - span.first >= LONG_SPAN:
        slack = <double*> malloc((span.stop - span.first) // TILE * sizeof(double))
    if slack != NULL:
        measure_tiles(sums, edges, span, slack)
    cdef bint solved = _split(signal, edges, chord, solution, sums, slack)
    free(slack)
    return solved
