# build: vectorised
"""TV-l1 of a plane on whole levels, a bit at a time, by message passing on its rows and columns.

Deciding one bit of every pixel is a binary problem, in which a message is one number: the cost of
the upper half minus that of the lower. The messages are passed in raster order, forth and back.

Each of the sixteen lanes takes a strip of columns and runs one row behind the lane before it, so
that the order is exactly the raster's: pixel (y, x) lies at row 1 + y + lane, step x % steps,
lane x // steps. `state` is zeros of shape (PLANES, height + EXTRA_ROWS, steps * LANES).
"""

from cython cimport floating
from libc.math cimport fabs
from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memset
from word_lanes cimport (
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


# The planes of `state`.
cdef enum:
    DATA
    LINKS  # which neighbours a pixel has
    LEVEL  # the bits decided so far
    UNARY  # a multiple of COST_STEP, plus the links to neighbours whose bits agree so far
    ALONG  # the message from the next pixel of the coming pass, in the row
    ACROSS  # and in the column
    CARRIED  # row 0: messages on their way to the next row; row 1: what its labels cost there
    PLANE_COUNT


cdef enum:
    WIDTH = 16
    RIGHT = 1
    DOWN = 2
    LEFT = 4
    UP = 8
    PRESENT = 16
    HALF = 1 << 14

PLANES = PLANE_COUNT
LANES = WIDTH
EXTRA_ROWS = WIDTH + 1
COST_STEP = PRESENT


def load(const floating[:, ::1] image, double low, double step, int16_t[:, :, ::1] state):
    """Round the image to levels `step` apart. Returns the sum of the rounding errors, in steps."""
    cdef Py_ssize_t height = image.shape[0], width = image.shape[1]
    cdef Py_ssize_t steps = state.shape[2] // WIDTH, y, lane, j, first, count
    cdef double position, inverse = 1 / step, error = 0, strip_error
    cdef int16_t* data
    cdef int16_t* links
    cdef int16_t link
    cdef int level
    with nogil:
        for y in range(height):
            link = PRESENT | LEFT | RIGHT | (UP if y else 0) | (DOWN if y < height - 1 else 0)
            for lane in range((width + steps - 1) // steps):
                first = lane * steps
                count = min(steps, width - first)
                data = &state[<int>DATA, 1 + y + lane, lane]
                links = &state[<int>LINKS, 1 + y + lane, lane]
                strip_error = 0
                for j in range(count):
                    position = (image[y, first + j] - low) * inverse
                    level = <int>(position + 0.5)
                    strip_error += fabs(position - level)
                    data[j * WIDTH], links[j * WIDTH] = <int16_t>level, link
                error += strip_error
                if lane == 0:
                    links[0] &= ~LEFT
                if first + count == width:
                    links[(count - 1) * WIDTH] &= ~RIGHT
    return error


def store(
    const int16_t[:, :, ::1] state, double low, double step, int top, floating[:, ::1] image
):
    """Write the decided levels, up to `top`, as values."""
    cdef Py_ssize_t width = image.shape[1], steps = state.shape[2] // WIDTH, y, lane, j
    cdef const int16_t* levels
    with nogil:
        for y in range(image.shape[0]):
            for lane in range((width + steps - 1) // steps):
                levels = &state[<int>LEVEL, 1 + y + lane, lane]
                for j in range(min(steps, width - lane * steps)):
                    image[y, lane * steps + j] = <floating>(
                        low + step * min(<int>levels[j * WIDTH], top)
                    )


cdef inline w16 _linked(
    w16 unary, w16 level, const int16_t* neighbour, w16 links, int16_t link, w16 weight
) noexcept nogil:
    """Add an edge: a link if the neighbour is still level, or else its pull."""
    cdef w16 rise = w16_sub(w16_load(neighbour), level)
    links = w16_and(links, w16_set(link))
    unary = w16_sub(unary, w16_kept(w16_signed(weight, rise), links))
    return w16_or(unary, w16_and(links, w16_equal(rise, w16_set(0))))


def pose(int16_t[:, :, ::1] state, int16_t bit, int16_t data_cost, int16_t edge_cost):
    """Set up the binary problem of one bit. The costs are multiples of COST_STEP."""
    cdef Py_ssize_t size = state.shape[2], row, j, at
    cdef w16 weight = w16_set(edge_cost), zero = w16_set(0), level, links, unary
    cdef int16_t* data = &state[<int>DATA, 0, 0]
    cdef Py_ssize_t plane = state.shape[1] * size
    cdef const int16_t* levels = data + LEVEL * plane
    with nogil:
        for row in range(1, state.shape[1] - 1):
            for j in range(size // WIDTH):
                at = row * size + j * WIDTH
                level, links = w16_load(levels + at), w16_load(data + LINKS * plane + at)
                unary = w16_greater(w16_add(level, w16_set(bit)), w16_load(data + at))
                unary = w16_sub(w16_and(unary, w16_set(2 * data_cost)), w16_set(data_cost))
                unary = w16_kept(unary, links)
                # At the end of a strip, the neighbour is in the next lane and row.
                unary = _linked(
                    unary, level, levels + at + WIDTH + ((j + 1) * WIDTH == size), links, RIGHT,
                    weight,
                )
                unary = _linked(unary, level, levels + at - WIDTH - (j == 0), links, LEFT, weight)
                unary = _linked(unary, level, levels + at + size, links, DOWN, weight)
                unary = _linked(unary, level, levels + at - size, links, UP, weight)
                w16_store(data + UNARY * plane + at, unary)
                w16_store(data + ALONG * plane + at, zero)
                w16_store(data + ACROSS * plane + at, zero)


cdef inline w16 _next_lane(w16 carried, bint forward) noexcept nogil:
    cdef int16_t[WIDTH + 2] lanes
    lanes[0] = lanes[WIDTH + 1] = 0
    w16_store(lanes + 1, carried)
    return w16_load(lanes + (0 if forward else 2))


cdef inline w16 _clip(w16 value, w16 weight) noexcept nogil:
    return w16_max(w16_min(value, weight), w16_sub(w16_set(0), weight))


# Types that select a version of `_pass` when it is compiled.
ctypedef char Relaxing
ctypedef short Deciding
ctypedef fused Purpose:
    Relaxing
    Deciding


cdef int64_t _pass(
    int16_t* state,
    Py_ssize_t rows,
    Py_ssize_t size,
    bint forward,
    int16_t edge_cost,
    int16_t share,
    int16_t bit,
    Purpose* purpose,
) noexcept nogil:
    """Each pixel hands `share` / 2**15 of its belief to its row and as much to its column.

    When deciding, it hands on all of it, in halves; it also sets `bit` of each level, and
    returns the binary problem's gap.
    """
    cdef Py_ssize_t plane = rows * size, move = WIDTH if forward else -WIDTH
    cdef Py_ssize_t at = size if forward else plane - size - WIDTH, column, _, _step, i
    cdef int16_t* carried = state + CARRIED * plane
    cdef w16 zero = w16_set(0), weight = w16_set(edge_cost), shares = w16_set(share)
    cdef w16 row_link = w16_set(RIGHT if forward else LEFT)
    cdef w16 column_link = w16_set(DOWN if forward else UP)
    cdef w16 behind = zero, label_behind = zero, above, label_above
    cdef w16 unary, in_row, in_column, along, across, belief, part, rest, upper, bound
    cdef int32_t[8] energies, bounds
    cdef int64_t gap = 0

    for _ in range(rows - 2):
        column = 0 if forward else size - WIDTH
        behind = _next_lane(behind, forward)
        if Purpose is Deciding:
            label_behind = _next_lane(label_behind, forward)
            memset(energies, 0, sizeof(energies))
            memset(bounds, 0, sizeof(bounds))
        for _step in range(size // WIDTH):
            unary = w16_load(state + UNARY * plane + at)
            in_row, in_column = w16_and(unary, row_link), w16_and(unary, column_link)
            unary = w16_and(unary, w16_set(-PRESENT))
            along = w16_load(state + ALONG * plane + at)
            across = w16_load(state + ACROSS * plane + at)
            above = w16_load(carried + column)
            w16_store(state + ALONG * plane + at, behind)
            w16_store(state + ACROSS * plane + at, above)
            belief = w16_add(w16_add(w16_add(unary, above), w16_add(along, across)), behind)
            part = rest = w16_scale(belief, shares)
            if Purpose is Deciding:
                rest = w16_sub(belief, part)
                # The label is the best given the labels behind and the messages ahead.
                label_above = w16_load(carried + size + column)
                unary = w16_add(unary, w16_add(label_behind, label_above))
                upper = w16_greater(zero, w16_add(unary, w16_add(along, across)))
                bound = w16_add(w16_min(label_behind, zero), w16_min(label_above, zero))
                w16_accumulate(energies, w16_sub(w16_and(upper, unary), bound))
                bound = w16_and(w16_load(state + LEVEL * plane + at), w16_set(~bit))
                w16_store(state + LEVEL * plane + at, w16_or(bound, w16_and(upper, w16_set(bit))))
                upper = w16_signed(weight, w16_or(upper, w16_set(1)))
                label_behind = w16_kept(upper, in_row)
                w16_store(carried + size + column, w16_kept(upper, in_column))
            along, across = w16_sub(part, along), w16_sub(rest, across)
            behind = w16_kept(_clip(along, weight), in_row)
            w16_store(carried + column, w16_kept(_clip(across, weight), in_column))
            if Purpose is Deciding:
                # The least of what stays with the pixel, and the constant parts of its messages.
                belief = w16_sub(w16_sub(belief, w16_kept(part, in_row)), w16_kept(rest, in_column))
                along = w16_kept(w16_min(w16_add(along, weight), zero), in_row)
                across = w16_kept(w16_min(w16_add(across, weight), zero), in_column)
                w16_accumulate(bounds, w16_add(w16_min(belief, zero), w16_add(along, across)))
            at += move
            column += move
        if Purpose is Deciding:
            for i in range(8):
                gap += <int64_t>energies[i] - bounds[i]
    return gap


def settle(
    int16_t[:, :, ::1] state, const double[::1] shares, int first, int16_t edge_cost, int16_t bit
):
    """Make a pass for each share, numbered from `first`, and one more that decides `bit`.

    Returns the gap of the binary problem. Shares above a half over-relax.
    """
    cdef Py_ssize_t index, rows = state.shape[1], size = state.shape[2]
    cdef int64_t gap
    with nogil:
        for index in range(shares.shape[0]):
            _pass(
                &state[0, 0, 0], rows, size, (first + index) % 2 == 0, edge_cost,
                <int16_t>(shares[index] * 2 * HALF), bit, <Relaxing*>NULL,
            )
        gap = _pass(
            &state[0, 0, 0], rows, size, (first + shares.shape[0]) % 2 == 0, edge_cost, HALF, bit,
            <Deciding*>NULL,
        )
    return gap
