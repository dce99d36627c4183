"""The derivative of a convex message, and the two updates of Algorithm 2 on it.

The derivative is non-decreasing and piecewise linear. It is stored as its two outer lines and a
queue of the kinks between them, so adding a unary term never touches the other kinks.
"""

from libc.math cimport INFINITY

from tv.kink cimport HIGH, LOW, Kink
from tv.kink_queues cimport Kinks, insert_outermost, outermost, remove_outermost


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
    Kinks* kinks, Line* line, const Line* opposite, double bound, double wall, int end
) noexcept nogil:
    """Flatten the derivative where it is beyond `bound` at one end; return where that stops.

    No minimiser lies past `wall`, so a crossing out there is left alone. That keeps huge weights
    out of the arithmetic.
    """
    cdef double inward = 1 if end == LOW else -1
    cdef double value, crossing
    cdef bint passed_kink = False
    cdef Kink* kink = outermost(kinks, end)
    while kink != NULL:
        value = line.value + line.slope * (kink.position - line.position)
        if inward * value >= inward * bound:
            break
        value += inward * kink.step
        if inward * value > inward * bound:
            kink.step = inward * (value - bound)
            kink.bend += inward * line.slope
            line[0] = Line(kink.position, bound, 0)
            return kink.position
        line[0] = Line(kink.position, value, line.slope + inward * kink.bend)
        passed_kink = True
        remove_outermost(kinks, end)
        kink = outermost(kinks, end)
    if kink == NULL:
        line.slope = opposite.slope  # the same line, without the rounding of the summed bends

    if line.slope <= 0:
        if not passed_kink:
            return -inward * INFINITY
        line[0] = Line(line.position, bound, 0)
        return line.position
    crossing = line.position + (bound - line.value) / line.slope
    if inward * crossing < inward * wall and not passed_kink:
        return -inward * INFINITY
    if kink != NULL and inward * crossing > inward * kink.position:
        crossing = kink.position
    insert_outermost(kinks, Kink(crossing, 0, inward * line.slope), end)
    line[0] = Line(crossing, bound, 0)
    return crossing


cdef inline Interval pass_edge(
    Kinks* kinks, Line* outer, double floor, double ceiling, Interval box
) noexcept nogil:
    """Clip the derivative to [floor, ceiling], where floor <= 0 <= ceiling.

    Returns the interval to which the node clips its parent's value. Every unary term must have
    a minimiser in `box`.
    """
    cdef Interval free
    free.low = _clip_end(kinks, &outer[LOW], &outer[HIGH], floor, box.low, LOW)
    free.high = _clip_end(kinks, &outer[HIGH], &outer[LOW], ceiling, box.high, HIGH)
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
