# Four float lanes, for rows that would leave half of eight empty.

cdef extern from "simd/four_lanes.h" nogil:
    ctypedef struct f4:
        pass

    f4 f4_load(const float* source)
    void f4_store(float* target, f4 a)
    f4 f4_set(float value)
    f4 f4_add(f4 a, f4 b)
    f4 f4_mul(f4 a, f4 b)
    # A 4 x 4 block; the steps are between rows, in floats.
    void f4_transpose(const float* source, Py_ssize_t step, float* target, Py_ssize_t target_step)
