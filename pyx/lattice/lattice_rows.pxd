# What a lattice point carries through a sweep: a row of 1, 4 or 8 floats.

from libc.stdint cimport uint32_t
from simd.four_lanes cimport f4, f4_add, f4_load, f4_mul, f4_set, f4_store, f4_transpose
from simd.simd cimport f8, f8_add, f8_load, f8_mul, f8_set, f8_store, f8_transpose


ctypedef fused row_t:
    float
    f4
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
    elif row_t is f4:
        return f4_load(<const float*>source)
    else:
        return f8_load(<const float*>source)


cdef inline void row_store(row_t* target, row_t row) noexcept nogil:
    if row_t is float:
        target[0] = row
    elif row_t is f4:
        f4_store(<float*>target, row)
    else:
        f8_store(<float*>target, row)


cdef inline row_t row_add(row_t a, row_t b) noexcept nogil:
    if row_t is float:
        return a + b
    elif row_t is f4:
        return f4_add(a, b)
    else:
        return f8_add(a, b)


cdef inline row_t row_scale(row_t a, float factor) noexcept nogil:
    if row_t is float:
        return a * factor
    elif row_t is f4:
        return f4_mul(a, f4_set(factor))
    else:
        return f8_mul(a, f8_set(factor))


cdef inline void rows_from_channels(
    const float* channels, Py_ssize_t step, row_t* rows
) noexcept nogil:
    """As many rows as each has lanes, from channels that are `step` floats apart."""
    if row_t is float:
        rows[0] = channels[0]
    elif row_t is f4:
        f4_transpose(channels, step, <float*>rows, 4)
    else:
        f8_transpose(channels, step, <float*>rows, 8)


cdef inline void rows_to_channels(
    const row_t* rows, float* channels, Py_ssize_t step
) noexcept nogil:
    if row_t is float:
        channels[0] = rows[0]
    elif row_t is f4:
        f4_transpose(<const float*>rows, 4, channels, step)
    else:
        f8_transpose(<const float*>rows, 8, channels, step)
