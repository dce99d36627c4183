"""The taut string through a span with long segments, by splitting it at contacts.

Draw the chord between two known points of the string. Where the tube lies furthest above it, or
furthest below it, the string touches the tube; if the chord stays inside, it is the string.
"""

from cython cimport floating
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free, malloc

from chain_messages cimport chain_scratch_size, solve_weighted_chain
from double_lanes cimport *
from string_span cimport Span, edge_weight


cdef enum:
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


cdef inline Clearance find_clearance(
    const double* sums, const floating* edge_weights, double weight, const Chord* chord
) noexcept nogil:
    """Over the inner edges; a distance that is not positive means that the tube never clears it."""
    cdef Py_ssize_t first = chord.span.first, edges = chord.span.stop - first - 1, i = 0
    cdef double slope = _slope(chord), start = chord.sum_in + chord.span.dual_in
    cdef double lowest = INFINITY, highest = -INFINITY, lowest_at = 1, highest_at = 1
    cdef double offset, width
    cdef double found[4][4]
    cdef dl steps = dl_add(dl_ramp(), dl_set(1)), low_at = steps, high_at = steps
    cdef dl low = dl_set(INFINITY), high = dl_set(-INFINITY), offsets, widths, roof, floor
    cdef int lane
    cdef Clearance clearance
    sums += first
    if edge_weights != NULL:
        edge_weights += first + chord.span.edge_shift
    while i + DL_WIDTH <= edges:
        offsets = dl_sub(dl_load(sums + i), dl_mul(steps, dl_set(slope)))
        widths = dl_set(weight)
        if edge_weights != NULL:
            if floating is float:
                widths = dl_mul(widths, dl_widen(edge_weights + i))
            else:
                widths = dl_mul(widths, dl_load(edge_weights + i))
        roof = dl_add(offsets, widths)
        floor = dl_sub(offsets, widths)
        low_at = dl_select(dl_less(roof, low), steps, low_at)
        high_at = dl_select(dl_less(high, floor), steps, high_at)
        low = dl_min(roof, low)
        high = dl_max(floor, high)
        steps = dl_add(steps, dl_set(DL_WIDTH))
        i += DL_WIDTH
    dl_store(found[0], low)
    dl_store(found[1], low_at)
    dl_store(found[2], high)
    dl_store(found[3], high_at)
    for lane in range(DL_WIDTH):
        lowest_at = found[1][lane] if found[0][lane] < lowest else lowest_at
        lowest = found[0][lane] if found[0][lane] < lowest else lowest
        highest_at = found[3][lane] if found[2][lane] > highest else highest_at
        highest = found[2][lane] if found[2][lane] > highest else highest
    while i < edges:
        offset = sums[i] - (i + 1) * slope
        width = edge_weight(edge_weights, weight, i)
        i += 1
        lowest_at = i if offset + width < lowest else lowest_at
        lowest = offset + width if offset + width < lowest else lowest
        highest_at = i if offset - width > highest else highest_at
        highest = offset - width if offset - width > highest else highest
    clearance.distance[0] = start - lowest
    clearance.distance[1] = highest - start
    clearance.at[0] = first + <Py_ssize_t> lowest_at - 1
    clearance.at[1] = first + <Py_ssize_t> highest_at - 1
    return clearance


cdef inline bint _pass_messages(
    const floating* signal, const floating* edge_weights, double weight, Span span,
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
        weights[i] = edge_weight(edge_weights, weight, span.first + span.edge_shift + i)
    samples[0] -= span.dual_in
    samples[length - 1] += span.dual_out
    solve_weighted_chain(samples, <double*> NULL, weights, 1, length, values, values + length)
    for i in range(length):
        solution[span.first + i] = <floating> values[i]
    free(samples)
    return True


cdef inline bint split_span(
    const floating* signal, const floating* edge_weights, double weight, Span span,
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
        clearance = find_clearance(sums, edge_weights, weight, &chord)
        if not (clearance.distance[0] > 0 or clearance.distance[1] > 0):
            level = <floating> (chord.reference + _slope(&chord))
            for i in range(chord.span.first, chord.span.stop):
                solution[i] = level
            count -= 1
        elif chord.depth == MAX_DEPTH:
            if not _pass_messages(signal, edge_weights, weight, chord.span, solution):
                return False
            count -= 1
        else:
            chord.depth += 1
            later = clearance.at[1] > clearance.at[0]
            for i in range(2):
                side = later ^ i
                at = clearance.at[side]
                if clearance.distance[side] > 0 and at + 1 < chord.span.stop:
                    dual = (1 - 2 * side) * edge_weight(edge_weights, weight, at + span.edge_shift)
                    pending[count - 1] = chord
                    pending[count - 1].span.first = chord.span.stop = at + 1
                    pending[count - 1].span.dual_in = chord.span.dual_out = dual
                    pending[count - 1].sum_in = chord.sum_out = sums[at]
                    count += 1
            pending[count - 1] = chord
        if count == 0:
            return True
        chord = pending[count - 1]
        dual = fabs(chord.span.dual_in) + fabs(chord.span.dual_out)
        if fabs(chord.sum_in) + fabs(chord.sum_out) > MAX_SUM_TO_DUAL * dual:
            accumulate(signal, &chord, sums)
