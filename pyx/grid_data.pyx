# build: vectorised
"""The data term of a denoising energy, pixel by pixel, on flat arrays.

It is |x - f| where `absolute` is set and (x - f)**2 / 2 otherwise; nothing where f is NaN.
"""

from cython cimport floating
from cython.parallel cimport prange

import numpy as np


cdef enum:
    BLOCK = 2048
    SUMS = 8


cdef inline double _sum(double* terms, Py_ssize_t count) noexcept nogil:
    """Interleaved sums, which vectorise. `terms` has room for a whole block."""
    cdef double[SUMS] sums
    cdef Py_ssize_t i, lane
    for i in range(count, BLOCK):
        terms[i] = 0
    for lane in range(SUMS):
        sums[lane] = 0
    for i in range(BLOCK // SUMS):
        for lane in range(SUMS):
            sums[lane] += terms[i * SUMS + lane]
    for lane in range(1, SUMS):
        sums[0] += sums[lane]
    return sums[0]


cdef double _block_energy(
    const floating* data, const floating* image, Py_ssize_t count, bint absolute
) noexcept nogil:
    cdef double[BLOCK] terms
    cdef floating error
    cdef Py_ssize_t i
    for i in range(count):
        error = image[i] - data[i]
        error = error if error == error else 0
        terms[i] = max(error, -error) if absolute else <floating>0.5 * error * error
    return _sum(terms, count)


def data_energy(const floating[::1] data, const floating[::1] image, bint absolute, int threads):
    cdef Py_ssize_t block, size = data.shape[0]
    partial = np.empty((size + BLOCK - 1) // BLOCK)
    cdef double[::1] sums = partial
    for block in prange(sums.shape[0], nogil=True, num_threads=threads, schedule="static"):
        sums[block] = _block_energy(
            &data[block * BLOCK], &image[block * BLOCK], min(BLOCK, size - block * BLOCK), absolute
        )
    return float(partial.sum())


cdef double _block_bound(
    const floating* data,
    const floating* divergence,
    Py_ssize_t count,
    bint absolute,
    floating low,
    floating high,
) noexcept nogil:
    cdef double[BLOCK] terms
    cdef floating f, d, gain, free
    cdef Py_ssize_t i
    for i in range(count):
        f, d = data[i], divergence[i]
        if absolute:
            gain = min(<floating>0, (f - low) * (<floating>1 + d), (high - f) * (<floating>1 - d))
        else:
            gain = <floating>-0.5 * d * d
        free = min(-d * low, -d * high)
        terms[i] = gain - d * f if f == f else free
    return _sum(terms, count)


def dual_bound(
    const floating[::1] data,
    const floating[::1] divergence,
    bint absolute,
    double low,
    double high,
    int threads,
):
    """The least data term minus <divergence, x>, for x from `low` to `high`: a lower bound."""
    cdef Py_ssize_t block, size = data.shape[0]
    partial = np.empty((size + BLOCK - 1) // BLOCK)
    cdef double[::1] sums = partial
    for block in prange(sums.shape[0], nogil=True, num_threads=threads, schedule="static"):
        sums[block] = _block_bound(
            &data[block * BLOCK], &divergence[block * BLOCK], min(BLOCK, size - block * BLOCK),
            absolute, <floating>low, <floating>high,
        )
    return float(partial.sum())


cdef void _block_step(
    const floating* data,
    floating* image,
    floating* base,
    floating* grid,
    Py_ssize_t count,
    bint absolute,
    floating step,
    floating next_step,
    floating relaxation,
    floating low,
    floating high,
) noexcept nogil:
    cdef floating inverse = <floating>1 / step, next_inverse = <floating>1 / next_step
    cdef floating share = step / (<floating>1 + step), divergence, centre, pull, nearest
    cdef Py_ssize_t i
    for i in range(count):
        divergence = grid[i] - base[i]
        centre = image[i] + step * divergence
        pull = data[i] - centre
        if absolute:
            nearest = data[i] + (min(max(pull, -step), step) - pull)
        else:
            nearest = centre + share * pull
        nearest = min(max(nearest if pull == pull else centre, low), high)
        pull = image[i] + relaxation * (nearest - image[i])
        image[i] = pull
        pull = pull * next_inverse + (nearest - centre) * inverse
        base[i] = pull
        grid[i] = pull + divergence


def data_step(
    const floating[::1] data,
    floating[::1] image,
    floating[::1] base,
    floating[::1] grid,
    bint absolute,
    double step,
    double next_step,
    double relaxation,
    double low,
    double high,
    int threads,
):
    """Move `image` by the proximal map of the data term, and set up the chains' next problem.

    Before and after, `grid` is `base` plus the divergence of the flows. `base` becomes
    image / next_step minus the data term's subgradient.
    """
    cdef Py_ssize_t block, at, size = data.shape[0]
    for block in prange(
        (size + BLOCK - 1) // BLOCK, nogil=True, num_threads=threads, schedule="static"
    ):
        at = block * BLOCK
        _block_step(
            &data[at], &image[at], &base[at], &grid[at], min(BLOCK, size - at), absolute,
            <floating>step, <floating>next_step, <floating>relaxation, <floating>low,
            <floating>high,
        )
