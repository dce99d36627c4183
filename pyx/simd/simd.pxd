# Eight float lanes. A module that uses them should have the line "# build: vectorized".

cdef extern from "simd/simd.h" nogil:
    ctypedef struct f8:
        pass

    void pv_prefetch(const void* address)

    f8 f8_load(const float* source)
    void f8_store(float* target, f8 a)
    f8 f8_set(float value)
    f8 f8_add(f8 a, f8 b)
    f8 f8_sub(f8 a, f8 b)
    f8 f8_mul(f8 a, f8 b)
    f8 f8_div(f8 a, f8 b)
    f8 f8_min(f8 a, f8 b)
    f8 f8_max(f8 a, f8 b)
    f8 f8_abs(f8 a)
    f8 f8_floor(f8 a)
    f8 f8_exp2_whole(f8 a)  # 2**a for whole a in [-126, 127]
    f8 f8_log2_whole(f8 a)  # floor(log2(a)) for normal, positive a
    double f8_sum(f8 a)
    f8 f8_total(f8 a)  # the sum in single precision, in every lane
    f8 f8_least(f8 a)  # the minimum, in every lane
    f8 f8_lane(f8 a, int lane)  # that one, in every lane
    f8 f8_with_first(f8 a, float value)  # with lane 0 replaced
    f8 f8_gather(const float* table, f8 at)  # `at` is rounded down, and not negative
    # From a table with four floats a row; out[j] is column j.
    void f8_gather_fours(const float* table, f8 at, f8* out)
    # An 8 x 8 block; the steps are between rows, in floats.
    void f8_transpose(const float* source, Py_ssize_t step, float* target, Py_ssize_t target_step)

    # A mask has every bit set in its true lanes.
    f8 f8_less(f8 a, f8 b)
    f8 f8_and(f8 mask, f8 a)
    f8 f8_select(f8 mask, f8 yes, f8 no)
    int f8_bits(f8 mask)  # bit i is lane i
