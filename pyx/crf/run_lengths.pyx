"""How thick a label map's regions are, from the runs of one label along each axis."""

import numpy as np

from libc.stdint cimport int32_t


def shorten(const int32_t[:, :, ::1] labels, float step, float[:, :, ::1] thickness):
    """Lower `thickness` to the length of each cell's run along the middle axis, times `step`.

    Both are (before, length, after). A run that reaches the border may go on, and does not count.
    """
    cdef Py_ssize_t before = labels.shape[0], length = labels.shape[1], after = labels.shape[2]
    cdef Py_ssize_t line, i, j, cell
    cdef float run
    if [thickness.shape[axis] for axis in range(3)] != [before, length, after]:
        raise ValueError("labels and thickness must have one shape")
    cdef Py_ssize_t[::1] starts = np.empty(after, np.intp)
    with nogil:
        for line in range(before):
            starts[:] = 0
            for i in range(1, length):
                for j in range(after):
                    if labels[line, i, j] != labels[line, i - 1, j]:
                        if starts[j]:
                            run = (i - starts[j]) * step
                            for cell in range(starts[j], i):
                                thickness[line, cell, j] = min(thickness[line, cell, j], run)
                        starts[j] = i
