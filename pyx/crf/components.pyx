"""Connected components of a label map, by union-find. Cells that share a corner are connected."""

import numpy as np

from libc.stdint cimport int32_t


cdef inline int32_t _root(int32_t* parents, int32_t cell) noexcept nogil:
    while parents[cell] != cell:
        parents[cell] = parents[parents[cell]]
        cell = parents[cell]
    return cell


cdef void _join_rows(
    const int32_t* labels, int32_t* parents, Py_ssize_t row, Py_ssize_t other, Py_ssize_t width
) noexcept nogil:
    """Join each cell of a row to its three neighbours in an earlier one."""
    cdef Py_ssize_t x, first, there
    cdef int32_t label, ours, theirs
    for x in range(width):
        label = labels[row + x]
        # Within a run, the cell before has met all but the last of them.
        first = x + 1 if x and labels[row + x - 1] == label else max(x - 1, 0)
        for there in range(first, min(x + 2, width)):
            if labels[other + there] != label:
                continue
            if there == x + 1 and labels[other + x] == label:
                continue
            ours, theirs = _root(parents, row + x), _root(parents, other + there)
            parents[max(ours, theirs)] = min(ours, theirs)


def components(const int32_t[:, :, ::1] labels):
    """Each cell's component, numbered from 0 in raster order, and the first cell of each."""
    cdef Py_ssize_t depth = labels.shape[0], height = labels.shape[1], width = labels.shape[2]
    cdef Py_ssize_t size = depth * height * width, z, y, near, row, cell
    cdef int32_t count = 0
    if not 0 < size < 2**31:
        raise ValueError("the map must have from 1 to 2**31 - 1 cells")
    numbers, firsts = np.empty(size, np.int32), np.empty(size, np.int32)
    cdef int32_t[::1] parents = numbers, starts = firsts
    cdef const int32_t* flat = &labels[0, 0, 0]
    with nogil:
        for z in range(depth):
            for y in range(height):
                row = (z * height + y) * width
                parents[row] = row
                for cell in range(row + 1, row + width):
                    parents[cell] = parents[cell - 1] if flat[cell] == flat[cell - 1] else cell
                if y:
                    _join_rows(flat, &parents[0], row, row - width, width)
                if z:
                    for near in range(max(y - 1, 0), min(y + 2, height)):
                        _join_rows(flat, &parents[0], row, ((z - 1) * height + near) * width, width)
        # A parent comes before its child, and so holds its final number already.
        for cell in range(size):
            if parents[cell] == cell:
                starts[count] = cell
                parents[cell] = count
                count += 1
            else:
                parents[cell] = parents[parents[cell]]
    return numbers.reshape(depth, height, width), firsts[:count].copy()


def boxes(const int32_t[:, :, ::1] numbers, Py_ssize_t count):
    """(count, 3, 2): the start and the stop along each axis. Other numbers are passed over."""
    cdef Py_ssize_t z, y, x, start
    cdef int32_t number
    found = np.zeros((count, 3, 2), np.int32)
    found[..., 0] = np.iinfo(np.int32).max
    cdef int32_t[:, :, ::1] box = found
    with nogil:
        for z in range(numbers.shape[0]):
            for y in range(numbers.shape[1]):
                x = 0
                while x < numbers.shape[2]:
                    start, number = x, numbers[z, y, x]
                    while x < numbers.shape[2] and numbers[z, y, x] == number:
                        x += 1
                    if 0 <= number < count:
                        _cover(&box[number, 0, 0], z, z + 1)
                        _cover(&box[number, 1, 0], y, y + 1)
                        _cover(&box[number, 2, 0], start, x)
    return found


cdef inline void _cover(int32_t* span, int32_t start, int32_t stop) noexcept nogil:
    span[0], span[1] = min(span[0], start), max(span[1], stop)
