"""TV with unary terms (x - signal)**2 / 2 on chains: the fast path, in O(length).

The scan takes short segments. Where they grow long, a probe finds a contact further on, splitting
solves the span up to it, and the scan starts again. docs/maths/chains.md has the proofs. A module
that uses this should have the line "# build: vectorized".
"""

from cython cimport floating

from tv.taut_string.string_clearance cimport Chord, Clearance, accumulate, find_clearance
from tv.taut_string.string_scan cimport scan_span
from tv.taut_string.string_sieve cimport TRIAL_EDGES, sieve_span, worth_sieving
from tv.taut_string.string_span cimport DoubleEdges, Edges, EvenEdges, FloatEdges, Span, edge_weight
from tv.taut_string.string_splitting cimport split_span


cdef enum:
    SCAN_RUN = 512
    FIRST_REACH = 1024


cdef inline Py_ssize_t string_scratch_size(Py_ssize_t length) noexcept nogil:
    """Doubles of scratch for `solve_l2_chains`; chains of doubles never touch it."""
    return length


cdef inline void _end_at_contact(
    const floating* signal, Edges edges, Span* span, double* sums
) noexcept nogil:
    """Shorten the span to a contact that a window proves, whatever lies outside it.

    The windows lie ever further on and grow with the distance, so probing stays cheap.
    """
    cdef Py_ssize_t reach = FIRST_REACH
    cdef Chord window
    cdef Clearance clearance
    cdef int side
    while span.first + 2 * reach < span.stop:
        window.span = Span(span.first + reach, span.first + reach + reach // 4, 0, 0)
        accumulate(signal, &window, sums)
        clearance = find_clearance(sums, edges, &window)
        side = clearance.distance[1] > clearance.distance[0]
        if clearance.distance[side] > max(
            edge_weight(edges, window.span.first - 1),
            edge_weight(edges, window.span.stop - 1),
        ):
            span.stop = clearance.at[side] + 1
            span.dual_out = (1 - 2 * side) * edge_weight(edges, span.stop - 1)
            return
        reach *= 4


cdef inline bint _solve_chain(
    const floating* signal, Edges edges, Py_ssize_t length, floating* solution, double* sums
) noexcept nogil:
    cdef Span rest = Span(0, length, 0, 0), span
    cdef Py_ssize_t start
    while rest.first < length:
        start = rest.first
        if worth_sieving(signal, edges, rest):
            if not sieve_span(signal, edges, &rest, solution):
                return False
            if rest.first > start + TRIAL_EDGES:
                continue
        if not scan_span(signal, edges, &rest, min(start + SCAN_RUN, length), solution):
            return False
        if rest.first >= min(start + SCAN_RUN, length):
            continue
        span = rest
        _end_at_contact(signal, edges, &span, sums)
        if not split_span(signal, edges, span, solution, sums):
            return False
        rest.first = span.stop
        rest.dual_in = span.dual_out
    return True


cdef inline bint solve_l2_chains(
    const floating* signal, const floating* edge_weights, Py_ssize_t weight_stride, double weight,
    Py_ssize_t count, Py_ssize_t length, floating* solution, double* scratch,
) noexcept nogil:
    """Solve `count` chains that lie back to back. The solution may not overlap an input.

    Edge i of chain c costs weight * edge_weights[c * weight_stride + i], or just weight without
    edge_weights (NULL). False, with the solution unfinished, if the signal is not finite.
    """
    cdef bint solved = True
    cdef Py_ssize_t chain
    cdef EvenEdges even = EvenEdges(weight)
    cdef FloatEdges floats
    cdef DoubleEdges doubles
    for chain in range(count):
        if floating is double:
            scratch = solution  # the running sums fit in what is not yet solved
        if edge_weights == NULL:
            solved &= _solve_chain(signal, even, length, solution, scratch)
        elif floating is float:
            floats = FloatEdges(weight, edge_weights + chain * weight_stride)
            solved &= _solve_chain(signal, floats, length, solution, scratch)
        else:
            doubles = DoubleEdges(weight, edge_weights + chain * weight_stride)
            solved &= _solve_chain(signal, doubles, length, solution, scratch)
        signal += length
        solution += length
    return solved
