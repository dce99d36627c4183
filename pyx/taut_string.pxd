"""TV with unary terms (x - signal)**2 / 2 on chains: the fast path, in O(length).

Probes look for contacts in small windows along each chain, and cut it there. Where they succeed
often, segments are short and the spans go to vector lanes; the other spans are split further.
docs/maths/chains.md has the proofs. A module that uses this should be "# build: vectorised".
"""

from cython cimport floating

from string_lanes cimport Stage, clear_stage, solve_stage, stage_has_room, stage_span
from string_span cimport Span, edge_weight
from string_splitting cimport Chord, Clearance, accumulate, find_clearance, split_span


cdef enum:
    PROBE_WINDOW = 33
    SHORTEST_STRIDE = 64
    LONGEST_STRIDE = 256


cdef inline Py_ssize_t string_scratch_size(Py_ssize_t length) noexcept nogil:
    """Doubles of scratch for `solve_l2_chains`, however many chains it is given."""
    return sizeof(Stage) // sizeof(double) + 1 + length


cdef inline bint _probe(
    const floating* signal, const floating* edge_weights, double weight, Span window, double* sums,
    Span* span,
) noexcept nogil:
    """End `span` at a contact inside the window, if one is certain whatever lies outside."""
    cdef Chord chord
    chord.span = window
    accumulate(signal, &chord, sums)
    cdef Clearance clearance = find_clearance(sums, edge_weights, weight, &chord)
    cdef int side = clearance.distance[1] > clearance.distance[0]
    cdef double before = edge_weight(edge_weights, weight, window.first - 1 + window.edge_shift)
    cdef double after = edge_weight(edge_weights, weight, window.stop - 1 + window.edge_shift)
    if not (clearance.distance[side] > before and clearance.distance[side] > after):
        return False
    span.stop = clearance.at[side] + 1
    span.dual_out = (1 - 2 * side) * edge_weight(
        edge_weights, weight, clearance.at[side] + window.edge_shift
    )
    return True


cdef inline double* _sums(
    floating* solution, double* spare, Py_ssize_t first
) noexcept nogil:
    """Room for running sums from sample `first` on: the unsolved solution, if it is wide enough."""
    if floating is double:
        return solution
    else:
        return spare - first


cdef inline bint _flush(
    Stage* stage, const floating* signal, const floating* edge_weights, double weight,
    floating* solution, double* spare,
) noexcept nogil:
    cdef Py_ssize_t index
    cdef Span span
    if stage.count:
        solve_stage(stage, solution)
    for index in range(stage.count):
        span = stage.spans[index]
        if not stage.solved[index] and not split_span(
            signal, edge_weights, weight, span, solution, _sums(solution, spare, span.first)
        ):
            return False
    clear_stage(stage)
    return True


cdef inline bint solve_l2_chains(
    const floating* signal, const floating* edge_weights, Py_ssize_t weight_stride, double weight,
    Py_ssize_t count, Py_ssize_t length, floating* solution, double* scratch,
) noexcept nogil:
    """Solve `count` chains that lie back to back. The solution may not overlap an input.

    Edge i of chain c costs weight * edge_weights[c * weight_stride + i], or just weight without
    edge_weights (NULL). False, with the solution unfinished, if the signal is not finite.
    """
    cdef Stage* stage = <Stage*> scratch
    cdef double* spare = scratch + string_scratch_size(0)
    cdef Py_ssize_t stride = min(max(count * length // 8, SHORTEST_STRIDE), LONGEST_STRIDE)
    cdef Py_ssize_t chain, end, reach, width
    cdef Span span, window
    cdef bint short_segments
    clear_stage(stage)
    for chain in range(count):
        end = (chain + 1) * length
        span = window = Span(chain * length, end, chain * (weight_stride - length), 0, 0)
        short_segments = length <= stride + PROBE_WINDOW
        while span.first < end:
            span.stop = end
            span.dual_out = 0
            reach = stride - PROBE_WINDOW // 2
            width = PROBE_WINDOW
            while span.first + reach + width < end:
                window.first = span.first + reach
                window.stop = window.first + width
                short_segments = _probe(
                    signal, edge_weights, weight, window, _sums(solution, spare, window.first),
                    &span,
                )
                if short_segments:
                    short_segments = width == PROBE_WINDOW
                    break
                # One more try close by; then ever further and wider, so that probing stays cheap.
                if reach < stride:
                    reach += PROBE_WINDOW
                else:
                    reach *= 2
                    width = reach // 4 + PROBE_WINDOW
            if short_segments:
                if not stage_has_room(stage, span) and not _flush(
                    stage, signal, edge_weights, weight, solution, spare
                ):
                    return False
                if not stage_span(stage, signal, edge_weights, weight, span, 1e150):
                    return False
            elif not split_span(
                signal, edge_weights, weight, span, solution, _sums(solution, spare, span.first)
            ):
                return False
            span.first = span.stop
            span.dual_in = span.dual_out
    return _flush(stage, signal, edge_weights, weight, solution, spare)
