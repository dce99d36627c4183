# The memory layout and the matching cost that the stereo kernels share.
#
# A *layer* is an image of bytes padded to whole tiles, with MARGIN more rows above and below, so
# that a window or a disparity is an offset in one flat array. A *volume* has the shape
# (slices, SLICE): each slice is one tile of one label, column by column. The tiles follow in rows,
# and each has only the labels on its shortlist (core/_stereo/shortlist.py), in order.
# A view's *descriptors* are two layers of census bits, one of gradients and, only if a view has
# missing pixels, a mask of those.

from libc.stdint cimport uint8_t

from simd.byte_lanes cimport (
    b32, b32_add, b32_distance, b32_load, b32_mean, b32_min, b32_or, b32_select, b32_set,
    b32_weigh_bits, b32_xor,
)


cdef enum:
    TILE = 32
    MARGIN = 16
    # One spare row, so that the slices of a tile do not compete for the same cache sets.
    SLICE = 1056
    # Matching costs have two more bits than a volume keeps, which absorb the window's rounding.
    BIT_COST = 12
    GRADIENT_CAP = 63
    # For a partner that is missing or out of view: a little better than a lucky wrong match.
    UNKNOWN_COST = 80


cdef inline b32 matching_cost(
    const uint8_t* left, Py_ssize_t layer, const uint8_t* right, Py_ssize_t right_layer
) noexcept nogil:
    """Census distance plus capped gradient difference, for 32 pairs of descriptors."""
    cdef b32 bits = b32_add(
        b32_weigh_bits(b32_xor(b32_load(left), b32_load(right)), BIT_COST),
        b32_weigh_bits(b32_xor(b32_load(left + layer), b32_load(right + right_layer)), BIT_COST),
    )
    cdef b32 gradient = b32_distance(b32_load(left + 2 * layer), b32_load(right + 2 * right_layer))
    return b32_add(bits, b32_min(gradient, b32_set(GRADIENT_CAP)))


cdef inline b32 unless_missing(
    b32 cost, const uint8_t* left, const uint8_t* right, Py_ssize_t layer
) noexcept nogil:
    cdef b32 missing = b32_or(b32_load(left + 3 * layer), b32_load(right + 3 * layer))
    return b32_select(missing, b32_set(UNKNOWN_COST), cost)


cdef inline b32 quarter(b32 cost) noexcept nogil:
    return b32_mean(b32_mean(cost, b32_set(0)), b32_set(0))
