# Float lanes of the machine's full width. A module that uses them should have the line
# "# build: vectorized", and "# build: avx512" where that measures faster.

cdef extern from "simd/wide_lanes.h" nogil:
    ctypedef struct fw:
        pass

    enum:
        FW_LANES  # 8 or 16

    fw fw_load(const float* source)
    void fw_store(float* target, fw a)
    fw fw_set(float value)
    fw fw_add(fw a, fw b)
    fw fw_sub(fw a, fw b)
    fw fw_mul(fw a, fw b)
    fw fw_div(fw a, fw b)
    fw fw_min(fw a, fw b)
    fw fw_max(fw a, fw b)
    fw fw_abs(fw a)
