# build: vectorized
"""Robust planes through scattered points, and a small set of them that explains most points."""

import numpy as np

from threads.parallel cimport Span, parallel_for

from simd.simd cimport (
    f8, f8_add, f8_and, f8_less, f8_load, f8_max, f8_mul, f8_set, f8_store, f8_sub, f8_sum,
)
from stereo.least_squares cimport Moments, Step, least_squares


cdef struct Patch:
    # The plane z + by_x dx + by_y dy around the seed (x, y).
    float x, y, z, by_x, by_y


cdef inline f8 _taper(f8 square, float limit) noexcept nogil:
    """1 at zero, falling to 0 where the root of `square` reaches `limit`."""
    return f8_max(f8_sub(f8_set(1), f8_mul(square, f8_set(1 / (limit * limit)))), f8_set(0))


cdef inline f8 _residual(
    const Patch* patch, const float* point, Py_ssize_t count, f8* dx, f8* dy
) noexcept nogil:
    dx[0] = f8_sub(f8_load(point), f8_set(patch.x))
    dy[0] = f8_sub(f8_load(point + count), f8_set(patch.y))
    cdef f8 rise = f8_add(f8_mul(dx[0], f8_set(patch.by_x)), f8_mul(dy[0], f8_set(patch.by_y)))
    return f8_sub(f8_load(point + 2 * count), f8_add(rise, f8_set(patch.z)))


cdef Py_ssize_t _blocks_below(const float* bounds, Py_ssize_t blocks, float y) noexcept nogil:
    """How many of these ascending bounds are less than y."""
    cdef Py_ssize_t low = 0, high = blocks, middle
    while low < high:
        middle = (low + high) // 2
        if bounds[middle] < y:
            low = middle + 1
        else:
            high = middle
    return low


cdef void _refit(
    Patch* patch, const float* points, Py_ssize_t count, const float* bounds, float radius,
    float tolerance,
) noexcept nogil:
    """One step of reweighted least squares, with Tukey's weights."""
    cdef f8[9] sums
    cdef f8 dx, dy, residual, weight, near, by_x, by_y
    cdef Py_ssize_t block, i
    for i in range(9):
        sums[i] = f8_set(0)
    for block in range(
        _blocks_below(bounds, count // 8, patch.y - radius - 1),
        _blocks_below(bounds + count // 8, count // 8, patch.y + radius + 1),
    ):
        residual = _residual(patch, points + 8 * block, count, &dx, &dy)
        near = _taper(f8_add(f8_mul(dx, dx), f8_mul(dy, dy)), radius)
        weight = _taper(f8_mul(residual, residual), tolerance)
        weight = f8_mul(f8_mul(weight, weight), near)
        by_x, by_y = f8_mul(weight, dx), f8_mul(weight, dy)
        sums[0] = f8_add(sums[0], weight)
        sums[1] = f8_add(sums[1], by_x)
        sums[2] = f8_add(sums[2], by_y)
        sums[3] = f8_add(sums[3], f8_mul(weight, residual))
        sums[4] = f8_add(sums[4], f8_mul(by_x, dx))
        sums[5] = f8_add(sums[5], f8_mul(by_x, dy))
        sums[6] = f8_add(sums[6], f8_mul(by_y, dy))
        sums[7] = f8_add(sums[7], f8_mul(by_x, residual))
        sums[8] = f8_add(sums[8], f8_mul(by_y, residual))
    cdef Step step = least_squares(Moments(
        f8_sum(sums[0]), f8_sum(sums[1]), f8_sum(sums[2]), f8_sum(sums[3]), f8_sum(sums[4]),
        f8_sum(sums[5]), f8_sum(sums[6]), f8_sum(sums[7]), f8_sum(sums[8]),
    ))
    patch.by_x += step.by_x
    patch.by_y += step.by_y
    patch.z += step.constant


cdef void _grow(
    const float* points, Py_ssize_t count, const float* bounds, Py_ssize_t seed, const float* radii,
    const float* tolerances, Py_ssize_t steps, float* plane, float* support,
) noexcept nogil:
    cdef Patch patch = Patch(points[seed], points[count + seed], points[2 * count + seed], 0, 0)
    cdef Py_ssize_t step, block
    cdef f8 dx, dy, residual, near
    for step in range(steps - 1):
        _refit(&patch, points, count, bounds, radii[step], tolerances[step])
    plane[0], plane[1] = patch.by_x, patch.by_y
    plane[2] = patch.z - patch.by_x * patch.x - patch.by_y * patch.y
    for block in range(count // 8):
        residual = _residual(&patch, points + 8 * block, count, &dx, &dy)
        near = f8_less(f8_add(f8_mul(dx, dx), f8_mul(dy, dy)), f8_set(radii[steps - 1] ** 2))
        residual = _taper(f8_mul(residual, residual), tolerances[steps - 1])
        f8_store(support + 8 * block, f8_and(near, residual))


cdef struct Growth:
    const float* points
    Py_ssize_t count
    # For each block of eight points: the greatest y up to it, and then the least y from it on.
    const float* bounds
    const Py_ssize_t* seeds
    const float* radii
    const float* tolerances
    Py_ssize_t steps
    float* planes
    float* support


cdef void _grow_span(const void* arguments, Span span) noexcept nogil:
    cdef Growth job = (<Growth*>arguments)[0]
    cdef Py_ssize_t i
    for i in range(span.start, span.stop):
        _grow(
            job.points, job.count, job.bounds, job.seeds[i], job.radii + i * job.steps,
            job.tolerances, job.steps, job.planes + 3 * i, job.support + i * job.count,
        )


def grow_planes(
    const float[:, ::1] points, const Py_ssize_t[::1] seeds, const float[:, ::1] radii,
    const float[::1] tolerances, float[:, ::1] planes, float[:, ::1] support, int threads,
):
    """From each seed, fit z = planes @ (x, y, 1) to the `points`, whose rows are x, y and z.

    Step k sees the points within radii[seed, k] of the seed and tolerances[k] of the plane. The
    last step only rates each point's `support`, from 0 to 1. Points come in multiples of eight,
    and are fitted fastest if they are sorted by y.
    """
    y = np.asarray(points[1])
    cdef float[:, ::1] bounds = np.array(
        [np.maximum.accumulate(y)[7::8], np.minimum.accumulate(y[::-1])[::-8]]
    )
    cdef Growth job = Growth(
        &points[0, 0], points.shape[1], &bounds[0, 0], &seeds[0], &radii[0, 0], &tolerances[0],
        tolerances.shape[0], &planes[0, 0], &support[0, 0],
    )
    parallel_for(_grow_span, &job, seeds.shape[0], threads)


cdef double _gain(const float* support, const float* covered, Py_ssize_t count) noexcept nogil:
    cdef f8 total = f8_set(0), excess
    cdef Py_ssize_t block
    for block in range(count // 8):
        excess = f8_sub(f8_load(support + 8 * block), f8_load(covered + 8 * block))
        total = f8_add(total, f8_max(excess, f8_set(0)))
    return f8_sum(total)


def choose_cover(const float[:, ::1] support, Py_ssize_t[::1] chosen):
    """Greedily choose the rows of `support` whose elementwise maximum has the largest sum."""
    cdef Py_ssize_t turn, i, best, count = support.shape[1]
    cdef float[::1] covered = np.zeros(count, np.float32)
    # Gains only fall, so an old one is a bound, and few need computing again.
    cdef double[::1] bounds = np.full(support.shape[0], np.inf)
    cdef double gain
    with nogil:
        for turn in range(chosen.shape[0]):
            while True:
                best = 0
                for i in range(bounds.shape[0]):
                    if bounds[i] > bounds[best]:
                        best = i
                gain = _gain(&support[best, 0], &covered[0], count)
                if not gain < bounds[best]:
                    break
                bounds[best] = gain
            chosen[turn] = best
            for i in range(count):
                covered[i] = max(covered[i], support[best, i])
