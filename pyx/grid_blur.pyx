# build: vectorised
"""Blur a flat grid along one family of chains, in time independent of the radius."""

from bundles cimport LANES, Layout, gather, locate, scatter
from cython cimport floating
from cython.parallel cimport prange, threadid


cdef void _blur_bundle(floating* packed, Py_ssize_t length, floating decay) noexcept nogil:
    cdef floating[LANES] state
    cdef Py_ssize_t i, lane
    cdef floating gain = <floating>1 - decay
    # A response that decays over a flat area must not reach denormal numbers, which are slow.
    cdef floating tiny = <floating>1e-20
    for i in range(LANES, length * LANES):
        packed[i] = (gain * packed[i] + tiny) + decay * packed[i - LANES]
    for i in range(length - 2, -1, -1):
        for lane in range(LANES):
            state[lane] = packed[(i + 1) * LANES + lane]
        for lane in range(LANES):
            packed[i * LANES + lane] = gain * packed[i * LANES + lane] + decay * state[lane]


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
            _blur_bundle(packed, layout.length, <floating>decay)
        scatter(layout, locate(layout, index), packed, &grid[0])
