# build: vectorized
"""Matching costs for every disparity, averaged over windows that stop at colour edges."""

import numpy as np

from threads.parallel cimport Span, parallel_for
from libc.stdint cimport uint8_t
from libc.string cimport memset

from simd.byte_lanes cimport b32, b32_load, b32_mean, b32_select, b32_store, b32_transpose
from stereo.stereo_layout cimport (
    BIT_COST, MARGIN, SLICE, TILE, UNKNOWN_COST, matching_cost, quarter, unless_missing,
)

LAYOUT = (TILE, MARGIN, SLICE)


cdef void _average(
    const uint8_t* costs, const uint8_t* links, Py_ssize_t step, Py_ssize_t start, Py_ssize_t stop,
    uint8_t* averaged,
) noexcept nogil:
    """The filter (1, 2, 1)/4 at a spacing of `step`; a pixel stands in for unlinked neighbours."""
    cdef b32 center, before, after
    cdef Py_ssize_t i = start
    while i < stop:
        center = b32_load(costs + i)
        before = b32_select(b32_load(links + i - step), b32_load(costs + i - step), center)
        after = b32_select(b32_load(links + i), b32_load(costs + i + step), center)
        b32_store(averaged + i, b32_mean(center, b32_mean(before, after)))
        i += TILE


cdef void _fill_slices(
    const uint8_t* left, const uint8_t* right, bint gaps, const uint8_t* links, Py_ssize_t layer,
    Py_ssize_t pitch, Py_ssize_t width, Py_ssize_t levels, Py_ssize_t disparity,
    uint8_t* costs, uint8_t* spare, uint8_t* slices, Py_ssize_t tile_stride,
) noexcept nogil:
    """One disparity for one row of tiles. Every pointer is at that row's first pixel."""
    cdef Py_ssize_t halo = (1 << levels) - 1
    cdef Py_ssize_t y, tile, level, step, start, stop, i = -halo * pitch
    cdef uint8_t[TILE * TILE] square
    cdef b32 cost
    # A window makes lucky matches rarer, and leaving the view must not beat a poor true one.
    cdef int out_of_view = UNKNOWN_COST + BIT_COST if levels else UNKNOWN_COST
    while i < (TILE + halo) * pitch:
        cost = matching_cost(left + i, right + i - disparity, layer)
        if gaps:
            cost = unless_missing(cost, left + i, right + i - disparity, layer)
        b32_store(costs + i, cost)
        i += TILE
    for y in range(-halo, TILE + halo):
        if disparity > 0:
            memset(costs + y * pitch, out_of_view, disparity)
        else:
            memset(costs + y * pitch + width + disparity, out_of_view, -disparity)
    for level in range(levels):
        step = 1 << level
        halo -= step
        start, stop = -halo * pitch, (TILE + halo) * pitch
        _average(costs, links + (2 * level + 1) * layer, step * pitch, start, stop, spare)
        _average(spare, links + 2 * level * layer, step, start, stop, costs)
    for tile in range(pitch // TILE):
        for y in range(TILE):
            b32_store(&square[y * TILE], quarter(b32_load(costs + y * pitch + tile * TILE)))
        b32_transpose(square, slices + tile * tile_stride)


cdef struct Filling:
    const uint8_t* left
    const uint8_t* right
    bint gaps
    const uint8_t* links
    Py_ssize_t layer, pitch, width, levels, first_disparity
    uint8_t* scratch
    uint8_t* volume
    Py_ssize_t columns, labels


cdef void _fill_span(const void* arguments, Span span) noexcept nogil:
    cdef Filling job = (<Filling*>arguments)[0]
    cdef Py_ssize_t index, band, label, top, band_size = (TILE + 2 * MARGIN) * job.pitch
    cdef uint8_t* scratch = job.scratch + 2 * span.thread * band_size
    for index in range(span.start, span.stop):
        band, label = index // job.labels, index % job.labels
        top = band * TILE * job.pitch
        _fill_slices(
            job.left + top, job.right + top, job.gaps, job.links + top, job.layer, job.pitch,
            job.width, job.levels, job.first_disparity + label, scratch, scratch + band_size,
            job.volume + (band * job.columns * job.labels + label) * SLICE, job.labels * SLICE,
        )


def fill_costs(
    const uint8_t[:, :, ::1] left, const uint8_t[:, :, ::1] right, const uint8_t[:, :, ::1] links,
    Py_ssize_t width, Py_ssize_t first_disparity, Py_ssize_t first_row,
    uint8_t[:, :, :, ::1] volume, int threads,
):
    """Write `volume`, whose top is `first_row`, from two views' descriptor layers.

    `links` has two layers of masks a level: pixels 2**level to the right, and as far below, that
    share a window with this one. Disparities must be smaller in size than the width.
    """
    cdef Py_ssize_t pitch = left.shape[2], levels = links.shape[0] // 2, top = MARGIN + first_row
    cdef uint8_t[:, :, :, ::1] scratch = np.zeros((threads, 2, TILE + 2 * MARGIN, pitch), np.uint8)
    cdef const uint8_t* first_link = &links[0, top, 0] if levels else &left[0, top, 0]
    cdef Filling job = Filling(
        &left[0, top, 0], &right[0, top, 0], left.shape[0] > 3, first_link, left.shape[1] * pitch,
        pitch, width, levels, first_disparity, &scratch[0, 0, MARGIN, 0], &volume[0, 0, 0, 0],
        volume.shape[1], volume.shape[2],
    )
    parallel_for(_fill_span, &job, volume.shape[0] * job.labels, threads)
