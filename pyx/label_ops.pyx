# build: vectorised
"""Passes over planes that compare a pixel's labels, or follow a labelling."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport uint8_t, uint16_t
from plane_tiles cimport TILE
from simd cimport f8, f8_add, f8_and, f8_less, f8_load, f8_max, f8_set, f8_store, pv_prefetch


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


def argmax(const float[:, ::1] values, int threads):
    """Each pixel's first largest plane."""
    cdef Py_ssize_t tile, labels = values.shape[0], size = values.shape[1]
    out = np.empty(size, np.uint16)
    cdef uint16_t[::1] best = out
    for tile in prange(size // TILE, nogil=True, num_threads=threads, schedule="static"):
        _argmax_tile(&values[0, tile * TILE], labels, size, &best[tile * TILE])
    return out


def pick(const float[:, ::1] values, const uint16_t[::1] labels, int threads):
    """values[labels[a], a] for each pixel a."""
    cdef Py_ssize_t pixel
    picked = np.empty(values.shape[1], np.float32)
    cdef float[::1] out = picked
    for pixel in prange(values.shape[1], nogil=True, num_threads=threads, schedule="static"):
        out[pixel] = values[labels[pixel], pixel]
    return picked


cdef double _least_tile(
    const float* costs, const float* pull, Py_ssize_t labels, Py_ssize_t size, const float* others
) noexcept nogil:
    cdef double[TILE] least
    cdef double total = 0
    cdef Py_ssize_t label, pixel, at
    for pixel in range(TILE):
        least[pixel] = others[pixel] if others else INFINITY
    for label in range(labels):
        for pixel in range(TILE):
            at = label * size + pixel
            least[pixel] = min(least[pixel], <double>costs[at] - (pull[at] if pull else 0))
    for pixel in range(TILE):
        total += least[pixel]
    return total


def least_sum(
    const float[:, ::1] costs, const float[:, ::1] pull, const float[::1] others, int threads
):
    """Σ_a min(others[a], min_i costs[i, a] - pull[i, a]). Either of those may be None."""
    cdef bint pulled = pull is not None, dropped = others is not None
    cdef Py_ssize_t tile, labels = costs.shape[0], size = costs.shape[1]
    sums = np.empty(size // TILE)
    cdef double[::1] parts = sums
    for tile in prange(parts.shape[0], nogil=True, num_threads=threads, schedule="static"):
        parts[tile] = _least_tile(
            &costs[0, tile * TILE], <float*>&pull[0, tile * TILE] if pulled else NULL, labels, size,
            <float*>&others[tile * TILE] if dropped else NULL,
        )
    return float(sums.sum())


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
    for pixel in prange(labels.shape[0], nogil=True, num_threads=threads, schedule="static"):
        out[pixel] = table[labels[pixel]]
    return present, classes


cdef double _respond_tile(
    const float* costs, const float* pull, const float* diagonal, const float* affinity,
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
        energy += costs[at] - 0.5 * pull[at]
        least[pixel], best[pixel] = costs[at] - pull[at] + diagonal[pixel], current[pixel]
    for label in range(<int>labels):
        for pixel in range(TILE):
            value = costs[label * size + pixel] - pull[label * size + pixel]
            value += diagonal[pixel] * affinity[label * labels + current[pixel]]
            best[pixel] = label if value < least[pixel] else best[pixel]
            least[pixel] = min(least[pixel], value)
    for pixel in range(TILE):
        out[pixel] = best[pixel]
    return energy


def best_responses(
    const float[:, ::1] costs, const float[:, ::1] pull, const float[::1] diagonal,
    const float[:, ::1] affinity, const uint16_t[::1] current, int threads,
):
    """Each pixel's cheapest label once its pull on itself is taken out, and Σ (costs - pull / 2).

    `pull` is that of the `current` labels, and `affinity` is 1 - μ, with ones on its diagonal.
    """
    cdef Py_ssize_t tile, labels = costs.shape[0], size = costs.shape[1]
    wanted, sums = np.empty(size, np.uint16), np.empty(size // TILE)
    cdef uint16_t[::1] out = wanted
    cdef double[::1] parts = sums
    for tile in prange(parts.shape[0], nogil=True, num_threads=threads, schedule="static"):
        parts[tile] = _respond_tile(
            &costs[0, tile * TILE], &pull[0, tile * TILE], &diagonal[tile * TILE], &affinity[0, 0],
            &current[tile * TILE], labels, size, &out[tile * TILE],
        )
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


def contested(
    const float[:, ::1] costs, const uint16_t[::1] current, const float[::1] reach, int threads
):
    """Whether a label other than the pixel's `current` one costs less than its `reach`."""
    cdef Py_ssize_t tile, labels = costs.shape[0], size = costs.shape[1]
    flags = np.empty(size, np.uint8)
    cdef uint8_t[::1] out = flags
    for tile in prange(size // TILE, nogil=True, num_threads=threads, schedule="static"):
        _contest_tile(
            &costs[0, tile * TILE], &current[tile * TILE], &reach[tile * TILE], labels, size,
            &out[tile * TILE],
        )
    return flags.view(bool)
