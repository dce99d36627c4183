"""The taut string through a span with short segments, one segment at a time.

Each sample narrows the range of values that the open segment may take. When the range closes, the
segment ends at the sample that set the older bound, and the scan goes back there (Condat's
method). Only the end of the scan is a branch, so a segment costs about one misprediction.
"""

from cython cimport floating
from libc.math cimport fabs

from simd.double_lanes cimport *
from tv.taut_string.string_span cimport Edges, Span, edge_weight


cdef extern from * nogil:
    """
    #define PV_INVERT4(n) 1.0 / (n + 1), 1.0 / (n + 2), 1.0 / (n + 3), 1.0 / (n + 4)
    #define PV_INVERT16(n) PV_INVERT4(n), PV_INVERT4(n + 4), PV_INVERT4(n + 8), PV_INVERT4(n + 12)
    #define PV_INVERT64(n) \\
        PV_INVERT16(n), PV_INVERT16(n + 16), PV_INVERT16(n + 32), PV_INVERT16(n + 48)
    static const double pv_reciprocals[] = {PV_INVERT64(0), PV_INVERT64(64)};
    """
    const double* RECIPROCALS "pv_reciprocals"  # 1 / (i + 1)


cdef enum:
    MAX_LOOKAHEAD = 128
    # Going back is paid for out of a credit of steps, which keeps the cost linear.
    CREDIT_PER_SAMPLE = 8
    FIRST_CREDIT = 512
    FILL_WIDTH = 8


cdef inline bint scan_span(
    const floating* signal, Edges edges, Span* span,
    Py_ssize_t pause, floating* solution,
) noexcept nogil:
    """Solve from the span's start, and move that on, to `pause` or until segments grow long.

    False if it met a sample that is not finite.
    """
    cdef Py_ssize_t first = span.first, last = span.stop - 1, ahead, reach, i
    cdef Py_ssize_t credit = FIRST_CREDIT
    cdef double dual = span.dual_in, size = 0, level
    cdef d2 total, bounds, narrower  # -low and high, so that one minimum narrows both
    cdef i2 counter, bounds_at
    cdef int closed
    while first < pause and credit >= 0:
        total = d2_sub_add(d2_set(0), d2_set(signal[first] - dual))
        # The last sample has no edge after it.
        bounds = d2_add(total, d2_set(edge_weight(edges, first) if first < last else 0))
        counter = bounds_at = i2_zero()
        reach = min(last - first, <Py_ssize_t> MAX_LOOKAHEAD - 1)
        closed = 0
        for ahead in range(1, reach):
            total = d2_sub_add(total, d2_set(signal[first + ahead]))
            narrower = d2_mul(
                d2_add(total, d2_set(edge_weight(edges, first + ahead))), d2_set(RECIPROCALS[ahead])
            )
            closed = d2_signs(d2_add(narrower, d2_swap(bounds)))
            if closed:
                break
            counter = i2_next(counter)
            bounds_at = i2_raise_unless_less(bounds, narrower, bounds_at, counter)
            bounds = d2_min(narrower, bounds)
        else:
            if first + reach < last:
                break
            ahead = reach
            level = span.dual_out - d2_first(total) + (signal[last] if reach else 0)
            level *= RECIPROCALS[reach]
            if reach:
                closed = d2_signs(d2_sub_add(d2_swap(bounds), d2_set(level)))
            if not closed:
                for i in range(first, last + 1):
                    solution[i] = <floating> level
                first = span.stop
                size += fabs(level)
                break

        if closed & 1:
            reach = i2_second(bounds_at) + 1
            level = d2_first(d2_swap(bounds))
            dual = edge_weight(edges, first + reach - 1)
        else:
            reach = i2_first(bounds_at) + 1
            level = 0 - d2_first(bounds)
            dual = -edge_weight(edges, first + reach - 1)
        i = 0
        if first + FILL_WIDTH <= last:  # later segments write over any excess
            for i in range(FILL_WIDTH):
                solution[first + i] = <floating> level
            i = FILL_WIDTH
        while i < reach:
            solution[first + i] = <floating> level
            i += 1
        first += reach
        size += fabs(level)
        credit += CREDIT_PER_SAMPLE * reach - ahead
    span.first = first
    span.dual_in = dual
    return size < 1e150
