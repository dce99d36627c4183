"""Exact truncated TV on chains with one weight and one curvature, by branching on the cuts.

An edge costs weight * |step|, or is cut for weight * truncation. So the message along a chain is
the least of convex ones, a *branch* for each place at which the last cut may lie. Few edges can be
cut at all, and a branch is soon below another everywhere, so mostly there is only one.
"""

from libc.math cimport INFINITY, fabs
from threads.parallel cimport Span, parallel_for

import numpy as np


cdef enum:
    MOST_BRANCHES = 32
    MOST_KNOTS = 256  # a power of two
    RECORDS_A_SAMPLE = 8
    LINE = 16  # floats in a cache line


cdef struct Knot:
    double position, bend  # the change of the curvature


cdef struct Parabola:
    # curvature / 2 * x**2 + slope * x + height
    double curvature, slope, height


cdef struct Branch:
    # The message is left - reach * x up to its first knot, and right + reach * x from its last.
    double left, right, reach
    Py_ssize_t first, stop  # in a ring
    Knot* knots
    Py_ssize_t record


cdef struct Record:
    # A sample is its successor clipped to this range, and the one before it has this record.
    double low, high
    Py_ssize_t before


cdef struct Chains:
    const float* linear
    float* out
    const double* weights
    Py_ssize_t chains_a_channel, length, stride
    double curvature, truncation, divisor
    char* scratch
    Py_ssize_t scratch_size
    int* failed


cdef inline Knot* _knot(const Branch* branch, Py_ssize_t index) noexcept nogil:
    return branch.knots + (index & (MOST_KNOTS - 1))


cdef inline void _bend(Parabola* piece, double position, double bend) noexcept nogil:
    piece.curvature += bend
    piece.slope -= bend * position
    piece.height += 0.5 * bend * position * position


cdef inline Py_ssize_t _rise_to(const Branch* branch, Parabola* piece, double slope) noexcept nogil:
    """Move from the first piece to the one with this slope. Returns the knot after it."""
    cdef Py_ssize_t index = branch.first
    cdef Knot* knot
    while index < branch.stop:
        knot = _knot(branch, index)
        if piece.curvature * knot.position + piece.slope >= slope:
            break
        _bend(piece, knot.position, knot.bend)
        index += 1
    return index


cdef inline Record _advance(
    Branch* branch, double curvature, double linear, double weight
) noexcept nogil:
    """Add a sample, and pass the edge after it without a cut."""
    cdef Parabola low = Parabola(curvature, -branch.reach - linear, branch.left)
    cdef Parabola high = Parabola(curvature, branch.reach - linear, branch.right)
    cdef Py_ssize_t first = _rise_to(branch, &low, -weight), stop = branch.stop
    cdef Knot* knot
    while stop > first:
        knot = _knot(branch, stop - 1)
        if high.curvature * knot.position + high.slope <= weight:
            break
        _bend(&high, knot.position, -knot.bend)
        stop -= 1
    cdef double start = (-weight - low.slope) / low.curvature
    cdef double end = (weight - high.slope) / high.curvature
    _knot(branch, first - 1)[0] = Knot(start, low.curvature)
    _knot(branch, stop)[0] = Knot(end, -high.curvature)
    branch.left = low.height - 0.5 * low.curvature * start * start
    branch.right = high.height - 0.5 * high.curvature * end * end
    branch.first, branch.stop, branch.reach = first - 1, stop + 1, weight
    return Record(start, end, branch.record)


cdef inline double _least(
    const Branch* branch, double curvature, double linear, double* position
) noexcept nogil:
    """The minimum of the message plus a sample's cost."""
    cdef Parabola piece = Parabola(curvature, -branch.reach - linear, branch.left)
    _rise_to(branch, &piece, 0)
    position[0] = -piece.slope / piece.curvature
    return piece.height + 0.5 * piece.slope * position[0]


cdef bint _stays_above(const Branch* old, const Branch* new) noexcept nogil:
    """Whether the older message is nowhere below the newer, given that its ends are not."""
    cdef Parabola gap = Parabola(0, 0, old.left - new.left)
    cdef Py_ssize_t i = old.first, j = new.first
    cdef double at
    while i < old.stop and j < new.stop:
        at = min(_knot(old, i).position, _knot(new, j).position)
        # Where the slopes cross, which they do at most once, the gap is least.
        if gap.curvature > 0 and gap.curvature * at + gap.slope > 0:
            return 2 * gap.height * gap.curvature >= gap.slope * gap.slope
        if at == _knot(old, i).position:
            _bend(&gap, at, _knot(old, i).bend)
            i += 1
        else:
            _bend(&gap, at, -_knot(new, j).bend)
            j += 1
    return True


cdef inline Py_ssize_t _drop(Branch* branches, Py_ssize_t count, Py_ssize_t index) noexcept nogil:
    """The rest keep their order of age, and the room for knots is kept for a later branch."""
    cdef Knot* knots = branches[index].knots
    for index in range(index, count - 1):
        branches[index] = branches[index + 1]
    branches[count - 1].knots = knots
    return count - 1


cdef Py_ssize_t _prune(Branch* branches, Py_ssize_t count) noexcept nogil:
    """An older message less a newer one falls and then rises, so it is greatest at an end."""
    cdef Py_ssize_t old, new = 1
    cdef double left, right
    while new < count:
        old = new - 1
        while old >= 0:
            left = branches[old].left - branches[new].left
            right = branches[old].right - branches[new].right
            if max(left, right) <= 0:
                count, new = _drop(branches, count, new), new - 1
                break
            if min(left, right) >= 0 and _stays_above(branches + old, branches + new):
                count, new = _drop(branches, count, old), new - 1
            old -= 1
        new += 1
    return count


cdef bint _solve(const Chains* job, Py_ssize_t chain, char* scratch) noexcept nogil:
    """False if the branches, their knots or their records outgrow their room."""
    cdef Py_ssize_t length = job.length, stride = job.stride, count = 1, used = 0, i, k
    cdef Py_ssize_t start = chain // stride * stride * length + chain % stride
    cdef const float* linear = job.linear + start
    cdef double weight = job.weights[chain // job.chains_a_channel], curvature = job.curvature
    # A cut gains at most weight * (|step between the samples| + weight / curvature).
    cdef double least_step = job.truncation * curvature - weight
    cdef double own, value, best = 0, position = 0
    cdef Record* records = <Record*>(<Knot*>scratch + MOST_BRANCHES * MOST_KNOTS)
    cdef Branch[MOST_BRANCHES] branches
    cdef Record cut = Record(0, 0, 0)
    cdef bint cuts
    for k in range(MOST_BRANCHES):
        branches[k].knots = <Knot*>scratch + k * MOST_KNOTS
    branches[0] = Branch(0, 0, 0, 0, 0, branches[0].knots, 0)
    for i in range(length):
        own = linear[i * stride]
        cuts = i == length - 1 or fabs(linear[(i + 1) * stride] - own) >= least_step
        if cuts:
            best = INFINITY
            for k in range(count):
                value = _least(branches + k, curvature, own, &position)
                if value < best:
                    best, cut = value, Record(position, position, branches[k].record)
        for k in range(count):
            records[used] = _advance(branches + k, curvature, own, weight)
            branches[k].record, used = used, used + 1
            if branches[k].stop - branches[k].first > MOST_KNOTS - 2:
                return False
        if count > 1:
            count = _prune(branches, count)
        if count == MOST_BRANCHES or used > RECORDS_A_SAMPLE * length:
            return False
        if cuts:
            best += weight * job.truncation
            branches[count] = Branch(best, best, 0, 0, 0, branches[count].knots, used)
            records[used], used, count = cut, used + 1, count + 1
        elif count == 1:
            # Only differences of cost count, and small numbers keep them precise.
            branches[0].right -= branches[0].left
            branches[0].left = 0
    k = used - 1
    for i in range(length - 1, -1, -1):
        position, k = min(max(position, records[k].low), records[k].high), records[k].before
        job.out[start + i * stride] = <float>(job.out[start + i * stride] + position / job.divisor)
    return True


cdef void _solve_span(const void* arguments, Span span) noexcept nogil:
    cdef const Chains* job = <const Chains*>arguments
    cdef Py_ssize_t chain
    for chain in range(span.start, span.stop):
        if not job.failed[span.thread]:
            if not _solve(job, chain, job.scratch + span.thread * job.scratch_size):
                job.failed[span.thread] = True


def add_minimizers(
    const float[:, :, ::1] linear,
    double curvature,
    const double[::1] weights,
    double truncation,
    double divisor,
    float[:, :, ::1] out,
    int threads,
):
    """Along the middle axis, minimise the sum of curvature * x**2 / 2 - linear * x and of
    weight * min(truncation, |step|), and add x / divisor to `out`.

    The first axis has equal parts for each of `weights`. Returns False, with `out` spoilt, if some
    chain has too many possible cuts close together.
    """
    cdef Py_ssize_t length = linear.shape[1], chains = linear.shape[0] * linear.shape[2]
    cdef Py_ssize_t records = RECORDS_A_SAMPLE * length + MOST_BRANCHES + 1
    cdef Py_ssize_t size = MOST_BRANCHES * MOST_KNOTS * sizeof(Knot) + records * sizeof(Record)
    threads = <int>min(threads, (chains + LINE - 1) // LINE)
    cdef double[::1] scratch = np.empty(threads * size // sizeof(double))
    failures = np.zeros(threads, np.intc)
    cdef int[::1] failed = failures
    cdef Chains job = Chains(
        &linear[0, 0, 0], &out[0, 0, 0], &weights[0], chains // weights.shape[0], length,
        linear.shape[2], curvature, truncation, divisor, <char*>&scratch[0], size, &failed[0],
    )
    parallel_for(_solve_span, &job, chains, threads, LINE)
    return not failures.any()
