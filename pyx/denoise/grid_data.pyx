# build: vectorized
"""The data term of a denoising energy, pixel by pixel, on flat arrays.

It is |x - f| where `absolute` is set and (x - f)**2 / 2 otherwise; nothing where f is NaN.
"""

from cython cimport floating
from threads.parallel cimport CHEAP, Span, parallel_for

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


cdef struct Sums:
    bint doubles
    const void* data
    const void* other  # the image, or for the bound its divergence
    Py_ssize_t size
    bint absolute, bound
    double low, high
    double* sums


cdef void _sum_blocks(Sums job, const floating* data, Span span) noexcept nogil:
    cdef const floating* other = <floating*>job.other
    cdef Py_ssize_t block, at, count
    for block in range(span.start, span.stop):
        at = block * BLOCK
        count = min(BLOCK, job.size - at)
        if job.bound:
            job.sums[block] = _block_bound(
                data + at, other + at, count, job.absolute, <floating>job.low, <floating>job.high
            )
        else:
            job.sums[block] = _block_energy(data + at, other + at, count, job.absolute)


cdef void _sum_blocks_span(const void* arguments, Span span) noexcept nogil:
    cdef Sums job = (<Sums*>arguments)[0]
    if job.doubles:
        _sum_blocks[double](job, <double*>job.data, span)
    else:
        _sum_blocks[float](job, <float*>job.data, span)


cdef _total(Sums job, int threads):
    partial = np.empty((job.size + BLOCK - 1) // BLOCK)
    cdef double[::1] sums = partial
    job.sums = &sums[0]
    parallel_for(_sum_blocks_span, &job, sums.shape[0], threads, CHEAP // BLOCK)
    return float(partial.sum())


def data_energy(const floating[::1] data, const floating[::1] image, bint absolute, int threads):
    cdef Sums job = Sums(
        floating is double, &data[0], &image[0], data.shape[0], absolute, False, 0, 0, NULL
    )
    return _total(job, threads)


def dual_bound(
    const floating[::1] data,
    const floating[::1] divergence,
    bint absolute,
    double low,
    double high,
    int threads,
):
    """The least data term minus <divergence, x>, for x from `low` to `high`: a lower bound."""
    cdef Sums job = Sums(
        floating is double, &data[0], &divergence[0], data.shape[0], absolute, True, low, high, NULL
    )
    return _total(job, threads)


cdef struct Step:
    bint doubles
    const void* data
    void* image
    void* base
    void* grid
    bint absolute
    double step, next_step, relaxation, low, high


cdef void _step(Step job, const floating* data, Span span) noexcept nogil:
    cdef floating* image = <floating*>job.image
    cdef floating* base = <floating*>job.base
    cdef floating* grid = <floating*>job.grid
    cdef floating step = job.step, next_step = job.next_step, relaxation = job.relaxation
    cdef floating low = job.low, high = job.high
    cdef floating inverse = <floating>1 / step, next_inverse = <floating>1 / next_step
    cdef floating share = step / (<floating>1 + step), divergence, center, change, nearest
    cdef Py_ssize_t i
    for i in range(span.start, span.stop):
        divergence = grid[i] - base[i]
        center = image[i] + step * divergence
        change = data[i] - center
        if job.absolute:
            nearest = data[i] + (min(max(change, -step), step) - change)
        else:
            nearest = center + share * change
        nearest = min(max(nearest if change == change else center, low), high)
        change = image[i] + relaxation * (nearest - image[i])
        image[i] = change
        change = change * next_inverse + (nearest - center) * inverse
        base[i] = change
        grid[i] = change + divergence


cdef void _step_span(const void* arguments, Span span) noexcept nogil:
    cdef Step job = (<Step*>arguments)[0]
    if job.doubles:
        _step[double](job, <double*>job.data, span)
    else:
        _step[float](job, <float*>job.data, span)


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
    cdef Step job = Step(
        floating is double, &data[0], &image[0], &base[0], &grid[0], absolute, step, next_step,
        relaxation, low, high,
    )
    parallel_for(_step_span, &job, data.shape[0], threads, CHEAP)
