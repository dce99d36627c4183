"""The piecewise-linear unary terms of one chain, as the continuous solver's tables."""

from libc.stdint cimport uint8_t


def fill_unaries(
    const uint8_t[:, :] costs, double first_disparity, const float[:] anchor, const float[:] slope,
    double curvature, double[:, ::1] breakpoints, double[:, ::1] slopes,
):
    """Half of `costs`, plus slope (d - anchor) + curvature/2 (d - anchor)², for each pixel.

    `costs` is [pixel, label], and linear between labels. The parabola is replaced by its chords
    between the labels and its own vertex, so a pixel has one breakpoint more than it has labels.
    """
    cdef Py_ssize_t pixel, piece, label, split, labels = costs.shape[1]
    cdef double vertex, middle
    with nogil:
        for pixel in range(costs.shape[0]):
            vertex = anchor[pixel] - (slope[pixel] / curvature if curvature else 0)
            vertex = min(max(vertex, first_disparity), first_disparity + labels - 1)
            split = min(<Py_ssize_t>(vertex - first_disparity), labels - 2) + 1
            for label in range(labels):
                breakpoints[pixel, label + (label >= split)] = first_disparity + label
            breakpoints[pixel, split] = vertex
            for piece in range(1, labels + 1):
                label = piece - (piece > split)
                middle = (breakpoints[pixel, piece - 1] + breakpoints[pixel, piece]) / 2
                slopes[pixel, piece] = (
                    0.5 * (costs[pixel, label] - costs[pixel, label - 1])
                    + slope[pixel] + curvature * (middle - anchor[pixel])
                )
            # The outer pieces lie beyond the range. Equal slopes spare the solver two breakpoints.
            slopes[pixel, 0], slopes[pixel, labels + 1] = slopes[pixel, 1], slopes[pixel, labels]
