# What a lattice point carries through a sweep: a row of 1 or 8 floats.

from libc.stdint cimport uint32_t
from simd.simd cimport f8, f8_add, f8_load, f8_mul, f8_set, f8_store


ctypedef fused row_t:
    float
    f8


# Along each axis the lattice points form lines, which are stored end to end. An entry is a point's
# number, with the top bit set if the next entry is its neighbour. Lone points are left out.
cdef inline uint32_t line_point(uint32_t entry) noexcept nogil:
    return entry & 0x7FFFFFFFU


cdef inline uint32_t line_continues(uint32_t entry) noexcept nogil:
    return entry >> 31


cdef inline row_t row_load(const row_t* source) noexcept nogil:
    if row_t is float:
        return source[0]
    else:
        return f8_load(<const float*>source)


cdef inline void row_store(row_t* target, row_t row) noexcept nogil:
    if row_t is float:
        target[0] = row
    else:
        f8_store(<float*>target, row)


cdef inline row_t row_add(row_t a, row_t b) noexcept nogil:
    if row_t is float:
        return a + b
    else:
        return f8_add(a, b)


cdef inline row_t row_scale(row_t a, float factor) noexcept nogil:
    if row_t is float:
        return a * factor
    else:
        return f8_mul(a, f8_set(factor))
