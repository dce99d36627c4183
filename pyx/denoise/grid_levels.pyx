# build: vectorized
"""TV-l1 of a plane on whole levels, a bit at a time, by message passing on its rows and columns.

Deciding one bit of every pixel is a binary problem, in which a message is one number: the cost of
the upper half minus that of the lower. The messages are passed in raster order, forth and back.

Each of the sixteen lanes takes a strip of columns and runs one row behind the lane before it, so
that the order is exactly the raster's: pixel (y, x) lies at row 1 + y + lane, step x % steps,
lane x // steps. `state` has the shape (PLANES, height + EXTRA_ROWS, steps * LANES), and starts with
ZEROED_PLANES of zeros.
"""

from cython cimport floating
from threads.parallel cimport Span, Team, assemble_team, parallel_for, team_for
from libc.math cimport fabs
from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memcpy, memset
from simd.word_lanes cimport (
    w16,
    w16_accumulate,
    w16_add,
    w16_and,
    w16_equal,
    w16_greater,
    w16_kept,
    w16_load,
    w16_max,
    w16_min,
    w16_or,
    w16_scale,
    w16_set,
    w16_signed,
    w16_store,
    w16_sub,
)

import numpy as np


# The planes of `state`.
cdef enum:
    DATA
    LEVEL  # the bits decided so far
    LINKS  # which neighbours a pixel has
    UNARY  # a multiple of COST_STEP, plus the links to neighbours whose bits agree so far
    ALONG  # the message from the next pixel of the coming pass, in the row
    ACROSS  # and in the column
    PLANE_COUNT


cdef enum:
    WIDTH = 16
    RIGHT = 1
    DOWN = 2
    LEFT = 4
    UP = 8
    PRESENT = 16
    HALF = 1 << 14
    RUN = 64  # pixels that are rounded together
    PADDING = 64  # keeps two threads' buffers on separate cache lines

PLANES = PLANE_COUNT
ZEROED_PLANES = LINKS
LANES = WIDTH
EXTRA_ROWS = WIDTH + 1
COST_STEP = PRESENT


cdef double _load_row(
    const floating* image,
    Py_ssize_t width,
    double low,
    double inverse_step,
    int16_t* data,
    Py_ssize_t size,
) noexcept nogil:
    cdef Py_ssize_t steps = size // WIDTH, first, count, x, part, k, j = 0
    cdef double[RUN] errors
    cdef int[RUN] levels
    cdef double position, error = 0
    memset(errors, 0, sizeof(errors))
    for first in range(0, width, 64):
        count = min(<Py_ssize_t>RUN, width - first)
        for x in range(count):
            position = (image[first + x] - low) * inverse_step
            levels[x] = <int>(position + 0.5)
            errors[x] += fabs(position - levels[x])
        x = 0
        while x < count:
            part = min(count - x, steps - j)
            for k in range(part):
                data[(j + k) * WIDTH] = <int16_t>levels[x + k]
            x, j = x + part, j + part
            if j == steps:
                data, j = data + size + 1, 0
    for x in range(RUN):
        error += errors[x]
    return error


cdef void _link_row(
    Py_ssize_t row, Py_ssize_t height, Py_ssize_t width, int16_t* links, Py_ssize_t size
) noexcept nogil:
    """For a row of the state, which has a part of another of the image's in each lane."""
    cdef Py_ssize_t steps = size // WIDTH, last = (width - 1) // steps, lane, y, j
    cdef int16_t[WIDTH] lanes
    for lane in range(WIDTH):
        y = row - lane
        lanes[lane] = PRESENT | LEFT | RIGHT | UP * (y > 0) | DOWN * (y < height - 1)
        lanes[lane] *= 0 <= y < height and lane <= last
    for j in range(steps):
        w16_store(links + j * WIDTH, w16_load(lanes))
        if j == (width - 1) % steps:
            links[j * WIDTH + last] &= ~RIGHT
            lanes[last] = 0
    links[0] &= ~LEFT


cdef struct Loading:
    bint doubles
    const void* image
    Py_ssize_t height, width
    double low, step
    int16_t* data
    int16_t* links
    Py_ssize_t size
    double* errors


cdef void _load(Loading job, const floating* image, Span span) noexcept nogil:
    cdef Py_ssize_t y
    for y in range(span.start, span.stop):
        _link_row(y, job.height, job.width, job.links + y * job.size, job.size)
        if y < job.height:
            job.errors[y] = _load_row(
                image + y * job.width, job.width, job.low, 1 / job.step, job.data + y * job.size,
                job.size,
            )


cdef void _load_span(const void* arguments, Span span) noexcept nogil:
    cdef Loading job = (<Loading*>arguments)[0]
    if job.doubles:
        _load[double](job, <double*>job.image, span)
    else:
        _load[float](job, <float*>job.image, span)


def load(
    const floating[:, ::1] image, double low, double step, int16_t[:, :, ::1] state, int threads
):
    """Round the image to levels `step` apart. Returns the sum of the rounding errors, in steps."""
    partial = np.empty(image.shape[0])
    cdef double[::1] errors = partial
    cdef Loading job = Loading(
        floating is double, &image[0, 0], image.shape[0], image.shape[1], low, step,
        &state[<int>DATA, 1, 0], &state[<int>LINKS, 1, 0], state.shape[2], &errors[0],
    )
    parallel_for(_load_span, &job, job.height + WIDTH - 1, threads)
    return float(partial.sum())


cdef struct Storing:
    bint doubles
    const int16_t* levels
    Py_ssize_t size
    const void* values
    void* image
    Py_ssize_t width


cdef void _store(Storing job, floating* image, Span span) noexcept nogil:
    cdef Py_ssize_t width = job.width, steps = job.size // WIDTH, y, lane, j
    cdef const floating* values = <floating*>job.values
    cdef const int16_t* levels
    cdef floating* out
    for y in range(span.start, span.stop):
        for lane in range((width + steps - 1) // steps):
            levels = job.levels + (y + lane) * job.size + lane
            out = image + y * width + lane * steps
            for j in range(min(steps, width - lane * steps)):
                out[j] = values[levels[j * WIDTH]]


cdef void _store_span(const void* arguments, Span span) noexcept nogil:
    cdef Storing job = (<Storing*>arguments)[0]
    if job.doubles:
        _store[double](job, <double*>job.image, span)
    else:
        _store[float](job, <float*>job.image, span)


def store(
    const int16_t[:, :, ::1] state, const floating[::1] values, floating[:, ::1] image, int threads
):
    """Write the entry of `values` for each pixel's level."""
    cdef Storing job = Storing(
        floating is double, &state[<int>LEVEL, 1, 0], state.shape[2], &values[0], &image[0, 0],
        image.shape[1],
    )
    parallel_for(_store_span, &job, image.shape[0], threads)


cdef inline w16 _linked(
    w16 unary, w16 level, const int16_t* neighbor, w16 links, int16_t link, w16 weight
) noexcept nogil:
    """Add an edge: a link if the neighbour is still level, or else a unary term."""
    cdef w16 rise = w16_sub(w16_load(neighbor), level)
    links = w16_and(links, w16_set(link))
    unary = w16_sub(unary, w16_kept(w16_signed(weight, rise), links))
    return w16_or(unary, w16_and(links, w16_equal(rise, w16_set(0))))


cdef void _pose_row(
    int16_t* row,
    Py_ssize_t plane,
    Py_ssize_t size,
    int16_t bit,
    int16_t data_cost,
    int16_t edge_cost,
) noexcept nogil:
    cdef w16 weight = w16_set(edge_cost), zero = w16_set(0), level, links, unary
    cdef const int16_t* here
    cdef Py_ssize_t j, at
    for j in range(size // WIDTH):
        at = j * WIDTH
        here = row + LEVEL * plane + at
        level, links = w16_load(here), w16_load(row + LINKS * plane + at)
        unary = w16_greater(w16_or(level, w16_set(bit)), w16_load(row + DATA * plane + at))
        unary = w16_kept(w16_signed(w16_set(-data_cost), w16_or(unary, w16_set(1))), links)
        # At the end of a strip, the neighbour is in the next lane and row.
        unary = _linked(unary, level, here + WIDTH + (at + WIDTH == size), links, RIGHT, weight)
        unary = _linked(unary, level, here - WIDTH - (at == 0), links, LEFT, weight)
        unary = _linked(unary, level, here + size, links, DOWN, weight)
        unary = _linked(unary, level, here - size, links, UP, weight)
        w16_store(row + UNARY * plane + at, unary)
        w16_store(row + ALONG * plane + at, zero)
        w16_store(row + ACROSS * plane + at, zero)


cdef inline w16 _next_lane(w16 carried, bint forward) noexcept nogil:
    cdef int16_t[WIDTH + 2] lanes
    lanes[0] = lanes[WIDTH + 1] = 0
    w16_store(lanes + 1, carried)
    return w16_load(lanes + (0 if forward else 2))


cdef inline w16 _clip(w16 value, w16 weight) noexcept nogil:
    return w16_max(w16_min(value, weight), w16_sub(w16_set(0), weight))


cdef inline w16 _ahead(w16 value, w16 unary, int16_t link) noexcept nogil:
    """The value where the pixel has this link, and else zero."""
    return w16_kept(value, w16_and(unary, w16_set(link)))


cdef inline w16 _belief(w16 unary, w16 along, w16 across, w16 above, w16 behind) noexcept nogil:
    # Only `behind` waits for the pixel before, so it comes last.
    unary = w16_add(w16_and(unary, w16_set(-PRESENT)), above)
    return w16_add(w16_add(unary, w16_add(along, across)), behind)


cdef inline int64_t _drain(int32_t* sums) noexcept nogil:
    cdef int64_t total = 0
    cdef int i
    for i in range(8):
        total += sums[i]
        sums[i] = 0
    return total


cdef struct Walk:
    # A pass over some rows, forth or back, with the links that lead ahead.
    int16_t* start
    Py_ssize_t plane
    Py_ssize_t rows
    Py_ssize_t size
    Py_ssize_t first_column
    Py_ssize_t move
    bint forward
    int16_t row_link
    int16_t column_link
    int16_t weight


cdef struct Levels:
    int16_t* first_row
    Py_ssize_t plane, rows, size
    int16_t edge_cost


cdef Levels _levels(int16_t[:, :, ::1] state, int16_t edge_cost) noexcept:
    cdef Py_ssize_t size = state.shape[2]
    return Levels(&state[0, 1, 0], state.shape[1] * size, state.shape[1] - 2, size, edge_cost)


cdef inline Walk _walk(
    Levels levels, Py_ssize_t first, Py_ssize_t stop, bint forward
) noexcept nogil:
    cdef Py_ssize_t plane = levels.plane, size = levels.size, rows = stop - first
    cdef int16_t* top = levels.first_row + first * size
    if forward:
        return Walk(top, plane, rows, size, 0, WIDTH, True, RIGHT, DOWN, levels.edge_cost)
    top += rows * size - WIDTH
    return Walk(top, plane, rows, size, size - WIDTH, -WIDTH, False, LEFT, UP, levels.edge_cost)


cdef void _relax(
    Walk walk, int16_t share, int16_t new_bit, int16_t data_cost, int16_t* carried
) noexcept nogil:
    """Each pixel hands `share` / 2**15 of its belief to its row, and as much to its column.

    `carried` holds the messages on their way to the next row, then the one to the next pixel.
    """
    cdef w16 weight = w16_set(walk.weight), behind = w16_load(carried + walk.size)
    cdef w16 unary, along, across, above, part
    cdef int16_t* pixel = walk.start
    cdef int16_t* column
    cdef Py_ssize_t _row, _step
    for _row in range(walk.rows):
        if new_bit:
            _pose_row(pixel, walk.plane, walk.size, new_bit, data_cost, walk.weight)
        column, behind = carried + walk.first_column, _next_lane(behind, walk.forward)
        for _step in range(walk.size // WIDTH):
            unary, above = w16_load(pixel + UNARY * walk.plane), w16_load(column)
            along = w16_load(pixel + ALONG * walk.plane)
            across = w16_load(pixel + ACROSS * walk.plane)
            w16_store(pixel + ALONG * walk.plane, behind)
            w16_store(pixel + ACROSS * walk.plane, above)
            part = w16_scale(_belief(unary, along, across, above, behind), w16_set(share))
            behind = _clip(w16_sub(part, along), _ahead(weight, unary, walk.row_link))
            w16_store(column, _ahead(_clip(w16_sub(part, across), weight), unary, walk.column_link))
            pixel += walk.move
            column += walk.move
    w16_store(carried + walk.size, behind)


cdef int64_t _bound(Walk walk, int16_t* carried) noexcept nogil:
    """The lower bound of a pass that hands on each belief in halves. It changes no message."""
    cdef w16 zero = w16_set(0), weight = w16_set(walk.weight), behind = zero
    cdef w16 unary, along, across, belief, half, rest, least
    cdef const int16_t* pixel = walk.start
    cdef int16_t* column
    cdef int32_t[8] sums
    cdef int64_t bound = 0
    cdef Py_ssize_t _row, _step
    memset(sums, 0, sizeof(sums))
    for _row in range(walk.rows):
        column, behind = carried + walk.first_column, _next_lane(behind, walk.forward)
        for _step in range(walk.size // WIDTH):
            unary = w16_load(pixel + UNARY * walk.plane)
            along = w16_load(pixel + ALONG * walk.plane)
            across = w16_load(pixel + ACROSS * walk.plane)
            belief = _belief(unary, along, across, w16_load(column), behind)
            half = w16_scale(belief, w16_set(HALF))
            rest = w16_sub(belief, half)
            along = _ahead(w16_sub(half, along), unary, walk.row_link)
            across = _ahead(w16_sub(rest, across), unary, walk.column_link)
            behind = _clip(along, weight)
            w16_store(column, _clip(across, weight))
            # The least of what stays with the pixel, and the constant parts of its messages.
            belief = w16_sub(belief, _ahead(half, unary, walk.row_link))
            least = w16_min(w16_sub(belief, _ahead(rest, unary, walk.column_link)), zero)
            least = w16_add(least, w16_min(w16_add(along, weight), zero))
            w16_accumulate(sums, w16_add(least, w16_min(w16_add(across, weight), zero)))
            pixel += walk.move
            column += walk.move
        bound += _drain(sums)
    return bound


cdef int64_t _label(Walk walk, int16_t bit, int16_t* carried) noexcept nogil:
    """Set `bit` where that is best, given the labels behind and the messages ahead.

    Returns the binary energy. A label is carried ahead as its message to the neighbour.
    """
    cdef w16 zero = w16_set(0), weight = w16_set(walk.weight), behind = zero
    cdef w16 unary, ahead, above, cost, upper, level
    cdef int16_t* pixel = walk.start
    cdef int16_t* column
    cdef int32_t[8] sums
    cdef int64_t energy = 0
    cdef Py_ssize_t _row, _step
    memset(sums, 0, sizeof(sums))
    for _row in range(walk.rows):
        column, behind = carried + walk.first_column, _next_lane(behind, walk.forward)
        for _step in range(walk.size // WIDTH):
            unary, above = w16_load(pixel + UNARY * walk.plane), w16_load(column)
            ahead = w16_add(
                w16_load(pixel + ALONG * walk.plane), w16_load(pixel + ACROSS * walk.plane)
            )
            cost = w16_add(w16_add(w16_and(unary, w16_set(-PRESENT)), above), behind)
            upper = w16_greater(w16_sub(zero, ahead), cost)
            cost = w16_sub(w16_and(upper, cost), w16_min(behind, zero))
            w16_accumulate(sums, w16_sub(cost, w16_min(above, zero)))
            level = w16_and(w16_load(pixel + LEVEL * walk.plane), w16_set(~bit))
            w16_store(pixel + LEVEL * walk.plane, w16_or(level, w16_and(upper, w16_set(bit))))
            upper = w16_signed(weight, w16_or(upper, w16_set(1)))
            behind = _ahead(upper, unary, walk.row_link)
            w16_store(column, _ahead(upper, unary, walk.column_link))
            pixel += walk.move
            column += walk.move
        energy += _drain(sums)
    return energy


cdef struct Bands:
    Levels levels
    Py_ssize_t count
    bint forward
    int16_t share, new_bit, data_cost
    int16_t* carried


cdef void _relax_span(const void* arguments, Span span) noexcept nogil:
    cdef Bands job = (<Bands*>arguments)[0]
    cdef Py_ssize_t band, rows = job.levels.rows
    for band in range(span.start, span.stop):
        _relax(
            _walk(
                job.levels, rows * band // job.count, rows * (band + 1) // job.count, job.forward
            ),
            job.share, job.new_bit, job.data_cost, job.carried + band * (job.levels.size + PADDING),
        )


def relax(
    int16_t[:, :, ::1] state,
    const double[::1] shares,
    int16_t new_bit,
    int16_t data_cost,
    int16_t edge_cost,
    int bands,
    int threads,
):
    """Make a pass for each of an even number of shares, forth and back. Above a half over-relaxes.

    With a `new_bit`, the first pass sets up that bit's binary problem as it goes. The costs are
    multiples of COST_STEP.

    Bands of rows run side by side. Each starts from the messages that the band before it sent in
    the last pass that way.
    """
    cdef Py_ssize_t size = state.shape[2], index, band, forward
    cdef size_t message_bytes = (size + WIDTH) * sizeof(int16_t)
    cdef int16_t[:, ::1] carried = np.zeros((bands, size + PADDING), np.int16)
    cdef int16_t[:, :, ::1] waiting = np.zeros((2, bands + 2, size + WIDTH), np.int16)
    cdef Bands job = Bands(_levels(state, edge_cost), bands, 0, 0, 0, data_cost, &carried[0, 0])
    cdef Team team = assemble_team(threads)
    with nogil:
        for index in range(shares.shape[0]):
            job.forward = forward = 1 - index % 2
            job.share, job.new_bit = <int16_t>(shares[index] * 2 * HALF), 0 if index else new_bit
            for band in range(bands):
                memcpy(&carried[band, 0], &waiting[forward, 1 + band, 0], message_bytes)
            team_for(team, _relax_span, &job, bands)
            for band in range(bands):
                memcpy(&waiting[forward, band + 2 * forward, 0], &carried[band, 0], message_bytes)


cdef struct Decision:
    Walk walk
    int16_t bit
    int16_t* carried
    int64_t* values  # the energy and the bound


cdef void _decide_span(const void* arguments, Span span) noexcept nogil:
    cdef Decision job = (<Decision*>arguments)[0]
    if span.start == 0:
        job.values[0] = _label(job.walk, job.bit, job.carried)
    if span.stop == 2:
        job.values[1] = _bound(job.walk, job.carried + job.walk.size + PADDING)


def decide(int16_t[:, :, ::1] state, int16_t edge_cost, int16_t bit, int threads):
    """Set `bit` of each level from the messages. Returns the gap of the binary problem."""
    cdef Walk walk = _walk(_levels(state, edge_cost), 0, state.shape[1] - 2, True)
    cdef int16_t[:, ::1] carried = np.zeros((2, walk.size + PADDING), np.int16)
    cdef int64_t[2] values
    cdef Decision job = Decision(walk, bit, &carried[0, 0], &values[0])
    parallel_for(_decide_span, &job, 2, threads)
    return values[0] - values[1]
