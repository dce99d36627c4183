# build: vectorized
"""Volumes of matching costs: of pixels, averaged over windows, or of whole blocks of pixels."""

import numpy as np

from threads.parallel cimport Span, parallel_for
from libc.stdint cimport uint8_t
from libc.string cimport memset

from simd.byte_lanes cimport b32, b32_load, b32_mean, b32_set, b32_store, b32_transpose
from stereo.stereo_layout cimport (
    BIT_COST, MARGIN, SLICE, TILE, UNKNOWN_COST, matching_cost, quarter, unless_missing,
)
from stereo.windows cimport BORDER, Run, Windows, aligned, average_run, next_run


cdef enum:
    # A window makes lucky matches rarer, and leaving the view must not beat a poor true one.
    OUT_OF_VIEW = UNKNOWN_COST + BIT_COST
    BLOCK_WIDTH = 4

LAYOUT = (TILE, MARGIN, SLICE, BLOCK_WIDTH)


cdef struct Views:
    const uint8_t* left
    const uint8_t* right
    bint gaps
    Py_ssize_t layer, pitch, width


cdef Views _views(
    const uint8_t[:, :, ::1] left, const uint8_t[:, :, ::1] right, Py_ssize_t width
) noexcept:
    return Views(
        &left[0, MARGIN, 0], &right[0, MARGIN, 0], left.shape[0] > 3, left.shape[1] * left.shape[2],
        left.shape[2], width,
    )


cdef inline b32 _cost(
    const uint8_t* left, const uint8_t* right, Py_ssize_t layer, bint gaps
) noexcept nogil:
    cdef b32 cost = matching_cost(left, layer, right, layer)
    return unless_missing(cost, left, right, layer) if gaps else cost


cdef void _match_run(
    Views views, Py_ssize_t top, Run run, Py_ssize_t halo, Py_ssize_t disparity, uint8_t* costs
) noexcept nogil:
    cdef Py_ssize_t start = run.first * TILE - BORDER, y, vector, i
    # The columns of the scratch whose partners are out of view.
    cdef Py_ssize_t first = 0 if disparity > 0 else max(views.width + disparity - start, 0)
    cdef Py_ssize_t stop = min((disparity if disparity > 0 else views.width) - start, run.pitch)
    cdef int out_of_view = OUT_OF_VIEW if halo else UNKNOWN_COST
    for y in range(-halo, TILE + halo):
        for vector in range(run.pitch // TILE):
            i = (top + y) * views.pitch + start + vector * TILE
            b32_store(
                costs + y * run.pitch + vector * TILE,
                _cost(views.left + i, views.right + i - disparity, views.layer, views.gaps),
            )
        if first < stop:
            memset(costs + y * run.pitch + first, out_of_view, stop - first)


cdef struct Filling:
    Views views
    Windows windows
    Py_ssize_t first_disparity, first_row
    uint8_t* scratch
    Py_ssize_t scratch_size
    const int* slots
    Py_ssize_t columns, labels
    uint8_t* volume


cdef void _fill_span(const void* arguments, Span span) noexcept nogil:
    cdef Filling job = (<Filling*>arguments)[0]
    cdef Py_ssize_t index, band, label, top, tile, y, halo = (1 << job.windows.levels) - 1
    cdef uint8_t* costs = job.scratch + 2 * span.thread * job.scratch_size
    cdef const uint8_t* source
    cdef const int* slots
    cdef uint8_t[TILE * TILE] square
    cdef Run run
    for index in range(span.start, span.stop):
        band, label = index // job.labels, index % job.labels
        top = job.first_row + band * TILE
        slots = job.slots + band * job.columns * job.labels + label
        run.stop = 0
        while next_run(&run, slots, job.labels, job.columns):
            _match_run(job.views, top, run, halo, job.first_disparity + label, costs)
            average_run(job.windows, top, run, costs, costs + job.scratch_size)
            for tile in range(run.first, run.stop):
                source = costs + BORDER + (tile - run.first) * TILE
                for y in range(TILE):
                    b32_store(&square[y * TILE], quarter(b32_load(source + y * run.pitch)))
                b32_transpose(square, job.volume + <Py_ssize_t>slots[tile * job.labels] * SLICE)


def fill_costs(
    const uint8_t[:, :, ::1] left, const uint8_t[:, :, ::1] right, const uint8_t[:, :, ::1] links,
    Py_ssize_t width, Py_ssize_t first_disparity, Py_ssize_t first_row, const int[:, :, ::1] slots,
    uint8_t[:, ::1] volume, int threads,
):
    """Write `volume`, whose top is `first_row`, from two views' descriptor layers.

    `links` is as in windows.pxd. Disparities must be smaller in size than the width.
    """
    cdef Views views = _views(left, right, width)
    cdef Py_ssize_t levels = links.shape[0] // 2
    cdef uint8_t[:, :, :, ::1] scratch = np.zeros(
        (threads, 2, TILE + 2 * MARGIN, views.pitch + 2 * BORDER), np.uint8
    )
    cdef Windows windows = Windows(views.left, levels, views.layer, views.pitch)
    if levels:
        windows.links = &links[0, MARGIN, 0]
    cdef Filling job = Filling(
        views, windows, first_disparity, first_row, <uint8_t*>aligned(&scratch[0, 0, MARGIN, 0]),
        scratch.strides[1], &slots[0, 0, 0], slots.shape[1], slots.shape[2], &volume[0, 0],
    )
    parallel_for(_fill_span, &job, slots.shape[0] * job.labels, threads)


cdef struct Pooling:
    Views views
    Py_ssize_t height, block_height, sampled, first_row
    # For each row of tiles, view, sampled row and layer: the columns of 32 blocks' descriptors.
    uint8_t* turned
    Py_ssize_t turned_layer
    Py_ssize_t first_disparity, columns, labels
    uint8_t* volume


cdef void _turn_span(const void* arguments, Span span) noexcept nogil:
    cdef Pooling job = (<Pooling*>arguments)[0]
    cdef Py_ssize_t index, band, sample, layer, tile, i, y, layers = 3 + job.views.gaps
    cdef Py_ssize_t pitch = job.views.pitch, spacing = job.block_height // job.sampled
    cdef const uint8_t* view
    cdef uint8_t* target
    cdef uint8_t[TILE * TILE] square
    for index in range(span.start, span.stop):
        band, sample = index // (2 * job.sampled), index % job.sampled
        view = job.views.right if index // job.sampled % 2 else job.views.left
        for layer in range(layers):
            target = job.turned + (index * layers + layer) * job.turned_layer
            for tile in range(pitch // TILE):
                for i in range(TILE):
                    y = (job.first_row + band * TILE + i) * job.block_height
                    y += sample * spacing + spacing // 2
                    y = min(y, job.height - 1) * pitch + layer * job.views.layer
                    b32_store(&square[i * TILE], b32_load(view + y + tile * TILE))
                b32_transpose(square, target + tile * TILE * TILE)


cdef inline b32 _mean_of_row(
    const uint8_t* left, const uint8_t* right, Py_ssize_t layer, bint gaps
) noexcept nogil:
    """The mean cost in one row each of 32 blocks that lie above each other."""
    cdef b32[BLOCK_WIDTH] costs
    cdef Py_ssize_t x
    for x in range(BLOCK_WIDTH):
        costs[x] = _cost(left + x * TILE, right + x * TILE, layer, gaps)
    return b32_mean(b32_mean(costs[0], costs[1]), b32_mean(costs[2], costs[3]))


cdef void _pool_span(const void* arguments, Span span) noexcept nogil:
    cdef Pooling job = (<Pooling*>arguments)[0]
    cdef Py_ssize_t index, band, block, label, pair, at, x, first, stop
    cdef Py_ssize_t blocks = (job.views.width + BLOCK_WIDTH - 1) // BLOCK_WIDTH
    cdef Py_ssize_t last = max(job.views.width - BLOCK_WIDTH, 0), layer = job.turned_layer
    cdef Py_ssize_t row = (3 + job.views.gaps) * layer
    cdef const uint8_t* left
    cdef const uint8_t* right
    cdef uint8_t* target
    cdef b32 mean, both
    for index in range(span.start, span.stop):
        band, block = index // blocks, index % blocks
        x = min(block * BLOCK_WIDTH, last)
        target = job.volume + (band * job.columns + block // TILE) * job.labels * SLICE
        target += block % TILE * TILE
        first, stop = x - last - job.first_disparity, x + 1 - job.first_disparity
        left = job.turned + 2 * band * job.sampled * row + x * TILE
        for label in range(job.labels):
            mean = b32_set(OUT_OF_VIEW)
            if first <= label < stop:
                right = left + job.sampled * row - (job.first_disparity + label) * TILE
                for pair in range(job.sampled // 2):
                    at = 2 * pair * row
                    both = b32_mean(
                        _mean_of_row(left + at, right + at, layer, job.views.gaps),
                        _mean_of_row(left + at + row, right + at + row, layer, job.views.gaps),
                    )
                    mean = b32_mean(mean, both) if pair else both
            b32_store(target + label * SLICE, b32_mean(mean, b32_set(0)))


def fill_block_costs(
    const uint8_t[:, :, ::1] left, const uint8_t[:, :, ::1] right, Py_ssize_t height,
    Py_ssize_t width, Py_ssize_t block_height, Py_ssize_t sampled, Py_ssize_t first_disparity,
    Py_ssize_t first_row, uint8_t[:, :, :, ::1] volume, int threads,
):
    """A volume with every label in every tile, whose pixels are blocks `BLOCK` wide.

    Each holds twice the mean cost in `sampled` of its rows, which are 2 or 4 and evenly spread.
    `first_row` counts blocks.
    """
    cdef Py_ssize_t bands = volume.shape[0], layers = 2 * bands * sampled * left.shape[0]
    # The spare columns keep the layers from competing for the same cache sets.
    cdef uint8_t[:, ::1] turned = np.empty((1 + layers, (left.shape[2] + 10) * TILE), np.uint8)
    cdef Pooling job = Pooling(
        _views(left, right, width), height, block_height, sampled, first_row,
        <uint8_t*>aligned(&turned[1, 0]), turned.shape[1], first_disparity, volume.shape[1],
        volume.shape[2], &volume[0, 0, 0, 0],
    )
    parallel_for(_turn_span, &job, 2 * bands * sampled, threads)
    parallel_for(_pool_span, &job, bands * ((width + BLOCK_WIDTH - 1) // BLOCK_WIDTH), threads, 4)
