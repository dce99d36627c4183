# build: vectorized
"""The mean-field update of every pixel."""

from threads.parallel cimport Span, parallel_for
from libc.math cimport INFINITY
from simd.channel_tiles cimport (
    EXP_FLOOR, TILE, TILE_GRAIN, VECTORS, f8_exp_negative, prefetch_next_tile,
)
from simd.simd cimport (
    f8,
    f8_add,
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


cdef inline f8 _logits(const float* messages, const float* costs, Py_ssize_t at) noexcept nogil:
    return f8_sub(f8_load(messages + at) if messages else f8_set(0), f8_load(costs + at))


cdef void _softmax_tile(
    const float* messages, const float* costs, const float* masses, float* out, Py_ssize_t labels,
    Py_ssize_t size,
) noexcept nogil:
    cdef f8[VECTORS] tops, totals, values, scales
    cdef f8 highest
    cdef Py_ssize_t label, group, at
    for group in range(VECTORS):
        tops[group], totals[group] = f8_set(-INFINITY), f8_set(0)
        scales[group] = f8_div(f8_set(1), f8_load(masses + 8 * group)) if masses else f8_set(1)
    for label in range(labels):
        for group in range(VECTORS):
            tops[group] = f8_max(tops[group], _logits(messages, costs, label * size + 8 * group))
    for label in range(labels):
        prefetch_next_tile(costs + label * size)
        prefetch_next_tile(out + label * size)
        highest = f8_set(-INFINITY)
        for group in range(VECTORS):
            values[group] = f8_sub(_logits(messages, costs, label * size + 8 * group), tops[group])
            values[group] = f8_mul(values[group], scales[group])
            highest = f8_max(highest, values[group])
        if f8_bits(f8_less(f8_set(EXP_FLOOR), highest)):
            for group in range(VECTORS):
                values[group] = f8_exp_negative(values[group])
                f8_store(out + label * size + 8 * group, values[group])
                totals[group] = f8_add(totals[group], values[group])
        else:
            for group in range(VECTORS):
                f8_store(out + label * size + 8 * group, f8_set(0))
    for group in range(VECTORS):
        totals[group] = f8_div(f8_set(1), totals[group])
    for label in range(labels):
        for group in range(VECTORS):
            at = label * size + 8 * group
            f8_store(out + at, f8_mul(f8_load(out + at), totals[group]))


cdef struct Softmax:
    const float* messages
    const float* costs
    const float* masses
    float* out
    Py_ssize_t labels, size


cdef void _softmax_span(const void* arguments, Span span) noexcept nogil:
    cdef Softmax job = (<Softmax*>arguments)[0]
    cdef Py_ssize_t tile, at
    for tile in range(span.start, span.stop):
        at = tile * TILE
        _softmax_tile(
            <float*>job.messages + at if job.messages else NULL, job.costs + at,
            <float*>job.masses + at if job.masses else NULL, job.out + at, job.labels, job.size,
        )


def softmax(
    const float[:, ::1] messages, const float[:, ::1] costs, const float[::1] masses,
    float[:, ::1] out, int threads,
):
    """out = softmax((messages - costs) / masses) over labels.

    `messages` and `masses` may be None, and `out` any input.
    """
    cdef Softmax job = Softmax(NULL, &costs[0, 0], NULL, &out[0, 0], out.shape[0], out.shape[1])
    if messages is not None:
        job.messages = &messages[0, 0]
    if masses is not None:
        job.masses = &masses[0]
    parallel_for(_softmax_span, &job, job.size // TILE, threads, TILE_GRAIN)
