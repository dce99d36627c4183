# The orthonormal cosine transform (DCT-II) of eight vectors, lane by lane, and its inverse.
#
# Sums of mirrored entries give the even frequencies, and their differences the odd ones.

from simd.simd cimport f8, f8_add, f8_load, f8_mul, f8_set, f8_store, f8_sub

cdef extern from *:
    """
    #define PV_COS1 0.490392640f
    #define PV_COS2 0.461939766f
    #define PV_COS3 0.415734806f
    #define PV_COS4 0.353553391f
    #define PV_COS5 0.277785117f
    #define PV_COS6 0.191341716f
    #define PV_COS7 0.097545161f
    """
    # cos(k pi / 16) / 2
    const float COS1 "PV_COS1", COS2 "PV_COS2", COS3 "PV_COS3", COS4 "PV_COS4"
    const float COS5 "PV_COS5", COS6 "PV_COS6", COS7 "PV_COS7"


cdef inline f8 _mix(float p, f8 a, float q, f8 b) noexcept nogil:
    return f8_add(f8_mul(f8_set(p), a), f8_mul(f8_set(q), b))


cdef inline void _odd(const f8* x, f8* y) noexcept nogil:
    """The matrix is symmetric, so it serves both ways."""
    y[0] = f8_add(_mix(COS1, x[0], COS3, x[1]), _mix(COS5, x[2], COS7, x[3]))
    y[1] = f8_sub(_mix(COS3, x[0], -COS7, x[1]), _mix(COS1, x[2], COS5, x[3]))
    y[2] = f8_add(_mix(COS5, x[0], -COS1, x[1]), _mix(COS7, x[2], COS3, x[3]))
    y[3] = f8_add(_mix(COS7, x[0], -COS5, x[1]), _mix(COS3, x[2], -COS1, x[3]))


cdef inline void dct(
    const float* source, Py_ssize_t step, float* target, Py_ssize_t target_step
) noexcept nogil:
    """The steps are between vectors, in floats. `target` may be `source`."""
    cdef f8[4] sums, differences, odd
    cdef f8 first, second
    cdef int k
    for k in range(4):
        first, second = f8_load(source + k * step), f8_load(source + (7 - k) * step)
        sums[k], differences[k] = f8_add(first, second), f8_sub(first, second)
    first, second = f8_add(sums[0], sums[3]), f8_add(sums[1], sums[2])
    f8_store(target, f8_mul(f8_set(COS4), f8_add(first, second)))
    f8_store(target + 4 * target_step, f8_mul(f8_set(COS4), f8_sub(first, second)))
    first, second = f8_sub(sums[0], sums[3]), f8_sub(sums[1], sums[2])
    f8_store(target + 2 * target_step, _mix(COS2, first, COS6, second))
    f8_store(target + 6 * target_step, _mix(COS6, first, -COS2, second))
    _odd(differences, odd)
    for k in range(4):
        f8_store(target + (2 * k + 1) * target_step, odd[k])


cdef inline void add_inverse_dct(
    const float* source, const float* factors, float* target, Py_ssize_t target_step
) noexcept nogil:
    """Add the inverse of 64 adjacent floats to `target`, each vector times its factor."""
    cdef f8[4] even, frequencies, odd
    cdef f8 first, second, outer, inner
    cdef float* at
    cdef int k
    first, second = f8_load(source + 16), f8_load(source + 48)
    outer, inner = _mix(COS2, first, COS6, second), _mix(COS6, first, -COS2, second)
    first = f8_mul(f8_set(COS4), f8_add(f8_load(source), f8_load(source + 32)))
    second = f8_mul(f8_set(COS4), f8_sub(f8_load(source), f8_load(source + 32)))
    even[0], even[3] = f8_add(first, outer), f8_sub(first, outer)
    even[1], even[2] = f8_add(second, inner), f8_sub(second, inner)
    for k in range(4):
        frequencies[k] = f8_load(source + 16 * k + 8)
    _odd(frequencies, odd)
    for k in range(4):
        at = target + k * target_step
        f8_store(at, f8_add(f8_load(at), f8_mul(f8_set(factors[k]), f8_add(even[k], odd[k]))))
        at = target + (7 - k) * target_step
        f8_store(at, f8_add(f8_load(at), f8_mul(f8_set(factors[7 - k]), f8_sub(even[k], odd[k]))))
