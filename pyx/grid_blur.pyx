# build: vectorised
"""Blur a flat grid along one family of chains, in time independent of the radius."""

from bundles cimport LANES, Layout, gather, locate, scatter
from cython cimport floating
from cython.parallel cimport prange, threadid
from simd cimport f8, f8_add, f8_load, f8_mul, f8_set, f8_store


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


def blur(
    Layout layout,
    floating[::1] grid,
    Py_ssize_t bundles,
    double decay,
    int passes,
    floating[:, ::1] scratch,
):
    """Convolve with decay**|distance|, normalised. `scratch` has one bundle a thread."""
    cdef int threads = scratch.shape[0]
    cdef Py_ssize_t index, _
    cdef floating* packed
    for index in prange(bundles, nogil=True, num_threads=threads, schedule="static"):
        packed = &scratch[threadid(), 0]
        gather(layout, locate(layout, index), &grid[0], packed)
        for _ in range(passes):
            _smooth(packed, LANES, layout.length, <floating>decay)
            _smooth(packed + (layout.length - 1) * LANES, -LANES, layout.length, <floating>decay)
        scatter(layout, locate(layout, index), packed, &grid[0])
