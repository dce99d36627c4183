# build: vectorized
"""Passes over channels that compare a pixel's labels, or follow a labelling."""

import numpy as np

from threads.parallel cimport CHEAP, Span, parallel_for
from libc.math cimport INFINITY
from libc.stdint cimport uint8_t, uint16_t
from simd.channel_tiles cimport TILE, TILE_GRAIN
from simd.simd cimport f8, f8_add, f8_and, f8_less, f8_load, f8_max, f8_set, f8_store, pv_prefetch


cdef void _argmax_tile(
    const float* values, Py_ssize_t labels, Py_ssize_t size, uint16_t* out
) noexcept nogil:
    cdef f8[4] tops, best
    cdef float[TILE] numbers
    cdef f8 value, number
    cdef Py_ssize_t half, label, group, pixel
    # Half a tile fits the registers.
    for half in range(0, TILE, 32):
        for group in range(4):
            tops[group], best[group] = f8_load(values + half + 8 * group), f8_set(0)
        number = f8_set(0)
        for label in range(1, labels):
            pv_prefetch(values + label * size + half + TILE)
            pv_prefetch(values + label * size + half + TILE + 16)
            number = f8_add(number, f8_set(1))
            for group in range(4):
                value = f8_load(values + label * size + half + 8 * group)
                best[group] = f8_max(best[group], f8_and(f8_less(tops[group], value), number))
                tops[group] = f8_max(tops[group], value)
        for group in range(4):
            f8_store(&numbers[half + 8 * group], best[group])
    for pixel in range(TILE):
        out[pixel] = <int>numbers[pixel]


cdef struct Argmax:
    const float* values
    Py_ssize_t labels, size
    uint16_t* out


cdef void _argmax_span(const void* arguments, Span span) noexcept nogil:
    cdef Argmax job = (<Argmax*>arguments)[0]
    cdef Py_ssize_t tile
    for tile in range(span.start, span.stop):
        _argmax_tile(job.values + tile * TILE, job.labels, job.size, job.out + tile * TILE)


def argmax(const float[:, ::1] values, int threads):
    """Each pixel's first largest channel."""
    out = np.empty(values.shape[1], np.uint16)
    cdef uint16_t[::1] best = out
    cdef Argmax job = Argmax(&values[0, 0], values.shape[0], values.shape[1], &best[0])
    parallel_for(_argmax_span, &job, job.size // TILE, threads, TILE_GRAIN)
    return out


cdef struct Pick:
    const float* values
    Py_ssize_t size
    const uint16_t* labels
    float* out


cdef void _pick_span(const void* arguments, Span span) noexcept nogil:
    cdef Pick job = (<Pick*>arguments)[0]
    cdef Py_ssize_t pixel
    for pixel in range(span.start, span.stop):
        job.out[pixel] = job.values[job.labels[pixel] * job.size + pixel]


def pick(const float[:, ::1] values, const uint16_t[::1] labels, int threads):
    """values[labels[a], a] for each pixel a."""
    picked = np.empty(values.shape[1], np.float32)
    cdef float[::1] out = picked
    cdef Pick job = Pick(&values[0, 0], values.shape[1], &labels[0], &out[0])
    parallel_for(_pick_span, &job, job.size, threads, CHEAP)
    return picked


cdef double _least_tile(
    const float* costs, const float* dual, Py_ssize_t labels, Py_ssize_t size, const float* others
) noexcept nogil:
    cdef double[TILE] least
    cdef double total = 0
    cdef Py_ssize_t label, pixel, at
    for pixel in range(TILE):
        least[pixel] = others[pixel] if others else INFINITY
    for label in range(labels):
        for pixel in range(TILE):
            at = label * size + pixel
            least[pixel] = min(least[pixel], <double>costs[at] - (dual[at] if dual else 0))
    for pixel in range(TILE):
        total += least[pixel]
    return total


cdef struct Least:
    const float* costs
    const float* dual
    const float* others
    Py_ssize_t labels, size
    double* sums


cdef void _least_span(const void* arguments, Span span) noexcept nogil:
    cdef Least job = (<Least*>arguments)[0]
    cdef Py_ssize_t tile, at
    for tile in range(span.start, span.stop):
        at = tile * TILE
        job.sums[tile] = _least_tile(
            job.costs + at, <float*>job.dual + at if job.dual else NULL, job.labels, job.size,
            <float*>job.others + at if job.others else NULL,
        )


def least_sum(
    const float[:, ::1] costs, const float[:, ::1] dual, const float[::1] others, int threads
):
    """Σ_a min(others[a], min_i costs[i, a] - dual[i, a]). Either of those may be None."""
    sums = np.empty(costs.shape[1] // TILE)
    cdef double[::1] parts = sums
    cdef Least job = Least(&costs[0, 0], NULL, NULL, costs.shape[0], costs.shape[1], &parts[0])
    if dual is not None:
        job.dual = &dual[0, 0]
    if others is not None:
        job.others = &others[0]
    parallel_for(_least_span, &job, parts.shape[0], threads, TILE_GRAIN)
    return float(sums.sum())


cdef struct Lookup:
    const uint16_t* table
    const uint16_t* labels
    uint16_t* out


cdef void _look_up(const void* arguments, Span span) noexcept nogil:
    cdef Lookup job = (<Lookup*>arguments)[0]
    cdef Py_ssize_t pixel
    for pixel in range(span.start, span.stop):
        job.out[pixel] = job.table[job.labels[pixel]]


def compact(const uint16_t[::1] labels, Py_ssize_t count, int threads):
    """The distinct labels, all below `count`, and each pixel's index among them."""
    cdef Py_ssize_t pixel
    seen = np.zeros(count, np.uint16)
    cdef uint16_t[::1] table = seen
    with nogil:
        for pixel in range(labels.shape[0]):
            table[labels[pixel]] = 1
    present = np.flatnonzero(seen)
    if len(present) == count:
        return present, np.asarray(labels)
    seen[present] = np.arange(len(present))
    classes = np.empty(labels.shape[0], np.uint16)
    cdef uint16_t[::1] out = classes
    cdef Lookup job = Lookup(&table[0], &labels[0], &out[0])
    parallel_for(_look_up, &job, labels.shape[0], threads, CHEAP)
    return present, classes


cdef double _respond_tile(
    const float* costs, const float* messages, const float* diagonal, const float* affinity,
    const uint16_t* current, Py_ssize_t labels, Py_ssize_t size, uint16_t* out,
) noexcept nogil:
    cdef float[TILE] least
    cdef int[TILE] best
    cdef Py_ssize_t pixel, at
    cdef int label
    cdef float value
    cdef double energy = 0
    for pixel in range(TILE):
        at = current[pixel] * size + pixel
        energy += costs[at] - 0.5 * messages[at]
        least[pixel], best[pixel] = costs[at] - messages[at] + diagonal[pixel], current[pixel]
    for label in range(<int>labels):
        for pixel in range(TILE):
            value = costs[label * size + pixel] - messages[label * size + pixel]
            value += diagonal[pixel] * affinity[label * labels + current[pixel]]
            best[pixel] = label if value < least[pixel] else best[pixel]
            least[pixel] = min(least[pixel], value)
    for pixel in range(TILE):
        out[pixel] = best[pixel]
    return energy


cdef struct Responses:
    const float* costs
    const float* messages
    const float* diagonal
    const float* affinity
    const uint16_t* current
    Py_ssize_t labels, size
    uint16_t* out
    double* sums


cdef void _respond_span(const void* arguments, Span span) noexcept nogil:
    cdef Responses job = (<Responses*>arguments)[0]
    cdef Py_ssize_t tile, at
    for tile in range(span.start, span.stop):
        at = tile * TILE
        job.sums[tile] = _respond_tile(
            job.costs + at, job.messages + at, job.diagonal + at, job.affinity, job.current + at,
            job.labels, job.size, job.out + at,
        )


def best_responses(
    const float[:, ::1] costs, const float[:, ::1] messages, const float[::1] diagonal,
    const float[:, ::1] affinity, const uint16_t[::1] current, int threads,
):
    """Each pixel's cheapest label without its message to itself, and Σ (costs - messages / 2).

    `messages` are those of the `current` labels. `affinity` is 1 - μ, with ones on its diagonal.
    """
    cdef Py_ssize_t labels = costs.shape[0], size = costs.shape[1]
    wanted, sums = np.empty(size, np.uint16), np.empty(size // TILE)
    cdef uint16_t[::1] out = wanted
    cdef double[::1] parts = sums
    cdef Responses job = Responses(
        &costs[0, 0], &messages[0, 0], &diagonal[0], &affinity[0, 0], &current[0], labels, size,
        &out[0], &parts[0],
    )
    parallel_for(_respond_span, &job, parts.shape[0], threads, TILE_GRAIN)
    return wanted, float(sums.sum())


cdef void _contest_tile(
    const float* costs, const uint16_t* current, const float* reach, Py_ssize_t labels,
    Py_ssize_t size, uint8_t* out,
) noexcept nogil:
    cdef int[TILE] found
    cdef Py_ssize_t pixel
    cdef int label
    for pixel in range(TILE):
        found[pixel] = 0
    for label in range(<int>labels):
        for pixel in range(TILE):
            found[pixel] |= (costs[label * size + pixel] < reach[pixel]) & (label != current[pixel])
    for pixel in range(TILE):
        out[pixel] = found[pixel]


cdef struct Contest:
    const float* costs
    const uint16_t* current
    const float* reach
    Py_ssize_t labels, size
    uint8_t* out


cdef void _contest_span(const void* arguments, Span span) noexcept nogil:
    cdef Contest job = (<Contest*>arguments)[0]
    cdef Py_ssize_t tile, at
    for tile in range(span.start, span.stop):
        at = tile * TILE
        _contest_tile(
            job.costs + at, job.current + at, job.reach + at, job.labels, job.size, job.out + at
        )


def contested(
    const float[:, ::1] costs, const uint16_t[::1] current, const float[::1] reach, int threads
):
    """Whether a label other than the pixel's `current` one costs less than its `reach`."""
    cdef Py_ssize_t labels = costs.shape[0], size = costs.shape[1]
    flags = np.empty(size, np.uint8)
    cdef uint8_t[::1] out = flags
    cdef Contest job = Contest(&costs[0, 0], &current[0], &reach[0], labels, size, &out[0])
    parallel_for(_contest_span, &job, size // TILE, threads, TILE_GRAIN)
    return flags.view(bool)
