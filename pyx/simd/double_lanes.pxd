# Doubles in vectors. A module that uses them should have the line "# build: vectorized".

cdef extern from "simd/double_lanes.h" nogil:
    enum:
        DL_WIDTH

    ctypedef struct dl:
        pass

    dl dl_load(const double* source)
    void dl_store(double* target, dl a)
    dl dl_widen(const float* source)
    dl dl_set(double value)
    dl dl_ramp()  # 0, 1, ...
    dl dl_add(dl a, dl b)
    dl dl_sub(dl a, dl b)
    dl dl_mul(dl a, dl b)
    dl dl_min(dl a, dl b)
    dl dl_max(dl a, dl b)
    dl dl_if_less(dl a, dl b, dl yes, dl no)
    bint dl_any_nan(dl a)

    # A pair of doubles, and a pair of counters.
    ctypedef struct d2:
        pass

    ctypedef struct i2:
        pass

    d2 d2_set(double value)
    d2 d2_add(d2 a, d2 b)
    d2 d2_mul(d2 a, d2 b)
    d2 d2_min(d2 a, d2 b)
    d2 d2_sub_add(d2 a, d2 b)  # subtracts in the first lane, adds in the second
    d2 d2_swap(d2 a)
    int d2_signs(d2 a)  # bit i is the sign of lane i
    double d2_first(d2 a)
    i2 i2_zero()
    i2 i2_next(i2 a)
    int i2_first(i2 a)
    int i2_second(i2 a)
    i2 i2_raise_unless_less(d2 a, d2 b, i2 at, i2 to)  # `to`, never below `at`, unless a < b
