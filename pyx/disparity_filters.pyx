# build: vectorised
"""Find the wrong pixels of a disparity map, and repair them."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabsf
from libc.stdint cimport uint8_t
from libc.string cimport memset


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


def keep_surfaces(
    const float[:, ::1] disparity, uint8_t[:, ::1] valid, float step,
    const short[:, ::1] votes, int needed,
):
    """Clear `valid` on the surfaces whose pixels' `votes` sum to less than `needed`.

    A surface joins valid 4-neighbours whose disparities differ by at most `step`. Without `votes`,
    each pixel has one.
    """
    cdef Py_ssize_t height = disparity.shape[0], width = disparity.shape[1]
    # The nodes are runs of joined pixels within a row, of which there are usually few.
    cdef int[::1] parents = np.empty(height * width, np.int32)
    cdef int[::1] starts = np.empty(height * width, np.int32)
    cdef int[::1] stops = np.empty(height * width, np.int32)
    cdef long long[::1] totals = np.empty(height * width, np.int64)
    cdef int[::1] run_above = np.full(width, -1, np.int32)
    cdef const float* value = &disparity[0, 0]
    cdef uint8_t* good = &valid[0, 0]
    cdef const short* vote = NULL
    if votes is not None:
        vote = &votes[0, 0]
    cdef int runs = 0, run, joined, above, one, other, y, x, i
    cdef long long total
    with nogil:
        for y in range(height):
            x, i = 0, y * width
            while x < width:
                if not good[i]:
                    run_above[x] = -1
                    x, i = x + 1, i + 1
                    continue
                parents[runs], starts[runs], joined, total = runs, i, -1, 0
                while True:
                    above, run_above[x] = run_above[x], runs
                    if joined != above >= 0 and fabsf(value[i] - value[i - width]) <= step:
                        one, other = _root(&parents[0], runs), _root(&parents[0], above)
                        parents[max(one, other)], joined = min(one, other), above
                    total += vote[i] if vote else 1
                    x, i = x + 1, i + 1
                    if x == width or not good[i] or not fabsf(value[i] - value[i - 1]) <= step:
                        break
                stops[runs], totals[runs] = i, total
                runs += 1
        # A parent always comes before its child, so one pass reaches the roots.
        for run in range(runs):
            parents[run] = parents[parents[run]]
            if parents[run] != run:
                totals[parents[run]] += totals[run]
        for run in range(runs):
            if totals[parents[run]] < needed:
                memset(good + starts[run], 0, stops[run] - starts[run])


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


cdef void _smooth_row(
    const float* before, const float* row, const float* after, Py_ssize_t count, float bend,
    float* target,
) noexcept nogil:
    cdef Py_ssize_t x
    cdef float curvature
    for x in range(count):
        curvature = (before[x] - row[x]) + (after[x] - row[x])
        target[x] = row[x] + (curvature / 4 if fabsf(curvature) <= bend else 0)


def smooth(float[:, ::1] values, float[:, ::1] spare, Py_ssize_t step, float bend, int threads):
    """The filter (1, 2, 1)/4 at a spacing of `step`, down and across, in place.

    It leaves planes as they are, and pixels whose second difference is larger than `bend`.
    """
    cdef Py_ssize_t y, x, reach, height = values.shape[0], width = values.shape[1]
    cdef const float* row
    for y in prange(height, nogil=True, num_threads=threads, schedule="static"):
        reach = step if step <= y < height - step else 0
        _smooth_row(
            &values[y - reach, 0], &values[y, 0], &values[y + reach, 0], width, bend, &spare[y, 0]
        )
    for y in prange(height, nogil=True, num_threads=threads, schedule="static"):
        row = &spare[y, 0]
        for x in range(min(step, width)):
            values[y, x] = row[x]
            values[y, width - 1 - x] = row[width - 1 - x]
        _smooth_row(row, row + step, row + 2 * step, width - 2 * step, bend, &values[y, 0] + step)
