# build: vectorized
"""Find the wrong pixels of a disparity map, and repair them."""

import numpy as np

from threads.parallel cimport CHEAP, Span, parallel_for
from libc.math cimport INFINITY, fabsf
from libc.stdint cimport uint8_t
from libc.string cimport memchr, memset


cdef enum:
    # Loops over a row go in chunks, so that the steps that can be vectorised are.
    CHUNK = 256


cdef struct Check:
    const float* left
    const float* right
    Py_ssize_t width
    float* mismatch


cdef inline void _partners(
    const float* left, Py_ssize_t start, Py_ssize_t count, float width, int* partners
) noexcept nogil:
    """The nearest column in the right view, or -1 if there is none."""
    cdef Py_ssize_t i
    cdef float partner
    cdef int x = start
    for i in range(count):
        partner = x - left[start + i] + <float>0.5
        partners[i] = <int>(partner if (partner >= 0) & (partner < width) else <float>-1)
        x += 1


cdef void _check_span(const void* arguments, Span span) noexcept nogil:
    cdef Check job = (<Check*>arguments)[0]
    cdef Py_ssize_t y, i, row, start, count
    cdef int[CHUNK] partners
    cdef float[CHUNK] theirs
    for y in range(span.start, span.stop):
        row, start = y * job.width, 0
        while start < job.width:
            count = min(<Py_ssize_t>CHUNK, job.width - start)
            _partners(job.left + row, start, count, job.width, partners)
            for i in range(count):
                theirs[i] = job.right[row + partners[i]] if partners[i] >= 0 else <float>INFINITY
            for i in range(count):
                job.mismatch[row + start + i] = fabsf(job.left[row + start + i] - theirs[i])
            start += CHUNK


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
    cdef Py_ssize_t y, i, row, start, count, own, target
    cdef int[CHUNK] partners
    for y in range(span.start, span.stop):
        row, start = y * job.width, 0
        while start < job.width:
            count = min(<Py_ssize_t>CHUNK, job.width - start)
            _partners(job.left + row, start, count, job.width, partners)
            for i in range(count):
                own, target = row + start + i, row + partners[i]
                if partners[i] >= 0 and job.merit[own] >= job.best[target]:
                    job.best[target], job.right[target] = job.merit[own], job.left[own]
            start += CHUNK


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
    cdef Py_ssize_t y, i, row, start, stop
    cdef float[CHUNK] partners, limits
    cdef float leftmost
    cdef int x
    for y in range(span.start, span.stop):
        row, leftmost, stop = y * job.width, job.width - <float>0.25, job.width
        while stop > 0:
            x = start = max(stop - CHUNK, 0)
            for i in range(stop - start):
                partners[i] = x - job.disparity[row + start + i]
                x += 1
            for i in range(stop - start - 1, -1, -1):
                limits[i], leftmost = leftmost, min(partners[i], leftmost)
            for i in range(stop - start):
                job.hidden[row + start + i] = (
                    (partners[i] > limits[i] - <float>0.25) | (partners[i] < <float>-0.5)
                )
            stop = start


def find_hidden(const float[:, ::1] disparity, uint8_t[:, ::1] hidden, int threads):
    """Mark the pixels that the right view cannot see: behind nearer ones, or out of its frame."""
    cdef Hiding job = Hiding(&disparity[0, 0], disparity.shape[1], &hidden[0, 0])
    parallel_for(_hide_span, &job, disparity.shape[0], threads)


cdef inline int _root(int* parents, int node) noexcept nogil:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


cdef inline Py_ssize_t _find(
    const uint8_t* flags, uint8_t value, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """The first place from `start` on that has this value, or `stop`."""
    cdef const uint8_t* found = <const uint8_t*>memchr(flags + start, value, stop - start)
    return found - flags if found else stop


cdef void _join(
    const float* one, const float* other, const uint8_t* valid, const uint8_t* also, float step,
    Py_ssize_t count, uint8_t* joined,
) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        joined[x] = (fabsf(one[x] - other[x]) <= step) & valid[x] & also[x]


cdef struct Stretch:
    # A run of joined pixels within a row.
    int start, stop
    long long total


def keep_surfaces(
    const float[:, ::1] disparity, uint8_t[:, ::1] valid, float step,
    const short[:, ::1] votes, int needed,
):
    """Clear `valid`, of 0 and 1, on the surfaces whose pixels' `votes` sum to less than `needed`.

    A surface joins valid 4-neighbours whose disparities differ by at most `step`. Without `votes`,
    each pixel has one.
    """
    cdef Py_ssize_t height = disparity.shape[0], width = disparity.shape[1]
    # The nodes are the runs, of which there are usually few.
    cdef int[::1] parents = np.empty(height * width, np.int32)
    cdef long long[:, ::1] memory = np.empty((height * width, 2), np.int64)
    cdef Stretch* runs = <Stretch*>&memory[0, 0]
    cdef uint8_t[:, ::1] joined = np.zeros((2, width), np.uint8)
    cdef uint8_t* to_next = &joined[0, 0]
    cdef uint8_t* to_above = &joined[1, 0]
    cdef const float* value
    cdef uint8_t* good
    cdef const short* vote = NULL
    if votes is not None:
        vote = &votes[0, 0]
    cdef int count = 0, run, above = 0, first, one, other
    cdef Py_ssize_t y, x, row, stop, i
    cdef long long total
    with nogil:
        for y in range(height):
            value, good, row, first = &disparity[y, 0], &valid[y, 0], y * width, count
            _join(value, value + 1, good, good + 1, step, width - 1, to_next)
            if y:
                _join(value, value - width, good, good - width, step, width, to_above)
            x = _find(good, 1, 0, width)
            while x < width:
                stop = _find(to_next, 0, x, width) + 1
                total = 0 if vote else stop - x
                for i in range(row + x, row + stop if vote else 0):
                    total += vote[i]
                parents[count], runs[count] = count, Stretch(row + x, row + stop, total)
                x = _find(to_above, 1, x, stop)
                while x < stop:
                    while runs[above].stop <= row - width + x:
                        above += 1
                    one, other = _root(&parents[0], count), _root(&parents[0], above)
                    parents[max(one, other)] = min(one, other)
                    x = _find(to_above, 1, min(runs[above].stop - row + width, stop), stop)
                count += 1
                x = _find(good, 1, stop, width)
            above = first
        # A parent always comes before its child, so one pass reaches the roots.
        for run in range(count):
            parents[run] = parents[parents[run]]
            if parents[run] != run:
                runs[parents[run]].total += runs[run].total
        for run in range(count):
            if runs[parents[run]].total < needed:
                memset(&valid[0, 0] + runs[run].start, 0, runs[run].stop - runs[run].start)


cdef struct Filling:
    float* disparity
    const uint8_t* valid
    Py_ssize_t width


cdef void _fill_span(const void* arguments, Span span) noexcept nogil:
    cdef Filling job = (<Filling*>arguments)[0]
    cdef Py_ssize_t y, x, start, stop, width = job.width
    cdef const uint8_t* valid
    cdef float* row
    cdef float value
    for y in range(span.start, span.stop):
        row, valid = job.disparity + y * width, job.valid + y * width
        start = _find(valid, 0, 0, width)
        while start < width:
            stop = _find(valid, 1, start, width)
            if stop - start < width:
                value = min(
                    row[start - 1] if start else INFINITY, row[stop] if stop < width else INFINITY
                )
                for x in range(start, stop):
                    row[x] = value
            start = _find(valid, 0, stop, width)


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
        target[x] = row[x] + (curvature / 4 if fabsf(curvature) <= bend else <float>0)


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


cdef struct Rating:
    const uint8_t* margins
    const float* mismatches
    const uint8_t* valid
    const uint8_t* occluded
    float half_margin, passed, failed
    float* confidence


cdef void _rate_span(const void* arguments, Span span) noexcept nogil:
    cdef Rating job = (<Rating*>arguments)[0]
    cdef Py_ssize_t i
    cdef float lead, miss
    for i in range(span.start, span.stop):
        lead, miss = job.margins[i], min(job.mismatches[i], <float>2)
        lead /= (lead + job.half_margin) * (<float>1 + miss * miss)
        lead = job.passed + (<float>1 - job.passed) * lead if job.valid[i] else job.failed
        job.confidence[i] = <float>0 if job.occluded[i] else lead


def rate_confidence(
    const uint8_t[:, ::1] margins, const float[:, ::1] mismatches, const uint8_t[:, ::1] valid,
    const uint8_t[:, ::1] occluded, float half_margin, float passed, float failed,
    float[:, ::1] confidence, int threads,
):
    """0 where occluded, `failed` where otherwise not valid, and from `passed` to 1 elsewhere."""
    cdef Rating job = Rating(
        &margins[0, 0], &mismatches[0, 0], &valid[0, 0], &occluded[0, 0], half_margin, passed,
        failed, &confidence[0, 0],
    )
    parallel_for(_rate_span, &job, margins.shape[0] * margins.shape[1], threads, CHEAP)


cdef void _lean(
    const float* row, const float* toward, Py_ssize_t width, float steepest, float* target
) noexcept nogil:
    cdef Py_ssize_t x
    cdef float rise
    for x in range(width):
        rise = toward[x] - row[x]
        target[x] = row[x] + (rise / 4 if fabsf(rise) <= steepest else <float>0)


def double_rows(const float[:, ::1] disparity, float steepest, float[:, ::1] doubled):
    """Two rows from each: linear between rows at most `steepest` apart, and else repeated."""
    cdef Py_ssize_t y, own, other, last = disparity.shape[0] - 1
    with nogil:
        for y in range(doubled.shape[0]):
            own = min(y // 2, last)
            other = min(max(y // 2 + (1 if y % 2 else -1), 0), last)
            _lean(
                &disparity[own, 0], &disparity[other, 0], doubled.shape[1], steepest, &doubled[y, 0]
            )
