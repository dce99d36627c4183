# Averaging the matching costs of a run of tiles, over windows that stop at colour edges.
#
# A run is some neighbouring tiles in a row of them. Its costs lie in a thread's scratch, with the
# rows that the windows reach above and below, and BORDER more columns on each side.

from libc.stdint cimport uint8_t

from simd.byte_lanes cimport b32, b32_load, b32_mean, b32_select, b32_store
from stereo.stereo_layout cimport TILE


cdef enum:
    BORDER = 16


cdef struct Windows:
    # Two layers of masks a level: the pixels 2**level to the right, and as far below, that share a
    # window with this one.
    const uint8_t* links
    Py_ssize_t levels, layer, pitch


cdef struct Run:
    Py_ssize_t first, stop  # in tiles
    Py_ssize_t pitch  # of its scratch


cdef inline void* aligned(void* scratch) noexcept nogil:
    """The start of its cache line, which must still be scratch. Vectors then straddle none."""
    return <void*>(<size_t>scratch & ~<size_t>63)


cdef inline bint next_run(
    Run* run, const int* slots, Py_ssize_t stride, Py_ssize_t columns
) noexcept nogil:
    """Move on to the next tiles, from `run.stop`, that have a slot. False if there are none."""
    run.first = run.stop
    while run.first < columns and slots[run.first * stride] < 0:
        run.first += 1
    run.stop = run.first
    while run.stop < columns and slots[run.stop * stride] >= 0:
        run.stop += 1
    run.pitch = (run.stop - run.first) * TILE + 2 * BORDER
    return run.first < columns


cdef inline void _filter_row(
    const uint8_t* costs, Py_ssize_t step, const uint8_t* links, Py_ssize_t link_step,
    Py_ssize_t vectors, uint8_t* averaged,
) noexcept nogil:
    """The filter (1, 2, 1)/4 at a spacing of `step`; a pixel stands in for unlinked neighbours."""
    cdef b32 center, before, after
    cdef Py_ssize_t vector, i
    for vector in range(vectors):
        i = vector * TILE
        center = b32_load(costs + i)
        before = b32_select(b32_load(links + i - link_step), b32_load(costs + i - step), center)
        after = b32_select(b32_load(links + i), b32_load(costs + i + step), center)
        b32_store(averaged + i, b32_mean(center, b32_mean(before, after)))


cdef inline void average_run(
    Windows windows, Py_ssize_t top, Run run, uint8_t* costs, uint8_t* spare
) noexcept nogil:
    """In place. `costs` and `spare` point at the start of the row that is `top` in the image."""
    cdef Py_ssize_t level, step, y, halo = (1 << windows.levels) - 1, vectors = run.pitch // TILE
    cdef Py_ssize_t pitch = windows.pitch, inset
    cdef const uint8_t* links
    for level in range(windows.levels):
        step = 1 << level
        halo -= step
        links = windows.links + 2 * level * windows.layer + top * pitch + run.first * TILE - BORDER
        for y in range(-halo, TILE + halo):
            _filter_row(
                costs + y * run.pitch, step * run.pitch, links + windows.layer + y * pitch,
                step * pitch, vectors, spare + y * run.pitch,
            )
        inset = 0 if halo else BORDER
        for y in range(-halo, TILE + halo):
            _filter_row(
                spare + y * run.pitch + inset, step, links + y * pitch + inset, step,
                vectors - (halo == 0), costs + y * run.pitch + inset,
            )
