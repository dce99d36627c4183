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
    fw fw_sqrt(fw a)

    ctypedef struct fw_mask:
        pass

    fw_mask fw_less(fw a, fw b)
    fw fw_select(fw_mask mask, fw yes, fw no)
    fw fw_kept(fw_mask mask, fw a)  # and zero elsewhere
    bint fw_any(fw_mask mask)

    # These treat each octet, which is eight lanes, on its own.
    fw fw_repeat(const float* source)  # the same eight floats in each
    fw fw_octets(const float* source, Py_ssize_t step)  # from places `step` floats apart
    fw fw_lane(fw a, int lane)  # that one, in every lane
    fw fw_total(fw a)  # the sum, in every lane
    fw fw_beside(fw a)  # the sum of each lane's neighbours
    void fw_transpose(fw* rows)  # eight of them, in place
