# build: vectorised
"""Find the wrong pixels of a disparity map, and repair them."""

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabsf
from libc.stdint cimport uint8_t


def cross_check(
    const float[:, ::1] left, const float[:, ::1] right, float[:, ::1] mismatch, int threads
):
    """How far the right view's disparity is from the left's at each match; inf if out of view."""
    cdef Py_ssize_t y, x, width = left.shape[1]
    cdef float partner
    for y in prange(left.shape[0], nogil=True, num_threads=threads, schedule="static"):
        for x in range(width):
            partner = x - left[y, x] + <float>0.5
            if 0 <= partner < width:
                mismatch[y, x] = fabsf(left[y, x] - right[y, <Py_ssize_t>partner])
            else:
                mismatch[y, x] = INFINITY


def project_right(
    const float[:, ::1] left, const uint8_t[:, ::1] merit, float[:, ::1] right,
    uint8_t[:, ::1] best, int threads,
):
    """Give each right pixel the disparity of the left pixel of most merit that lands on it.

    `best` is scratch, and starts as zeros. Pixels on which none lands are left alone.
    """
    cdef Py_ssize_t y, x, target, width = left.shape[1]
    cdef float partner
    for y in prange(left.shape[0], nogil=True, num_threads=threads, schedule="static"):
        for x in range(width):
            partner = x - left[y, x] + <float>0.5
            if 0 <= partner < width:
                target = <Py_ssize_t>partner
                if merit[y, x] >= best[y, target]:
                    best[y, target] = merit[y, x]
                    right[y, target] = left[y, x]


def find_hidden(const float[:, ::1] disparity, uint8_t[:, ::1] hidden, int threads):
    """Mark the pixels that the right view cannot see: behind nearer ones, or out of its frame."""
    cdef Py_ssize_t y, x, width = disparity.shape[1]
    cdef float partner, leftmost
    for y in prange(disparity.shape[0], nogil=True, num_threads=threads, schedule="static"):
        leftmost = width - <float>0.25
        for x in range(width - 1, -1, -1):
            partner = x - disparity[y, x]
            hidden[y, x] = (partner > leftmost - <float>0.25) | (partner < <float>-0.5)
            leftmost = min(leftmost, partner)


cdef inline int _root(int* parents, int node) noexcept nogil:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


def label_surfaces(
    const float[:, ::1] disparity, const uint8_t[:, ::1] valid, float step, int[:, ::1] surfaces,
    int[::1] sizes,
):
    """Join valid 4-neighbours whose disparities differ by at most `step`.

    A surface is named by the flat index of its first pixel. `sizes`, zeros at first, counts the
    valid pixels under each name.
    """
    cdef int width = disparity.shape[1], count = disparity.shape[0] * width, y, x, i, one, other
    cdef const float* value = &disparity[0, 0]
    cdef const uint8_t* good = &valid[0, 0]
    cdef int* parents = &surfaces[0, 0]
    with nogil:
        for y in range(disparity.shape[0]):
            for x in range(width):
                i = y * width + x
                parents[i] = i
                if not good[i]:
                    continue
                if x and good[i - 1] and fabsf(value[i] - value[i - 1]) <= step:
                    parents[i] = parents[i - 1]
                if y and good[i - width] and fabsf(value[i] - value[i - width]) <= step:
                    if parents[i] != parents[i - width]:
                        one, other = _root(parents, i), _root(parents, i - width)
                        parents[i] = parents[max(one, other)] = min(one, other)
        # A parent always comes before its child, so one pass reaches the roots.
        for i in range(count):
            parents[i] = parents[parents[i]]
            sizes[parents[i]] += good[i]


def fill_from_background(float[:, ::1] disparity, const uint8_t[:, ::1] valid, int threads):
    """Give each run of invalid pixels the smaller of the valid disparities at its ends."""
    cdef Py_ssize_t y, x, start, i, width = disparity.shape[1]
    cdef float value
    for y in prange(disparity.shape[0], nogil=True, num_threads=threads, schedule="static"):
        start = 0
        for x in range(width + 1):
            if x < width and not valid[y, x]:
                continue
            if start < x and x - start < width:
                value = min(
                    disparity[y, start - 1] if start else INFINITY,
                    disparity[y, x] if x < width else INFINITY,
                )
                for i in range(start, x):
                    disparity[y, i] = value
            start = x + 1


cdef inline float _median(float a, float b, float c, float d, float e) noexcept nogil:
    cdef float low = max(min(a, b), min(c, d)), high = min(max(a, b), max(c, d))
    return max(min(low, high), min(max(low, high), e))


cdef void _median_row(
    const float* a, const float* b, const float* c, const float* d, const float* e,
    Py_ssize_t count, float* target,
) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        target[x] = _median(a[x], b[x], c[x], d[x], e[x])


def median_filter(float[:, ::1] values, float[:, ::1] spare, int threads):
    """Medians of five down the columns and then along the rows, in place."""
    cdef Py_ssize_t y, x, last = values.shape[0] - 1, width = values.shape[1]
    cdef const float* row
    for y in prange(last + 1, nogil=True, num_threads=threads, schedule="static"):
        _median_row(
            &values[max(y - 2, 0), 0], &values[max(y - 1, 0), 0], &values[y, 0],
            &values[min(y + 1, last), 0], &values[min(y + 2, last), 0], width, &spare[y, 0],
        )
    for y in prange(last + 1, nogil=True, num_threads=threads, schedule="static"):
        row = &spare[y, 0]
        for x in range(min(2, width)):
            values[y, x] = row[x]
            values[y, width - 1 - x] = row[width - 1 - x]
        _median_row(row, row + 1, row + 2, row + 3, row + 4, width - 4, &values[y, 0] + 2)
