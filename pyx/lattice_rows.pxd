# What a lattice point carries through a sweep: a row of 1, 8 or 16 floats.

from libc.stdint cimport uint32_t
from simd cimport f8, f8_add, f8_load, f8_mul, f8_set, f8_store


cdef struct f16:
    f8 low
    f8 high

ctypedef fused row_t:
    float
    f8
    f16


# Along each axis the lattice points form lines, which are stored end to end. An entry is a point's
# number, with the top bit set if the next entry is its neighbour. Lone points are left out.
cdef inline uint32_t line_point(uint32_t entry) noexcept nogil:
    return entry & 0x7FFFFFFFU


cdef inline uint32_t line_continues(uint32_t entry) noexcept nogil:
    return entry >> 31


cdef inline row_t row_load(const row_t* source) noexcept nogil:
    cdef row_t row
    if row_t is float:
        row = source[0]
    elif row_t is f8:
        row = f8_load(<const float*>source)
    else:
        row.low = f8_load(<const float*>source)
        row.high = f8_load(<const float*>source + 8)
    return row


cdef inline void row_store(row_t* target, row_t row) noexcept nogil:
    if row_t is float:
        target[0] = row
    elif row_t is f8:
        f8_store(<float*>target, row)
    else:
        f8_store(<float*>target, row.low)
        f8_store(<float*>target + 8, row.high)


cdef inline row_t row_add(row_t a, row_t b) noexcept nogil:
    if row_t is float:
        return a + b
    elif row_t is f8:
        return f8_add(a, b)
    else:
        a.low, a.high = f8_add(a.low, b.low), f8_add(a.high, b.high)
        return a


cdef inline row_t row_scale(row_t a, float factor) noexcept nogil:
    if row_t is float:
        return a * factor
    elif row_t is f8:
        return f8_mul(a, f8_set(factor))
    else:
        a.low, a.high = f8_mul(a.low, f8_set(factor)), f8_mul(a.high, f8_set(factor))
        return a
