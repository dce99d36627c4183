# DL_WIDTH double lanes. A module that uses them should have the line "# build: vectorised".

cdef extern from "double_lanes.h" nogil:
    enum:
        DL_WIDTH

    ctypedef struct dl:
        pass

    dl dl_load(const void* source)
    void dl_store(void* target, dl a)
    dl dl_widen(const float* source)
    dl dl_set(double value)
    dl dl_ramp()  # 0, 1, ...
    dl dl_add(dl a, dl b)
    dl dl_sub(dl a, dl b)
    dl dl_mul(dl a, dl b)
    dl dl_div(dl a, dl b)
    dl dl_min(dl a, dl b)  # b, where either is NaN
    dl dl_max(dl a, dl b)  # likewise

    # A mask has every bit set in its true lanes.
    dl dl_less(dl a, dl b)
    dl dl_and(dl mask, dl a)
    dl dl_or(dl mask, dl a)
    dl dl_unless(dl mask, dl a)
    dl dl_select(dl mask, dl yes, dl no)

    # An index is a 64-bit integer in each lane.
    dl dl_next_index(dl index)
    void dl_gather_pairs(const double* pairs, dl index, dl* first, dl* second)
    void dl_scatter(double* target, dl index, dl a)
