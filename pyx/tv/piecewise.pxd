"""Continuous piecewise-quadratic functions on an interval, convex or not, as lists of pieces.

A piece runs from its start to the next one's; the last runs to `end`.
"""

from libc.math cimport INFINITY, fabs, sqrt

from tv.convex_message cimport clip


# value + slope * d + curvature / 2 * d**2, where d is the distance from the anchor
cdef struct Piece:
    double start
    double anchor
    double value
    double slope
    double curvature


# A min-convolution reaches every point of [low, high] most cheaply from `source`.
cdef struct Shortcut:
    double low
    double high
    double source
    Py_ssize_t sweep


cdef struct Point:
    double position
    double value


cdef inline double value_at(const Piece* piece, double position) noexcept nogil:
    cdef double distance = position - piece.anchor
    return piece.value + distance * (piece.slope + 0.5 * piece.curvature * distance)


cdef inline double slope_at(const Piece* piece, double position) noexcept nogil:
    return piece.slope + piece.curvature * (position - piece.anchor)


cdef inline Py_ssize_t append(
    Piece* pieces, Py_ssize_t count, Piece piece, double start
) noexcept nogil:
    """Add a piece from `start` on, in place of the last one if that would be empty."""
    count -= count > 0 and pieces[count - 1].start >= start
    pieces[count] = piece
    pieces[count].start = start
    return count + 1


cdef inline Py_ssize_t add_functions(
    const Piece* one, Py_ssize_t ones, const Piece* other, Py_ssize_t others, double end,
    Piece* out,
) noexcept nogil:
    """The sum, in at most ones + others pieces."""
    cdef const Piece* last_one = one + ones - 1
    cdef const Piece* last_other = other + others - 1
    cdef Py_ssize_t count = 0
    cdef double start = one.start, one_stop, other_stop, stop, anchor
    while True:
        one_stop = one[1].start if one != last_one else end
        other_stop = other[1].start if other != last_other else end
        stop = min(one_stop, other_stop)
        # The anchor stays in the piece and near its vertex, where precision matters.
        anchor = clip(one.anchor if one.curvature > other.curvature else other.anchor, start, stop)
        out[count] = Piece(
            start,
            anchor,
            value_at(one, anchor) + value_at(other, anchor),
            slope_at(one, anchor) + slope_at(other, anchor),
            one.curvature + other.curvature,
        )
        count += 1
        if stop >= end:
            return count
        one += one_stop == stop
        other += other_stop == stop
        start = stop


cdef inline Point lowest_point(const Piece* pieces, Py_ssize_t count, double end) noexcept nogil:
    cdef Point lowest = Point(end, value_at(pieces + count - 1, end))
    cdef Py_ssize_t i
    cdef double position, value
    for i in range(count):
        position = pieces[i].start
        if pieces[i].curvature > 0:
            position = clip(
                pieces[i].anchor - pieces[i].slope / pieces[i].curvature,
                position,
                pieces[i + 1].start if i + 1 < count else end,
            )
        value = value_at(pieces + i, position)
        if value < lowest.value:
            lowest = Point(position, value)
    return lowest


cdef inline void mirror(
    const Piece* pieces, Py_ssize_t count, double end, Piece* out
) noexcept nogil:
    """The function of -x."""
    cdef Py_ssize_t i
    cdef Piece piece
    for i in range(count):
        piece = pieces[count - 1 - i]
        out[i] = Piece(-end, -piece.anchor, piece.value, -piece.slope, piece.curvature)
        end = piece.start


cdef inline double _climb(
    const Piece* piece, double tilt, double foot, double height
) noexcept nogil:
    """How far from `foot`, uphill, the piece less `tilt` * x has gained `height`."""
    if height <= 0:
        return 0
    cdef double slope = fabs(slope_at(piece, foot) - tilt)
    return 2 * height / (slope + sqrt(max(slope * slope + 2 * piece.curvature * height, 0)))


cdef inline Py_ssize_t sweep_up(
    const Piece* pieces, Py_ssize_t count, double end, double tilt, double penalty, Piece* out,
    Shortcut** shortcuts,
) noexcept nogil:
    """Min-convolve with the cost penalty + tilt * z of going up by z > 0; staying put is free.

    Algorithm 1, extended as in section 3.3. Writes at most 3 * count pieces, and advances
    `shortcuts` by at most count + 1.
    """
    cdef Point source = Point(pieces.start, value_at(pieces, pieces.start))
    cdef const Piece* piece
    cdef Py_ssize_t i, written = 0
    cdef double left, right, stop, vertex, value, excess, position
    cdef bint capped = False  # whether the line from the source lies under the function
    for i in range(count):
        piece = pieces + i
        left = piece.start
        right = stop = piece[1].start if i + 1 < count else end
        if not capped:
            written = append(out, written, piece[0], left)
        if piece.curvature != 0:
            vertex = piece.anchor + (tilt - piece.slope) / piece.curvature
            right = vertex if left < vertex < stop else stop
        while left < stop:  # over the one or two parts on which the tilted piece is monotone
            value = value_at(piece, right)
            excess = value - source.value - tilt * (right - source.position)
            if slope_at(piece, 0.5 * (left + right)) <= tilt:
                if capped and excess < penalty:
                    position = max(right - _climb(piece, tilt, right, penalty - excess), left)
                    written = append(out, written, piece[0], position)
                    (shortcuts[0] - 1).high = position
                    capped = False
                if not capped and excess < 0:
                    source = Point(right, value)
            elif not capped and (penalty == 0 or excess > penalty):
                position = left
                value = value_at(piece, left)
                if penalty == 0:
                    source = Point(left, value)
                else:
                    excess = value - source.value - tilt * (left - source.position)
                    position = min(left + _climb(piece, tilt, left, penalty - excess), right)
                written = append(
                    out, written, Piece(0, source.position, source.value + penalty, tilt, 0),
                    position,
                )
                shortcuts[0][0] = Shortcut(position, INFINITY, source.position, 0)
                shortcuts[0] += 1
                capped = True
            left = right
            right = stop
    return written
