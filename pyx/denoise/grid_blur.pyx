# build: vectorized
"""Blur a flat grid along one family of chains, in time independent of the radius."""

from simd.bundles cimport LANES, Layout, gather, locate, scatter
from cython cimport floating
from threads.parallel cimport Span, parallel_for
from simd.simd cimport f8, f8_add, f8_load, f8_mul, f8_set, f8_store


cdef inline void _smooth(
    floating* at, Py_ssize_t move, Py_ssize_t length, floating decay
) noexcept nogil:
    """Filter in one direction. A decay over a flat area stops short of slow denormal numbers."""
    cdef floating gain = <floating>1 - decay, tiny = <floating>1e-20
    cdef f8 gains, decays, tinies, first, second
    cdef Py_ssize_t _, lane
    if floating is float:
        gains, decays, tinies = f8_set(gain), f8_set(decay), f8_set(tiny)
        first, second = f8_load(at), f8_load(at + 8)
        for _ in range(length - 1):
            at += move
            first = f8_add(f8_add(f8_mul(gains, f8_load(at)), tinies), f8_mul(decays, first))
            second = f8_add(f8_add(f8_mul(gains, f8_load(at + 8)), tinies), f8_mul(decays, second))
            f8_store(at, first)
            f8_store(at + 8, second)
    else:
        for _ in range(length - 1):
            at += move
            for lane in range(LANES):
                at[lane] = (gain * at[lane] + tiny) + decay * at[lane - move]


cdef struct Blur:
    bint doubles
    Layout layout
    void* grid
    double decay
    int passes
    void* scratch
    Py_ssize_t scratch_size


cdef void _blur(Blur job, floating* grid, Span span) noexcept nogil:
    cdef floating* packed = <floating*>job.scratch + span.thread * job.scratch_size
    cdef Py_ssize_t index, _, length = job.layout.length
    for index in range(span.start, span.stop):
        gather(job.layout, locate(job.layout, index), grid, packed)
        for _ in range(job.passes):
            _smooth(packed, LANES, length, <floating>job.decay)
            _smooth(packed + (length - 1) * LANES, -LANES, length, <floating>job.decay)
        scatter(job.layout, locate(job.layout, index), packed, grid)


cdef void _blur_span(const void* arguments, Span span) noexcept nogil:
    cdef Blur job = (<Blur*>arguments)[0]
    if job.doubles:
        _blur[double](job, <double*>job.grid, span)
    else:
        _blur[float](job, <float*>job.grid, span)


def blur(
    Layout layout,
    floating[::1] grid,
    Py_ssize_t bundles,
    double decay,
    int passes,
    floating[:, ::1] scratch,
):
    """Convolve with decay**|distance|, normalised. `scratch` has one bundle a thread."""
    cdef Blur job = Blur(
        floating is double, layout, &grid[0], decay, passes, &scratch[0, 0], scratch.shape[1]
    )
    parallel_for(_blur_span, &job, bundles, scratch.shape[0])
