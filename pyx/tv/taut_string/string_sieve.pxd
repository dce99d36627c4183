"""The taut string where nearly every edge is a jump, by vector passes over the duals.

At the optimum, u[i] = clip((y[i + 1] - y[i] + u[i - 1] + u[i + 1]) / 2, ± weight). That map is
monotone, so it narrows a lower and an upper bound on every dual, and they meet wherever segments
have one or two samples. The scan takes the few places that are left.
"""

from cython cimport floating
from libc.math cimport NAN, fabs

from tv.convex_message cimport clip
from simd.double_lanes cimport *
from tv.taut_string.string_scan cimport MAX_LOOKAHEAD, scan_span
from tv.taut_string.string_span cimport Edges, EvenEdges, Span, edge_weight


cdef enum:
    SIEVE_EDGES = MAX_LOOKAHEAD - 4  # so that the scan can finish whatever is left
    TRIAL_EDGES = 32


cdef inline bint worth_sieving(const floating* signal, Edges edges, Span span) noexcept nogil:
    """Whether most of the next few edges are jumps whatever their neighbours do."""
    cdef Py_ssize_t i, certain = 0
    if span.stop - span.first < TRIAL_EDGES + 3:
        return False
    for i in range(span.first, span.first + TRIAL_EDGES):
        certain += fabs(<double> signal[i + 1] - signal[i]) > 4 * edge_weight(edges, i)
    return 2 * certain > TRIAL_EDGES


cdef inline bint sieve_span(
    const floating* signal, Edges edges, Span* span, floating* solution
) noexcept nogil:
    """Solve the next SIEVE_EDGES samples or so, and move the span's start past them.

    False if it met a sample that is not finite.
    """
    cdef Py_ssize_t first = span.first, i, wrong = 0
    cdef Py_ssize_t count = min(span.stop - first - 2, <Py_ssize_t> SIEVE_EDGES)
    # Entry i belongs to the edge after sample i. Entry 1 is aligned, for faster stores.
    cdef double room[3 * (SIEVE_EDGES + 4) + 8]
    cdef double* low = room + 3 + (-(<size_t> room // sizeof(double)) & 3)
    cdef double* high = low + SIEVE_EDGES + 4
    cdef double* duals = high + SIEVE_EDGES + 4  # NaN where the bounds have not met
    cdef double change, width, around, least, most, level, previous
    cdef Span gap
    signal += first
    solution += first
    if Edges is not EvenEdges:
        edges.factors += first

    for i in range(1, count):
        change = <double> signal[i + 1] - signal[i]
        wrong += not fabs(change) < 1e150
        width = edge_weight(edges, i)
        around = edge_weight(edges, i - 1) + edge_weight(edges, i + 1)
        low[i] = clip(0.5 * (change - around), -width, width)
        high[i] = clip(0.5 * (change + around), -width, width)
    if wrong or not fabs(signal[0]) < 1e150:
        return False
    high[count] = edge_weight(edges, count)
    low[count] = -high[count]
    change = <double> signal[1] - signal[0] + span.dual_in
    width = edge_weight(edges, 0)
    low[0] = clip(0.5 * (change + low[1]), -width, width)
    high[0] = clip(0.5 * (change + high[1]), -width, width)
    (duals - 1)[0] = span.dual_in
    duals[0] = low[0] if low[0] == high[0] else NAN
    for i in range(1, count):
        change = <double> signal[i + 1] - signal[i]
        width = edge_weight(edges, i)
        least = clip(0.5 * (change + low[i - 1] + low[i + 1]), -width, width)
        most = clip(0.5 * (change + high[i - 1] + high[i + 1]), -width, width)
        duals[i] = least if least == most else NAN

    # The second sample of a pair takes the first one's level, so that they are equal to the bit.
    solution[0] = <floating> (signal[0] + (duals[0] - span.dual_in))
    for i in range(1, count):
        level = signal[i] + (duals[i] - duals[i - 1])
        previous = signal[i - 1] + (duals[i - 1] - duals[i - 2])
        solution[i] = <floating> (
            previous if (fabs(duals[i - 1]) < edge_weight(edges, i - 1)) & (previous == previous)
            else level
        )

    while count > 0 and fabs(duals[count - 1]) != edge_weight(edges, count - 1):
        count -= 1
    i = 0
    while i < count:
        while i + DL_WIDTH < count and not dl_any_nan(dl_load(duals + i)):
            i += DL_WIDTH
        while i < count and duals[i] == duals[i]:
            i += 1
        if i == count:
            break
        gap = Span(i, 0, duals[i - 1], 0)
        while duals[i] != duals[i]:
            i += 1
        gap.stop = i + 1
        gap.dual_out = duals[i]
        while gap.first < gap.stop:
            scan_span(signal, edges, &gap, gap.stop, solution)
    span.first += count
    span.dual_in = duals[count - 1]
    return True
