# Parallel chains of a grid, sixteen to a bundle, stored as [position][lane].
#
# The grid is a run of slabs, each holding `width` chains of `length` samples. Sample i of chain c
# lies at c * length + i where the chains are rows, and otherwise at
# i * width + (c + shear * i) % width. A sheared chain is several diagonals end to end, with a
# weight of zero on the edges that wrap.

from cython cimport floating
from libc.string cimport memcpy, memset
from simd.simd cimport f8_transpose, pv_prefetch


cdef enum:
    LANES = 16
    PREFETCH_ROWS = 12


cdef struct Layout:
    Py_ssize_t length
    Py_ssize_t width
    Py_ssize_t shear
    bint rows


cdef struct Bundle:
    Py_ssize_t slab
    Py_ssize_t first  # its first chain
    Py_ssize_t lanes  # how many lanes hold a chain


cdef inline Bundle locate(Layout layout, Py_ssize_t index) noexcept nogil:
    cdef Bundle bundle
    cdef Py_ssize_t per_slab = (layout.width + LANES - 1) // LANES
    bundle.slab = index // per_slab
    bundle.first = index % per_slab * LANES
    bundle.lanes = min(<Py_ssize_t>LANES, layout.width - bundle.first)
    return bundle


cdef inline Py_ssize_t sample_index(
    Layout layout, Bundle bundle, Py_ssize_t position, Py_ssize_t lane
) noexcept nogil:
    cdef Py_ssize_t chain = bundle.first + lane
    cdef Py_ssize_t start = bundle.slab * layout.length * layout.width
    if layout.rows:
        return start + chain * layout.length + position
    if layout.shear:
        chain = (chain + layout.shear * position) % layout.width
    return start + position * layout.width + chain


cdef inline void _copy(floating* grid, floating* packed, size_t count, bint out) noexcept nogil:
    if out:
        memcpy(grid, packed, count * sizeof(floating))
    else:
        memcpy(packed, grid, count * sizeof(floating))


cdef inline void _move_rows(
    Layout layout, Bundle bundle, floating* grid, floating* packed, bint out
) noexcept nogil:
    cdef Py_ssize_t length = layout.length, lane, i, block, tiled_lanes = 0, tiled = 0
    grid += sample_index(layout, bundle, 0, 0)
    if floating is float:
        tiled_lanes, tiled = bundle.lanes // 8 * 8, length // 8 * 8
        for block in range(tiled_lanes // 8):
            lane = 8 * block
            for i in range(tiled // 8):
                if out:
                    f8_transpose(
                        packed + 8 * i * LANES + lane, LANES, grid + lane * length + 8 * i, length
                    )
                else:
                    f8_transpose(
                        grid + lane * length + 8 * i, length, packed + 8 * i * LANES + lane, LANES
                    )
    for lane in range(bundle.lanes):
        for i in range(tiled if lane < tiled_lanes else 0, length):
            _copy(grid + lane * length + i, packed + i * LANES + lane, 1, out)


cdef inline void _move_columns(
    Layout layout, Bundle bundle, floating* grid, floating* packed, bint out
) noexcept nogil:
    cdef Py_ssize_t width = layout.width, column = bundle.first, before_wrap, _
    grid += bundle.slab * layout.length * width
    for _ in range(layout.length):
        pv_prefetch(grid + PREFETCH_ROWS * width + column + LANES - 1)
        before_wrap = min(bundle.lanes, width - column)
        if before_wrap == LANES:
            _copy(grid + column, packed, LANES, out)
        else:
            _copy(grid + column, packed, before_wrap, out)
            _copy(grid, packed + before_wrap, bundle.lanes - before_wrap, out)
        column += layout.shear
        if column >= width:
            column -= width
        grid += width
        packed += LANES


cdef inline void gather(
    Layout layout, Bundle bundle, const floating* grid, floating* packed
) noexcept nogil:
    """Copy a bundle out of the grid. Spare lanes are zero."""
    if bundle.lanes < LANES:
        memset(packed, 0, layout.length * LANES * sizeof(floating))
    if layout.rows:
        _move_rows(layout, bundle, <floating*>grid, packed, False)
    else:
        _move_columns(layout, bundle, <floating*>grid, packed, False)


cdef inline void scatter(
    Layout layout, Bundle bundle, floating* packed, floating* grid
) noexcept nogil:
    if layout.rows:
        _move_rows(layout, bundle, grid, packed, True)
    else:
        _move_columns(layout, bundle, grid, packed, True)
