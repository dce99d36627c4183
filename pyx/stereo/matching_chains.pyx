# build: vectorized
"""The proximal map of half the matching cost plus truncated TV, on every row or column.

Dynamic programming over whole disparities, 32 chains side by side. Costs are computed as they are
needed, and the way back is kept as four bits a label, so no cost volume exists.
"""

import numpy as np

from threads.parallel cimport Span, parallel_for
from libc.math cimport INFINITY
from libc.stdint cimport uint8_t
from libc.string cimport memset

from simd.byte_lanes cimport b32, b32_set, b32_store
from simd.simd cimport (
    f8, f8_add, f8_bits, f8_less, f8_load, f8_min, f8_mul, f8_set, f8_store, f8_sub,
)
from stereo.stereo_layout cimport MARGIN, TILE, UNKNOWN_COST, matching_cost, quarter, unless_missing


cdef enum:
    GROUPS = TILE // 8


cdef struct Choice:
    # One bit a lane: how the message for this label came about.
    uint8_t lowest_yet, from_below, from_above, by_jump


cdef struct Problem:
    Py_ssize_t length, labels, first, width, pitch, layer
    bint along_rows, gaps
    float curvature, truncation


cdef inline void _costs(
    const Problem* problem, const uint8_t* left, const uint8_t* right, Py_ssize_t x, uint8_t* costs
) noexcept nogil:
    """Every label's cost at one position of the chains. `x` is the first lane's column."""
    cdef Py_ssize_t label, lane, disparity, width = problem.width
    cdef Py_ssize_t last_lane = 0 if problem.along_rows else TILE - 1
    cdef const uint8_t* partner
    cdef b32 cost
    for label in range(problem.labels):
        disparity = problem.first + label
        if x + last_lane < disparity or x - disparity >= width:
            b32_store(costs + label * TILE, b32_set(UNKNOWN_COST // 4))
            continue
        partner = right - disparity * (problem.pitch if problem.along_rows else 1)
        cost = matching_cost(left, problem.layer, partner, problem.layer)
        if problem.gaps:
            cost = unless_missing(cost, left, partner, problem.layer)
        b32_store(costs + label * TILE, quarter(cost))
        if x < disparity or x + last_lane - disparity >= width:
            for lane in range(TILE):
                if not 0 <= x + lane - disparity < width:
                    costs[label * TILE + lane] = UNKNOWN_COST // 4


cdef inline void _advance(
    const Problem* problem, const float* costs, const float* anchor, const float* slope,
    const float* weights, float* message, Choice* choices,
) noexcept nogil:
    """Add one position's unary to the message of eight chains, and carry it over the next edge."""
    cdef Py_ssize_t label, labels = problem.labels
    cdef f8 weight = f8_load(weights), linear = f8_load(slope), one = f8_set(1)
    cdef f8 quadratic = f8_set(problem.curvature / 2)
    cdef f8 step = f8_sub(f8_set(problem.first), f8_load(anchor))
    cdef f8 lowest = f8_set(INFINITY), envelope = lowest, total, moved
    for label in range(labels):
        total = f8_mul(step, f8_add(linear, f8_mul(quadratic, step)))
        total = f8_add(f8_add(total, f8_load(costs + label * TILE)), f8_load(message + label * 8))
        step = f8_add(step, one)
        moved = f8_add(envelope, weight)
        choices[label].lowest_yet = f8_bits(f8_less(total, lowest))
        choices[label].from_below = f8_bits(f8_less(moved, total))
        lowest = f8_min(lowest, total)
        envelope = f8_min(moved, total)
        f8_store(message + label * 8, envelope)
    cdef f8 cap = f8_mul(weight, f8_set(problem.truncation))
    for label in range(labels - 1, -1, -1):
        total = f8_load(message + label * 8)
        moved = f8_add(envelope, weight)
        choices[label].from_above = f8_bits(f8_less(moved, total))
        envelope = f8_min(moved, total)
        total = f8_sub(envelope, lowest)
        choices[label].by_jump = f8_bits(f8_less(cap, total))
        f8_store(message + label * 8, f8_min(total, cap))


cdef inline Py_ssize_t _source(
    const Choice* choices, Py_ssize_t labels, Py_ssize_t label, int bit
) noexcept nogil:
    """The best label here, given the next position's; a negative one means there is no next."""
    if label < 0 or choices[label].by_jump & bit:
        label = labels - 1
        while label > 0 and not choices[label].lowest_yet & bit:
            label -= 1
        return label
    while label < labels - 1 and choices[label].from_above & bit:
        label += 1
    while label > 0 and choices[label].from_below & bit:
        label -= 1
    return label


cdef void _solve_band(
    const Problem* problem, Py_ssize_t start, const uint8_t* left, const uint8_t* right,
    const uint8_t* weights, const float* anchor, const float* slope, float* solution,
    float* numbers, uint8_t* scratch,
) noexcept nogil:
    cdef Py_ssize_t position, group, lane, i, at, labels = problem.labels
    cdef float* messages = numbers
    cdef float* halves = numbers + labels * TILE
    cdef Choice* choices = <Choice*>(scratch + labels * TILE)
    cdef float[TILE] edge
    cdef Py_ssize_t[TILE] chosen
    memset(messages, 0, labels * TILE * sizeof(float))
    for position in range(problem.length):
        at = position * problem.pitch + start
        _costs(problem, left + at, right + at, position if problem.along_rows else start, scratch)
        for i in range(labels * TILE):
            halves[i] = <float>0.5 * scratch[i]
        for lane in range(TILE):
            edge[lane] = weights[at + lane]
        for group in range(GROUPS):
            _advance(
                problem, halves + 8 * group, anchor + at + 8 * group, slope + at + 8 * group,
                &edge[8 * group], messages + 8 * group * labels,
                choices + (position * GROUPS + group) * labels,
            )
    for lane in range(TILE):
        chosen[lane] = -1
    for position in range(problem.length - 1, -1, -1):
        for lane in range(TILE):
            chosen[lane] = _source(
                choices + (position * GROUPS + lane // 8) * labels, labels, chosen[lane],
                1 << lane % 8,
            )
            solution[position * problem.pitch + start + lane] = problem.first + chosen[lane]


cdef struct Bands:
    const Problem* problem
    const uint8_t* left
    const uint8_t* right
    const uint8_t* weights
    const float* anchor
    const float* slope
    float* solution
    float* numbers
    uint8_t* scratch
    Py_ssize_t numbers_size, scratch_size


cdef void _solve_span(const void* arguments, Span span) noexcept nogil:
    cdef Bands job = (<Bands*>arguments)[0]
    cdef Py_ssize_t band
    for band in range(span.start, span.stop):
        _solve_band(
            job.problem, band * TILE, job.left, job.right, job.weights, job.anchor, job.slope,
            job.solution, job.numbers + span.thread * job.numbers_size,
            job.scratch + span.thread * job.scratch_size,
        )


def band_costs(
    const uint8_t[:, :, ::1] left, const uint8_t[:, :, ::1] right, bint along_rows,
    Py_ssize_t width, Py_ssize_t first_disparity, Py_ssize_t start, uint8_t[:, :, ::1] costs,
):
    """The matching costs of the 32 chains from number `start`, as [position, label, chain]."""
    cdef Py_ssize_t position, at, pitch = left.shape[2]
    cdef Problem problem = Problem(
        costs.shape[0], costs.shape[1], first_disparity, width, pitch, left.shape[1] * pitch,
        along_rows, left.shape[0] > 3, 0, 0,
    )
    with nogil:
        for position in range(problem.length):
            at = position * pitch + start
            _costs(
                &problem, &left[0, MARGIN, 0] + at, &right[0, MARGIN, 0] + at,
                position if along_rows else start, &costs[position, 0, 0],
            )


def solve_chains(
    const uint8_t[:, :, ::1] left, const uint8_t[:, :, ::1] right, bint along_rows,
    Py_ssize_t width, Py_ssize_t first_disparity, Py_ssize_t labels,
    const uint8_t[:, ::1] weights, float truncation, const float[:, ::1] anchor,
    const float[:, ::1] slope, float curvature, float[:, ::1] solution, int threads,
):
    """Minimise cost(d)/2 + slope (d - anchor) + curvature/2 (d - anchor)² + truncated TV.

    Chains run down the first axis of the two-dimensional arrays, whose second axis is padded to
    whole tiles. `along_rows` says that they and the descriptor layers are of the transposed image.
    """
    cdef Py_ssize_t length = anchor.shape[0], pitch = anchor.shape[1]
    cdef Problem problem = Problem(
        length, labels, first_disparity, width, pitch, left.shape[1] * pitch, along_rows,
        left.shape[0] > 3, curvature, min(truncation, <float>labels),
    )
    threads = min(threads, pitch // TILE)
    cdef float[:, ::1] numbers = np.empty((threads, (2 * labels + 1) * TILE), np.float32)
    cdef uint8_t[:, ::1] scratch = np.empty(
        (threads, labels * (TILE + length * GROUPS * sizeof(Choice))), np.uint8
    )
    cdef Bands job = Bands(
        &problem, &left[0, MARGIN, 0], &right[0, MARGIN, 0], &weights[0, 0], &anchor[0, 0],
        &slope[0, 0], &solution[0, 0], &numbers[0, 0], &scratch[0, 0], numbers.shape[1],
        scratch.shape[1],
    )
    parallel_for(_solve_span, &job, pitch // TILE, threads)
