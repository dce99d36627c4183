# build: vectorized
"""Euclidean projection of every pixel onto the probability simplex."""

from threads.parallel cimport Span, parallel_for
from libc.stdint cimport uint16_t
from libc.string cimport memset
from simd.channel_tiles cimport TILE, TILE_GRAIN, VECTORS, prefetch_next_tile
from simd.simd cimport (
    f8,
    f8_add,
    f8_and,
    f8_bits,
    f8_div,
    f8_less,
    f8_load,
    f8_max,
    f8_mul,
    f8_set,
    f8_store,
    f8_sub,
)


cdef enum:
    MAX_LABELS = 4096


cdef inline void _project(
    float* values, const uint16_t* labels, Py_ssize_t label_count, Py_ssize_t size, f8 top
) noexcept nogil:
    """Project those labels of 8 pixels in place, given the largest value of each.

    The answer is max(value - level, 0) for the level at which that sums to one. Newton's method
    finds the level exactly, from below. Measured from the top, it is at least -1, so that huge
    values cost no precision and most labels drop out at once.
    """
    cdef Py_ssize_t at
    cdef f8 zero = f8_set(0), one = f8_set(1), level = f8_set(-1)
    cdef f8 value, above, total, count, previous = f8_set(MAX_LABELS + 1)
    while True:
        total = count = zero
        for at in range(label_count):
            value = f8_sub(f8_load(values + labels[at] * size), top)
            above = f8_less(level, value)
            total = f8_add(total, f8_and(above, value))
            count = f8_add(count, f8_and(above, one))
        level = f8_max(level, f8_div(f8_sub(total, one), count))
        # A pixel is done when it has one label left, or has lost none.
        if not f8_bits(f8_and(f8_less(count, previous), f8_less(one, count))):
            break
        previous = count
    for at in range(label_count):
        value = f8_sub(f8_sub(f8_load(values + labels[at] * size), top), level)
        f8_store(values + labels[at] * size, f8_max(value, zero))


cdef void _project_tile(
    const float* origin, const float* gains, const float* costs, const float* steps, float* out,
    Py_ssize_t labels, Py_ssize_t size, Py_ssize_t first,
) noexcept nogil:
    cdef f8[VECTORS] tops
    cdef f8 value
    cdef Py_ssize_t label, group, at, count = 0
    cdef uint16_t[MAX_LABELS] rivals
    for label in range(labels):
        prefetch_next_tile(gains + label * size + first)
        prefetch_next_tile(costs + label * size + first)
        prefetch_next_tile((origin if origin else out) + label * size + first)
        for group in range(VECTORS):
            at = label * size + first + 8 * group
            value = f8_sub(f8_load(gains + at), f8_load(costs + at))
            value = f8_mul(value, f8_load(steps + 8 * group))
            if origin:
                value = f8_add(value, f8_load(origin + at))
            f8_store(out + at, value)
            tops[group] = f8_max(tops[group], value) if label else value
    # A label that trails by 1 throughout the tile gets nothing.
    for label in range(labels):
        at, value = label * size + first, f8_set(-1)
        for group in range(VECTORS):
            value = f8_max(value, f8_sub(f8_load(out + at + 8 * group), tops[group]))
        if f8_bits(f8_less(f8_set(-1), value)):
            rivals[count] = label
            count += 1
        else:
            memset(out + at, 0, TILE * sizeof(float))
    for group in range(VECTORS):
        _project(out + first + 8 * group, rivals, count, size, tops[group])


cdef struct Projection:
    const float* origin
    const float* gains
    const float* costs
    const float* steps
    Py_ssize_t step_count
    float* out
    Py_ssize_t labels, size


cdef void _project_span(const void* arguments, Span span) noexcept nogil:
    cdef Projection job = (<Projection*>arguments)[0]
    cdef Py_ssize_t tile
    for tile in range(span.start, span.stop):
        _project_tile(
            job.origin, job.gains, job.costs, job.steps + tile * TILE % job.step_count, job.out,
            job.labels, job.size, tile * TILE,
        )


def project(
    const float[:, ::1] origin, const float[:, ::1] gains, const float[:, ::1] costs,
    const float[::1] steps, float[:, ::1] out, int threads,
):
    """out = P(origin + steps * (gains - costs)).

    `origin` may be None, `steps` may be one tile that stands for all, and `out` may be any input.
    """
    if out.shape[0] > MAX_LABELS:
        raise ValueError(f"at most {MAX_LABELS} labels can be projected")
    cdef const float* start = NULL if origin is None else <float*>&origin[0, 0]
    cdef Projection job = Projection(
        start, &gains[0, 0], &costs[0, 0], &steps[0], steps.shape[0], &out[0, 0], out.shape[0],
        out.shape[1],
    )
    parallel_for(_project_span, &job, job.size // TILE, threads, TILE_GRAIN)
