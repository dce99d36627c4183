"""The derivatives of TV's proximal map, from the constant segments of its solution.

On a segment S, x = (Σ_S y ± the weights of the edges that leave S) / |S|. So the gradient for y is
the mean of the incoming one over each segment, and that for the weight of a jump is the step in
those means, against the jump's direction.

Arrays are (planes, height, width); a chain is a plane of one row. Weights and their gradients come
as a pair, for the edges down and across, and may be broadcast: gradients then add up.
"""

from cython cimport floating
from libc.stdint cimport int32_t

import numpy as np


cdef inline int32_t _root(int32_t* parents, int32_t pixel) noexcept nogil:
    while parents[pixel] != pixel:
        parents[pixel] = parents[parents[pixel]]
        pixel = parents[pixel]
    return pixel


cdef void _find_segments(
    const floating* values,
    Py_ssize_t height,
    Py_ssize_t width,
    const double[:, :] down,
    const double[:, :] across,
    int32_t* parents,
) noexcept nogil:
    """A forest in which a parent comes before its child. An edge of no weight joins nothing."""
    cdef Py_ssize_t row, column
    cdef int32_t at, start, jump, above, own
    for row in range(height):
        start = parents[row * width] = <int32_t>(row * width)
        for column in range(1, width):
            at = <int32_t>(row * width + column)
            # Jumps are unpredictable, so this is arithmetic and not a branch.
            jump = (values[at] != values[at - 1]) | (across[row, column - 1] == 0)
            start += (at - start) * jump
            parents[at] = start
        for column in range(width if row else 0):
            at = <int32_t>(row * width + column)
            if values[at] == values[at - width] and down[row - 1, column] != 0:
                own, above = _root(parents, at), _root(parents, <int32_t>(at - width))
                parents[max(own, above)] = min(own, above)


cdef void _average(
    const floating* values, Py_ssize_t size, int32_t* parents, double* sums, floating* means
) noexcept nogil:
    """`sums` has room for a total and a count at each pixel."""
    cdef Py_ssize_t at, root
    for at in range(size):
        root = parents[at] = parents[parents[at]]
        sums[2 * at] = sums[2 * at + 1] = 0
        sums[2 * root] += values[at]
        sums[2 * root + 1] += 1
    for at in range(size):
        root = parents[at]
        means[at] = <floating>(sums[2 * root] / sums[2 * root + 1])


cdef void _add_steps(
    const floating* values, const floating* means, Py_ssize_t width, Py_ssize_t offset,
    double[:, :] out,
) noexcept nogil:
    cdef Py_ssize_t row, column, at
    cdef int sign
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            at = row * width + column
            sign = (values[at + offset] > values[at]) - (values[at + offset] < values[at])
            out[row, column] += sign * (<double>means[at] - means[at + offset])


def pull_back(
    const floating[:, :, ::1] solution,
    const floating[:, :, ::1] incoming,
    weights,
    floating[:, :, ::1] means,
    weight_gradients,
):
    """Fill `means`, and add to `weight_gradients` unless that is None. A plane fits 31 bits."""
    cdef Py_ssize_t plane, height = solution.shape[1], width = solution.shape[2]
    cdef const double[:, :, :] down = weights[0], across = weights[1]
    cdef double[:, :, :] for_down = None, for_across = None
    cdef int32_t[::1] parents = np.empty(height * width, np.int32)
    cdef double[::1] sums = np.empty(2 * height * width)
    cdef const floating* values
    cdef floating* out
    if weight_gradients is not None:
        for_down, for_across = weight_gradients
    with nogil:
        for plane in range(solution.shape[0]):
            values, out = &solution[plane, 0, 0], &means[plane, 0, 0]
            _find_segments(values, height, width, down[plane], across[plane], &parents[0])
            _average(&incoming[plane, 0, 0], height * width, &parents[0], &sums[0], out)
            if for_down is not None:
                _add_steps(values, out, width, width, for_down[plane])
                _add_steps(values, out, width, 1, for_across[plane])
