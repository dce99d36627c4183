# The dense CRF keeps its values as label channels: float32 arrays of (labels, size), where size is
# the number of pixels padded to a whole number of tiles. Per-pixel work runs a tile at a time,
# with pixels in the vector lanes. Sums are taken per tile, so threads change no bit.

from libc.stdint cimport int32_t
from simd.simd cimport (
    f8,
    f8_add,
    f8_and,
    f8_div,
    f8_exp2_whole,
    f8_floor,
    f8_less,
    f8_log2_whole,
    f8_max,
    f8_mul,
    f8_set,
    f8_sub,
    pv_prefetch,
)


cdef enum:
    TILE = 64
    VECTORS = 8  # in a tile
    TILE_GRAIN = 64  # tiles that are worth handing to another thread
    # Below this, exp is taken as exactly zero, which keeps products clear of subnormals.
    EXP_FLOOR = -40


cdef struct Table:
    # A caller's (pixel, column) array in any layout, whose pixels are taken in some `order`.
    const char* data
    Py_ssize_t pixel_stride, column_stride, columns
    const int32_t* order
    Py_ssize_t count


cdef inline Table table_of(const float[:, :] values, const int32_t[::1] order) noexcept:
    return Table(
        <const char*>&values[0, 0], values.strides[0], values.strides[1], values.shape[1],
        &order[0], order.shape[0],
    )


cdef inline const float* table_entry(
    const Table* table, Py_ssize_t pixel, Py_ssize_t column
) noexcept nogil:
    return <const float*>(table.data + pixel * table.pixel_stride + column * table.column_stride)


cdef inline void prefetch_next_tile(const float* tile) noexcept nogil:
    """Many channels are more streams than the CPU follows by itself."""
    cdef int line
    for line in range(4):
        pv_prefetch(tile + TILE + 16 * line)


cdef inline f8 f8_horner(f8 rest, f8 x, float coefficient) noexcept nogil:
    return f8_add(f8_mul(rest, x), f8_set(coefficient))


cdef inline f8 f8_exp_negative(f8 x) noexcept nogil:
    """exp(x) for x <= 0."""
    cdef f8 alive = f8_less(f8_set(EXP_FLOOR), x)
    x = f8_max(x, f8_set(EXP_FLOOR))
    cdef f8 whole = f8_floor(f8_horner(f8_set(1.44269504), x, 0.5))
    # ln 2 in two parts, of which the first multiplies exactly.
    x = f8_sub(x, f8_mul(whole, f8_set(0.693359375)))
    x = f8_add(x, f8_mul(whole, f8_set(2.12194440e-4)))
    cdef f8 series = f8_horner(f8_set(1.0 / 720), x, 1.0 / 120)
    series = f8_horner(f8_horner(series, x, 1.0 / 24), x, 1.0 / 6)
    series = f8_horner(f8_horner(f8_horner(series, x, 0.5), x, 1), x, 1)
    return f8_and(alive, f8_mul(series, f8_exp2_whole(whole)))


cdef inline f8 f8_log(f8 x) noexcept nogil:
    """log(x) for x in [1e-37, 1e37], by the series of 2 artanh((m - 1) / (m + 1))."""
    cdef f8 whole = f8_log2_whole(f8_mul(x, f8_set(1.41421356)))
    cdef f8 mantissa = f8_mul(x, f8_exp2_whole(f8_sub(f8_set(0), whole)))
    cdef f8 ratio = f8_div(f8_sub(mantissa, f8_set(1)), f8_add(mantissa, f8_set(1)))
    cdef f8 square = f8_mul(ratio, ratio)
    cdef f8 series = f8_horner(f8_horner(f8_set(2.0 / 9), square, 2.0 / 7), square, 2.0 / 5)
    series = f8_horner(f8_horner(series, square, 2.0 / 3), square, 2)
    return f8_add(f8_mul(series, ratio), f8_mul(whole, f8_set(0.69314718)))
