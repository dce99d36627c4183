# Sixteen int16 lanes. A module that uses them should have the line "# build: vectorized".

from libc.stdint cimport int16_t, int32_t


cdef extern from "simd/word_lanes.h" nogil:
    ctypedef struct w16:
        pass

    w16 w16_load(const int16_t* source)
    void w16_store(int16_t* target, w16 a)
    w16 w16_set(int16_t value)
    w16 w16_add(w16 a, w16 b)
    w16 w16_sub(w16 a, w16 b)
    w16 w16_min(w16 a, w16 b)
    w16 w16_max(w16 a, w16 b)
    w16 w16_and(w16 a, w16 b)
    w16 w16_or(w16 a, w16 b)
    w16 w16_equal(w16 a, w16 b)  # every bit set where true
    w16 w16_greater(w16 a, w16 b)
    w16 w16_scale(w16 a, w16 b)  # a * b / 2**15, rounded
    w16 w16_signed(w16 a, w16 b)  # a * sign(b)
    w16 w16_kept(w16 a, w16 b)  # a where b > 0, and 0 where b == 0
    void w16_accumulate(int32_t* sums, w16 a)  # adds all lanes into eight sums
