"""Shortest paths on a grid by raster scans: eight neighbours in a slice, and two across slices."""

from cython cimport view

# The axis 0 of `steps`: where the neighbour lies that a pixel's entry leads to.
cdef enum:
    LEFT, UP, UP_LEFT, UP_RIGHT, FRONT


cdef inline void _relax(
    float* row, const float* neighbors, const float* steps, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t x
    cdef float through
    for x in range(count):
        through = neighbors[x] + steps[x]
        row[x] = through if through < row[x] else row[x]


cdef inline void _relax_along(float* row, const float* steps, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t x
    cdef float through
    # Few pixels change, so a branch is faster than a chain of minima.
    for x in range(1, width):
        through = row[x - 1] + steps[x]
        if through < row[x]:
            row[x] = through
    for x in range(width - 1, 0, -1):
        through = row[x] + steps[x]
        if through < row[x - 1]:
            row[x - 1] = through


def sweep(float[:, :, ::1] distance, const float[:, :, :, ::view.contiguous] steps):
    """Shorten `distance` (depth, height, width) in place, by one scan down and one up.

    `steps` is (5, depth, height, width): the length from each pixel to its neighbour on the left,
    above, above left, above right and in the slice before. Entries that lead outside are not read.
    One sweep is exact for even steps; each further one lets paths turn back once more.
    """
    cdef Py_ssize_t depth = distance.shape[0], height = distance.shape[1], width = distance.shape[2]
    cdef Py_ssize_t z, y
    cdef float* row
    if [steps.shape[axis] for axis in range(4)] != [5, depth, height, width]:
        raise ValueError("steps must be (5, depth, height, width)")
    if width == 0:
        return
    with nogil:
        for z in range(depth):
            for y in range(height):
                row = &distance[z, y, 0]
                if z:
                    _relax(row, &distance[z - 1, y, 0], &steps[FRONT, z, y, 0], width)
                if y:
                    _relax(row, row - width, &steps[UP, z, y, 0], width)
                    _relax(row + 1, row - width, &steps[UP_LEFT, z, y, 0] + 1, width - 1)
                    _relax(row, row - width + 1, &steps[UP_RIGHT, z, y, 0], width - 1)
                _relax_along(row, &steps[LEFT, z, y, 0], width)
            _scan_up(distance, steps, z)
        for z in range(depth - 2, -1, -1):
            for y in range(height):
                row = &distance[z, y, 0]
                _relax(row, row + height * width, &steps[FRONT, z + 1, y, 0], width)


cdef void _scan_up(
    float[:, :, ::1] distance, const float[:, :, :, ::view.contiguous] steps, Py_ssize_t z
) noexcept nogil:
    cdef Py_ssize_t width = distance.shape[2], y
    cdef float* row
    for y in range(distance.shape[1] - 2, -1, -1):
        row = &distance[z, y, 0]
        _relax(row, row + width, &steps[UP, z, y + 1, 0], width)
        _relax(row, row + width + 1, &steps[UP_LEFT, z, y + 1, 0] + 1, width - 1)
        _relax(row + 1, row + width, &steps[UP_RIGHT, z, y + 1, 0], width - 1)
        _relax_along(row, &steps[LEFT, z, y, 0], width)
