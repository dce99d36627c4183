# build: vectorized
"""Find the wrong pixels of a disparity map, and repair them."""

import numpy as np

from threads.parallel cimport Span, parallel_for
from libc.math cimport INFINITY, fabsf
from libc.stdint cimport uint8_t
from libc.string cimport memset


cdef struct Check:
    const float* left
    const float* right
    Py_ssize_t width
    float* mismatch


cdef void _check_span(const void* arguments, Span span) noexcept nogil:
    cdef Check job = (<Check*>arguments)[0]
    cdef Py_ssize_t y, x, row
    cdef float own, partner
    for y in range(span.start, span.stop):
        row = y * job.width
        for x in range(job.width):
            own = job.left[row + x]
            partner = x - own + <float>0.5
            if 0 <= partner < job.width:
                job.mismatch[row + x] = fabsf(own - job.right[row + <Py_ssize_t>partner])
            else:
                job.mismatch[row + x] = INFINITY


def cross_check(
    const float[:, ::1] left, const float[:, ::1] right, float[:, ::1] mismatch, int threads
):
    """How far the right view's disparity is from the left's at each match; inf if out of view."""
    cdef Check job = Check(&left[0, 0], &right[0, 0], left.shape[1], &mismatch[0, 0])
    parallel_for(_check_span, &job, left.shape[0], threads)


cdef struct Projection:
    const float* left
    const uint8_t* merit
    Py_ssize_t width
    float* right
    uint8_t* best


cdef void _project_span(const void* arguments, Span span) noexcept nogil:
    cdef Projection job = (<Projection*>arguments)[0]
    cdef Py_ssize_t y, x, row, target
    cdef float partner
    for y in range(span.start, span.stop):
        row = y * job.width
        for x in range(job.width):
            partner = x - job.left[row + x] + <float>0.5
            if 0 <= partner < job.width:
                target = row + <Py_ssize_t>partner
                if job.merit[row + x] >= job.best[target]:
                    job.best[target] = job.merit[row + x]
                    job.right[target] = job.left[row + x]


def project_right(
    const float[:, ::1] left, const uint8_t[:, ::1] merit, float[:, ::1] right,
    uint8_t[:, ::1] best, int threads,
):
    """Give each right pixel the disparity of the left pixel of most merit that lands on it.

    `best` is scratch, and starts as zeros. Pixels on which none lands are left alone.
    """
    cdef Projection job = Projection(
        &left[0, 0], &merit[0, 0], left.shape[1], &right[0, 0], &best[0, 0]
    )
    parallel_for(_project_span, &job, left.shape[0], threads)


cdef struct Hiding:
    const float* disparity
    Py_ssize_t width
    uint8_t* hidden


cdef void _hide_span(const void* arguments, Span span) noexcept nogil:
    cdef Hiding job = (<Hiding*>arguments)[0]
    cdef Py_ssize_t y, x, row
    cdef float partner, leftmost
    for y in range(span.start, span.stop):
        row, leftmost = y * job.width, job.width - <float>0.25
        for x in range(job.width - 1, -1, -1):
            partner = x - job.disparity[row + x]
            job.hidden[row + x] = (partner > leftmost - <float>0.25) | (partner < <float>-0.5)
            leftmost = min(leftmost, partner)


def find_hidden(const float[:, ::1] disparity, uint8_t[:, ::1] hidden, int threads):
    """Mark the pixels that the right view cannot see: behind nearer ones, or out of its frame."""
    cdef Hiding job = Hiding(&disparity[0, 0], disparity.shape[1], &hidden[0, 0])
    parallel_for(_hide_span, &job, disparity.shape[0], threads)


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


cdef struct Filling:
    float* disparity
    const uint8_t* valid
    Py_ssize_t width


cdef void _fill_span(const void* arguments, Span span) noexcept nogil:
    cdef Filling job = (<Filling*>arguments)[0]
    cdef Py_ssize_t y, x, start, i, width = job.width
    cdef float* row
    cdef float value
    for y in range(span.start, span.stop):
        row, start = job.disparity + y * width, 0
        for x in range(width + 1):
            if x < width and not job.valid[y * width + x]:
                continue
            if start < x and x - start < width:
                value = min(
                    row[start - 1] if start else INFINITY, row[x] if x < width else INFINITY
                )
                for i in range(start, x):
                    row[i] = value
            start = x + 1


def fill_from_background(float[:, ::1] disparity, const uint8_t[:, ::1] valid, int threads):
    """Give each run of invalid pixels the smaller of the valid disparities at its ends."""
    cdef Filling job = Filling(&disparity[0, 0], &valid[0, 0], disparity.shape[1])
    parallel_for(_fill_span, &job, disparity.shape[0], threads)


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


cdef struct Separable:
    # A filter down the columns into `spare`, and along the rows back.
    float* values
    float* spare
    Py_ssize_t height, width, step
    float bend


cdef inline void _keep_ends(
    const float* row, Py_ssize_t width, Py_ssize_t count, float* target
) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(min(count, width)):
        target[x], target[width - 1 - x] = row[x], row[width - 1 - x]


cdef void _median_down(const void* arguments, Span span) noexcept nogil:
    cdef Separable job = (<Separable*>arguments)[0]
    cdef const float* rows[5]
    cdef Py_ssize_t y, i
    for y in range(span.start, span.stop):
        for i in range(5):
            rows[i] = job.values + min(max(y + i - 2, 0), job.height - 1) * job.width
        _median_row(
            rows[0], rows[1], rows[2], rows[3], rows[4], job.width, job.spare + y * job.width
        )


cdef void _median_across(const void* arguments, Span span) noexcept nogil:
    cdef Separable job = (<Separable*>arguments)[0]
    cdef const float* row
    cdef float* target
    cdef Py_ssize_t y
    for y in range(span.start, span.stop):
        row, target = job.spare + y * job.width, job.values + y * job.width
        _keep_ends(row, job.width, 2, target)
        _median_row(row, row + 1, row + 2, row + 3, row + 4, job.width - 4, target + 2)


def median_filter(float[:, ::1] values, float[:, ::1] spare, int threads):
    """Medians of five down the columns and then along the rows, in place."""
    cdef Separable job = Separable(
        &values[0, 0], &spare[0, 0], values.shape[0], values.shape[1], 1, 0
    )
    parallel_for(_median_down, &job, job.height, threads)
    parallel_for(_median_across, &job, job.height, threads)


cdef void _smooth_row(
    const float* before, const float* row, const float* after, Py_ssize_t count, float bend,
    float* target,
) noexcept nogil:
    cdef Py_ssize_t x
    cdef float curvature
    for x in range(count):
        curvature = (before[x] - row[x]) + (after[x] - row[x])
        target[x] = row[x] + (curvature / 4 if fabsf(curvature) <= bend else 0)


cdef void _smooth_down(const void* arguments, Span span) noexcept nogil:
    cdef Separable job = (<Separable*>arguments)[0]
    cdef const float* row
    cdef Py_ssize_t y, reach
    for y in range(span.start, span.stop):
        row = job.values + y * job.width
        reach = job.step * job.width if job.step <= y < job.height - job.step else 0
        _smooth_row(row - reach, row, row + reach, job.width, job.bend, job.spare + y * job.width)


cdef void _smooth_across(const void* arguments, Span span) noexcept nogil:
    cdef Separable job = (<Separable*>arguments)[0]
    cdef const float* row
    cdef float* target
    cdef Py_ssize_t y, step = job.step
    for y in range(span.start, span.stop):
        row, target = job.spare + y * job.width, job.values + y * job.width
        _keep_ends(row, job.width, step, target)
        _smooth_row(row, row + step, row + 2 * step, job.width - 2 * step, job.bend, target + step)


def smooth(float[:, ::1] values, float[:, ::1] spare, Py_ssize_t step, float bend, int threads):
    """The filter (1, 2, 1)/4 at a spacing of `step`, down and across, in place.

    It leaves planes as they are, and pixels whose second difference is larger than `bend`.
    """
    cdef Separable job = Separable(
        &values[0, 0], &spare[0, 0], values.shape[0], values.shape[1], step, bend
    )
    parallel_for(_smooth_down, &job, job.height, threads)
    parallel_for(_smooth_across, &job, job.height, threads)
