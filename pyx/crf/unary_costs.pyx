# build: vectorized
"""From a user's scores, in any layout, to channels of costs."""

import numpy as np

from threads.parallel cimport Span, parallel_for
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t
from simd.channel_tiles cimport (
    TILE, TILE_GRAIN, VECTORS, Table, f8_exp_negative, f8_log, prefetch_next_tile, table_entry,
    table_of,
)
from simd.simd cimport (
    f8,
    f8_add,
    f8_less,
    f8_load,
    f8_max,
    f8_min,
    f8_select,
    f8_set,
    f8_store,
    f8_sub,
    f8_transpose,
)


cdef enum:
    PROBABILITIES, LOGITS, ENERGIES

cdef enum:
    FINE, ALL_FORBIDDEN, NOT_A_NUMBER

KINDS = ("probabilities", "logits", "energies")
FAULTS = (None, "forbidden", "nan")

# Infinite costs are held at this size, where sums and products stay finite.
cdef float HUGE = 1e24
FORBIDDEN = HUGE


cdef void _gather(Table scores, Py_ssize_t first, float* tile) noexcept nogil:
    """tile[label][pixel] = scores[order[first + pixel], label]; padding repeats the last pixel."""
    cdef const int32_t* order = scores.order
    cdef Py_ssize_t labels = scores.columns, last = scores.count - 1
    cdef Py_ssize_t pixel, label, lane, source, done
    cdef bint run
    for pixel in range(0, TILE, 8):
        source = order[min(first + pixel, last)]
        run = first + pixel + 7 <= last
        for lane in range(8):
            run = run and order[first + pixel + lane] == source + lane
        done = 0
        if run and scores.pixel_stride == 4:
            done = labels
            for label in range(labels):
                f8_store(tile + label * TILE + pixel, f8_load(table_entry(&scores, source, label)))
        elif run and scores.column_stride == 4 and labels >= 8:
            done = labels
            for label in range(0, labels, 8):
                lane = min(label, labels - 8)
                f8_transpose(
                    table_entry(&scores, source, lane), scores.pixel_stride // 4,
                    tile + lane * TILE + pixel, TILE,
                )
        for label in range(done, labels):
            for lane in range(pixel, pixel + 8):
                source = order[min(first + lane, last)]
                tile[label * TILE + lane] = table_entry(&scores, source, label)[0]


cdef int _orient(float* tile, Py_ssize_t labels, int kind, float* tops) noexcept nogil:
    """Make scores finite, with larger meaning likelier. Find each pixel's top, and any fault."""
    cdef Py_ssize_t label, pixel
    cdef float value, sign = -1 if kind == ENERGIES else 1, huge = HUGE
    cdef int unordered = 0, forbidden = 0
    for pixel in range(TILE):
        tops[pixel] = -huge
    for label in range(labels):
        for pixel in range(TILE):
            value = sign * tile[label * TILE + pixel]
            unordered |= value != value
            value = min(max(value, -huge), huge)
            tile[label * TILE + pixel] = value
            tops[pixel] = max(tops[pixel], value)
    for pixel in range(TILE):
        forbidden |= tops[pixel] == -huge
    return NOT_A_NUMBER if unordered else ALL_FORBIDDEN if forbidden else FINE


cdef void _narrow_margins(const float* tile, Py_ssize_t labels, float* margins) noexcept nogil:
    """Lower each label's 8 running margins. Of tied labels only the first has margin zero."""
    cdef Py_ssize_t label, group
    cdef f8[VECTORS] tied
    cdef f8 least, margin, tiny = f8_set(1e-30)
    for group in range(VECTORS):
        tied[group] = f8_set(0)
    for label in range(labels):
        least = f8_load(margins + 8 * label)
        for group in range(VECTORS):
            margin = f8_sub(
                f8_load(tile + labels * TILE + 8 * group), f8_load(tile + label * TILE + 8 * group)
            )
            least = f8_min(least, f8_max(margin, tied[group]))
            tied[group] = f8_select(f8_less(f8_set(0), margin), tied[group], tiny)
        f8_store(margins + 8 * label, least)


cdef struct Margins:
    Table scores
    int kind
    float* tiles
    Py_ssize_t tile_size
    float* least
    Py_ssize_t least_size
    uint8_t* faults


cdef void _margins_span(const void* arguments, Span span) noexcept nogil:
    cdef Margins job = (<Margins*>arguments)[0]
    cdef float* tile = job.tiles + span.thread * job.tile_size
    cdef Py_ssize_t index, labels = job.scores.columns
    for index in range(span.start, span.stop):
        _gather(job.scores, index * TILE, tile)
        job.faults[index] = _orient(tile, labels, job.kind, tile + labels * TILE)
        _narrow_margins(tile, labels, job.least + span.thread * job.least_size)


def margins(const float[:, :] scores, const int32_t[::1] order, int kind, int threads):
    """How near each label's score comes to the best at any pixel, and an index into FAULTS."""
    cdef Py_ssize_t labels = scores.shape[1], count = (order.shape[0] + TILE - 1) // TILE
    # Spare rows keep the threads off each other's cache lines.
    least, faults = np.full((threads, labels + 4, 8), np.inf, np.float32), np.empty(count, np.uint8)
    cdef float[:, :, ::1] least_view = least
    cdef uint8_t[::1] fault_view = faults
    cdef float[:, ::1] tiles = np.empty((threads, (labels + 2) * TILE), np.float32)
    cdef Margins job = Margins(
        table_of(scores, order), kind, &tiles[0, 0], tiles.shape[1], &least_view[0, 0, 0],
        8 * least_view.shape[1], &fault_view[0],
    )
    parallel_for(_margins_span, &job, count, threads, TILE_GRAIN)
    return least[:, :labels].min(axis=(0, 2)), int(faults.max())


cdef inline f8 _cost(f8 score, int kind, float floor, f8 top, f8 log_total) noexcept nogil:
    if kind == PROBABILITIES:
        return f8_sub(f8_set(0), f8_log(f8_max(score, f8_set(floor))))
    if kind == LOGITS:
        return f8_min(f8_add(f8_sub(top, score), log_total), f8_set(HUGE))
    return f8_sub(f8_set(0), score)


cdef void _convert(
    const float* tile, Py_ssize_t labels, int kind, float floor, const int32_t* rows,
    float* out, Py_ssize_t size, float* others,
) noexcept nogil:
    cdef Py_ssize_t label, pixel
    cdef f8 top, total, score, best_other
    for label in range(labels):
        prefetch_next_tile(out + max(rows[label], 0) * size)
    for pixel in range(0, TILE, 8):
        top = f8_load(tile + labels * TILE + pixel)
        total = f8_set(0)
        if kind == LOGITS:
            for label in range(labels):
                score = f8_sub(f8_load(tile + label * TILE + pixel), top)
                total = f8_add(total, f8_exp_negative(score))
            total = f8_log(total)
        best_other = f8_set(-INFINITY)
        for label in range(labels):
            score = f8_load(tile + label * TILE + pixel)
            if rows[label] < 0:
                best_other = f8_max(best_other, score)
            else:
                f8_store(out + rows[label] * size + pixel, _cost(score, kind, floor, top, total))
        if others:
            f8_store(others + pixel, _cost(best_other, kind, floor, top, total))


cdef struct Conversion:
    Table scores
    int kind
    float floor
    float* tiles
    Py_ssize_t tile_size
    const int32_t* rows
    float* out
    Py_ssize_t size
    float* others
    uint8_t* faults


cdef void _convert_span(const void* arguments, Span span) noexcept nogil:
    cdef Conversion job = (<Conversion*>arguments)[0]
    cdef float* tile = job.tiles + span.thread * job.tile_size
    cdef Py_ssize_t index, labels = job.scores.columns
    for index in range(span.start, span.stop):
        _gather(job.scores, index * TILE, tile)
        job.faults[index] = _orient(tile, labels, job.kind, tile + labels * TILE)
        _convert(
            tile, labels, job.kind, job.floor, job.rows, job.out + index * TILE, job.size,
            job.others + index * TILE if job.others else NULL,
        )


def convert(
    const float[:, :] scores, const int32_t[::1] order, int kind, float floor,
    const int32_t[::1] rows, float[:, ::1] out, float[::1] others, int threads,
):
    """out[rows[label]] = that label's costs; `others` (or None) = the least where rows is -1.

    Returns an index into FAULTS.
    """
    cdef Py_ssize_t labels = scores.shape[1], size = out.shape[1]
    faults = np.empty(size // TILE, np.uint8)
    cdef uint8_t[::1] fault_view = faults
    cdef float[:, ::1] tiles = np.empty((threads, (labels + 2) * TILE), np.float32)
    cdef Conversion job = Conversion(
        table_of(scores, order), kind, floor, &tiles[0, 0], tiles.shape[1], &rows[0], &out[0, 0],
        size, NULL, &fault_view[0],
    )
    if others is not None:
        job.others = &others[0]
    parallel_for(_convert_span, &job, size // TILE, threads, TILE_GRAIN)
    return int(faults.max())
