# The cosine transform (DCT-II) of 8 x 8 blocks, as eight vectors with a block in each octet.
#
# It is factorised as Arai, Agui and Nakajima do, with five products a line, which leaves each
# coefficient off by a factor. A transformed block is by horizontal and then vertical frequency.

from libc.math cimport M_PI, cos, sqrt
from simd.wide_lanes cimport fw, fw_add, fw_mul, fw_set, fw_sub, fw_transpose

cdef extern from *:
    """
    #define PV_COS2 0.923879533f
    #define PV_COS4 0.707106781f
    #define PV_COS6 0.382683432f
    """
    # cos(k pi / 16)
    const float COS2 "PV_COS2", COS4 "PV_COS4", COS6 "PV_COS6"


cdef inline double orthonormal_factor(int index) noexcept nogil:
    """What makes this one of a block's 64 coefficients that of the orthonormal transform."""
    cdef int first = index // 8, second = index % 8
    return (
        (1 / (4 * cos(first * M_PI / 16)) if first else sqrt(0.125))
        * (1 / (4 * cos(second * M_PI / 16)) if second else sqrt(0.125))
    )


cdef inline fw _times(float factor, fw a) noexcept nogil:
    return fw_mul(fw_set(factor), a)


cdef inline void _butterfly(fw a, fw b, fw* total, fw* difference) noexcept nogil:
    total[0], difference[0] = fw_add(a, b), fw_sub(a, b)


cdef inline void _forward(fw* x) noexcept nogil:
    # Sums of mirrored entries give the even frequencies, and their differences the odd ones.
    cdef fw[4] even, odd
    cdef fw a, b, c, d, shared
    cdef int k
    for k in range(4):
        _butterfly(x[k], x[7 - k], even + k, odd + k)
    _butterfly(even[0], even[3], &a, &d)
    _butterfly(even[1], even[2], &b, &c)
    _butterfly(a, b, x, x + 4)
    _butterfly(d, _times(COS4, fw_add(c, d)), x + 2, x + 6)
    a, b = fw_add(odd[3], odd[2]), fw_add(odd[1], odd[0])
    shared = _times(COS6, fw_sub(a, b))
    _butterfly(odd[0], _times(COS4, fw_add(odd[2], odd[1])), &c, &d)
    _butterfly(d, fw_add(_times(COS2 - COS6, a), shared), x + 5, x + 3)
    _butterfly(c, fw_add(_times(COS2 + COS6, b), shared), x + 1, x + 7)


cdef inline void _backward(fw* x) noexcept nogil:
    """Undo each step of `_forward`, but for a factor of 8."""
    cdef fw[4] even, odd
    cdef fw a, b, c, d, shared
    cdef int k
    _butterfly(x[0], x[4], &a, &b)
    _butterfly(x[2], x[6], &d, &c)
    _butterfly(a, d, even, even + 3)
    _butterfly(b, fw_sub(_times(2 * COS4, c), d), even + 1, even + 2)
    _butterfly(x[5], x[3], &d, &a)
    _butterfly(x[1], x[7], &c, &b)
    shared = _times(2 * COS2, fw_add(a, b))
    odd[0] = fw_add(c, d)
    odd[1] = fw_sub(fw_sub(shared, _times(2 * (COS2 + COS6), a)), odd[0])
    odd[2] = fw_sub(_times(2 * COS4, fw_sub(c, d)), odd[1])
    odd[3] = fw_sub(fw_sub(shared, _times(2 * (COS2 - COS6), b)), odd[2])
    for k in range(4):
        _butterfly(even[k], odd[k], x + k, x + 7 - k)


cdef inline void dct(fw* block) noexcept nogil:
    _forward(block)
    fw_transpose(block)
    _forward(block)


cdef inline void inverse_dct(fw* block) noexcept nogil:
    """The result is 64 times too large."""
    _backward(block)
    fw_transpose(block)
    _backward(block)
