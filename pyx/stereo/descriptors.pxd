# Census bits and compressed x-gradients, as stereo_layout.pxd lays them out.

from libc.math cimport fabsf
from libc.stdint cimport int32_t, uint8_t

from stereo.stereo_layout cimport TILE


cdef enum:
    # How far from a pixel its descriptor looks.
    REACH = 3


cdef inline int32_t _two_bits(const float* center, Py_ssize_t offset, int32_t bits) noexcept nogil:
    """Append the comparisons with the neighbours at plus and minus `offset`."""
    bits += bits + (center[offset] < center[0])
    return bits + bits + (center[-offset] < center[0])


cdef inline void describe_tile_row(
    const float* center, Py_ssize_t stride, float softness, uint8_t* target, Py_ssize_t layer
) noexcept nogil:
    """The descriptors of TILE pixels. A gradient of `softness` uses half of the byte's range."""
    cdef int32_t[3][TILE] codes
    cdef const float* at
    cdef int32_t bits
    cdef float slope
    cdef Py_ssize_t x, each
    for x in range(TILE):
        at = center + x
        bits = _two_bits(at, stride, _two_bits(at, 1, 0))
        codes[0][x] = _two_bits(at, stride - 2, _two_bits(at, stride + 2, bits))
        bits = _two_bits(at, 3 * stride, _two_bits(at, 3, 0))
        codes[1][x] = _two_bits(at, 2 * stride - 1, _two_bits(at, 2 * stride + 1, bits))
        slope = at[1] - (at - 1)[0]
        codes[2][x] = <int32_t>(slope / (fabsf(slope) + softness) * <float>127 + <float>128.5)
    for each in range(3):
        for x in range(TILE):
            target[each * layer + x] = <uint8_t>codes[each][x]
