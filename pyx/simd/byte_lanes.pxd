# Thirty-two unsigned byte lanes. A module that uses them should have the line
# "# build: vectorized".

from libc.stdint cimport uint8_t


cdef extern from "simd/byte_lanes.h" nogil:
    ctypedef struct b32:
        pass

    b32 b32_load(const uint8_t* source)
    void b32_store(uint8_t* target, b32 a)
    b32 b32_from_floats(const float* source)  # 32 values from 0 to 255, rounded down
    b32 b32_set(uint8_t value)
    b32 b32_add(b32 a, b32 b)  # stops at 255
    b32 b32_sub(b32 a, b32 b)  # stops at 0
    b32 b32_min(b32 a, b32 b)
    b32 b32_mean(b32 a, b32 b)  # rounds up
    b32 b32_distance(b32 a, b32 b)
    b32 b32_weigh_bits(b32 a, uint8_t weight)  # the number set, times a weight below 32
    b32 b32_look_up(const uint8_t* table, int last, b32 index)  # of 256, at min(index, last)
    b32 b32_or(b32 a, b32 b)
    b32 b32_xor(b32 a, b32 b)
    void b32_transpose(const uint8_t* source, uint8_t* target)  # 32 x 32; they must not overlap

    # A mask is 255 in its true lanes and 0 in the others.
    b32 b32_equal(b32 a, b32 b)
    b32 b32_select(b32 mask, b32 yes, b32 no)
