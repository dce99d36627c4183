"""The derivative of a convex message, and the two updates of Algorithm 2 on it.

The derivative is non-decreasing and piecewise linear. It is stored as its two outer lines and a
queue of the breakpoints between them, so adding a unary term never touches the other breakpoints.
"""

from libc.math cimport INFINITY

from tv.breakpoint cimport HIGH, LOW, Breakpoint
from tv.breakpoint_queues cimport Queue, insert_outermost, outermost, remove_outermost


# Anchored near the data instead of at zero, so that evaluating it does not cancel.
cdef struct Line:
    double position
    double value
    double slope


cdef struct Interval:
    double low
    double high


cdef inline double clip(double value, double low, double high) noexcept nogil:
    value = value if value > low else low
    return value if value < high else high


cdef inline double exact_origin(Interval box) noexcept nogil:
    """An offset that can be taken from every number in the box without rounding."""
    if 0 < box.low and box.high <= 2 * box.low:
        return box.low
    if box.high < 0 and 2 * box.high <= box.low:
        return box.high
    return 0


cdef inline void add_line(Line* line, Line other) noexcept nogil:
    if line.slope == 0:
        line.position = other.position
        line.value += other.value
    else:
        line.value += other.value + other.slope * (line.position - other.position)
    line.slope += other.slope


cdef inline double _clip_end(
    Queue* queue, Line* line, const Line* opposite, double bound, double wall, int end
) noexcept nogil:
    """Flatten the derivative where it is beyond `bound` at one end; return where that stops.

    No minimiser lies past `wall`, so a crossing out there is left alone. That keeps huge weights
    out of the arithmetic.
    """
    cdef double inward = 1 if end == LOW else -1
    cdef double value, crossing
    cdef bint passed_breakpoint = False
    cdef Breakpoint* breakpoint = outermost(queue, end)
    while breakpoint != NULL:
        value = line.value + line.slope * (breakpoint.position - line.position)
        if inward * value >= inward * bound:
            break
        value += inward * breakpoint.step
        if inward * value > inward * bound:
            breakpoint.step = inward * (value - bound)
            breakpoint.bend += inward * line.slope
            line[0] = Line(breakpoint.position, bound, 0)
            return breakpoint.position
        line[0] = Line(breakpoint.position, value, line.slope + inward * breakpoint.bend)
        passed_breakpoint = True
        remove_outermost(queue, end)
        breakpoint = outermost(queue, end)
    if breakpoint == NULL:
        line.slope = opposite.slope  # the same line, without the rounding of the summed bends

    if line.slope <= 0:
        if not passed_breakpoint:
            return -inward * INFINITY
        line[0] = Line(line.position, bound, 0)
        return line.position
    crossing = line.position + (bound - line.value) / line.slope
    if inward * crossing < inward * wall and not passed_breakpoint:
        return -inward * INFINITY
    if breakpoint != NULL and inward * crossing > inward * breakpoint.position:
        crossing = breakpoint.position
    insert_outermost(queue, Breakpoint(crossing, 0, inward * line.slope), end)
    line[0] = Line(crossing, bound, 0)
    return crossing


cdef inline Interval pass_edge(
    Queue* queue, Line* outer, double floor, double ceiling, Interval box
) noexcept nogil:
    """Clip the derivative to [floor, ceiling], where floor <= 0 <= ceiling.

    Returns the interval to which the node clips its parent's value. Every unary term must have
    a minimiser in `box`.
    """
    cdef Interval free
    free.low = _clip_end(queue, &outer[LOW], &outer[HIGH], floor, box.low, LOW)
    free.high = _clip_end(queue, &outer[HIGH], &outer[LOW], ceiling, box.high, HIGH)
    if free.high < free.low:  # by rounding, when floor == ceiling
        free.high = free.low
    return free


cdef inline double root_value(const Interval* free, Py_ssize_t count, Interval box) noexcept nogil:
    """A minimiser for the last of `count` nodes, whose edge was passed with zero bounds.

    Where any value will do, it takes one from the nearest node that has a preference.
    """
    cdef Py_ssize_t i
    for i in range(count - 1, -1, -1):
        if free[i].low > -INFINITY or free[i].high < INFINITY:
            return clip(free[i].low if free[i].low > -INFINITY else free[i].high, box.low, box.high)
    return box.low
