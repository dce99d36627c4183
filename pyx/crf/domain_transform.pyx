"""The recursive filter of the domain transform (Gastal and Oliveira, 2011), along one axis."""

cdef enum:
    # Each step waits for the last, so this many lines take turns.
    ABREAST = 8


cdef inline void _smooth_lines(
    float* samples, const float* shares, Py_ssize_t length, int lines
) noexcept nogil:
    cdef float[ABREAST] last
    cdef float* sample
    cdef Py_ssize_t at
    cdef int line
    for line in range(lines):
        last[line] = samples[line * length]
    for at in range(length - 1):
        for line in range(lines):
            sample = samples + line * length + at + 1
            last[line] = sample[0] + shares[line * (length - 1) + at] * (last[line] - sample[0])
            sample[0] = last[line]
    for at in range(length - 2, -1, -1):
        for line in range(lines):
            sample = samples + line * length + at
            last[line] = sample[0] + shares[line * (length - 1) + at] * (last[line] - sample[0])
            sample[0] = last[line]


cdef inline void _pull(
    float* row, const float* neighbor, const float* shares, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(width):
        row[at] += shares[at] * (neighbor[at] - row[at])


cdef void _smooth_rows(
    float* rows, const float* shares, Py_ssize_t length, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t row
    for row in range(length - 1):
        _pull(rows + (row + 1) * width, rows + row * width, shares + row * width, width)
    for row in range(length - 2, -1, -1):
        _pull(rows + row * width, rows + (row + 1) * width, shares + row * width, width)


def smooth(float[:, :, ::1] values, const float[:, :, ::1] feedback):
    """Filter (before, length, after) in place along its middle axis, forwards and then back.

    `feedback` is (before, length - 1, after): the share that a sample takes from its neighbour.
    """
    cdef Py_ssize_t before = values.shape[0], length = values.shape[1], after = values.shape[2]
    cdef Py_ssize_t line, group, groups = before // ABREAST if after == 1 else 0
    if [feedback.shape[axis] for axis in range(3)] != [before, length - 1, after]:
        raise ValueError("feedback must be (before, length - 1, after)")
    if length < 2 or after == 0:
        return
    with nogil:
        for group in range(groups):
            line = group * ABREAST
            _smooth_lines(&values[line, 0, 0], &feedback[line, 0, 0], length, ABREAST)
        for line in range(groups * ABREAST, before):
            _smooth_rows(&values[line, 0, 0], &feedback[line, 0, 0], length, after)
