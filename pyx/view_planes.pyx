# build: vectorised
"""What stereo needs to know about one view: descriptors, and the colour steps between pixels."""

from cython.parallel cimport prange
from libc.math cimport fabsf
from libc.stdint cimport uint8_t
from libc.string cimport memset

from byte_lanes cimport b32, b32_add, b32_distance, b32_load, b32_set, b32_store, b32_sub
from stereo_layout cimport MARGIN, TILE


cdef enum:
    REACH = 3

BORDER = REACH

# The census compares a pixel with these neighbours, as (dy, dx).
cdef int[16][2] _NEIGHBOURS = [
    [0, 1], [0, -1], [1, 0], [-1, 0], [1, 2], [1, -2], [-1, 2], [-1, -2],
    [0, 3], [0, -3], [2, 1], [-2, 1], [2, -1], [-2, -1], [3, 0], [-3, 0],
]


cdef void _describe(
    const float* centre, Py_ssize_t stride, float softness, uint8_t* target, Py_ssize_t plane
) noexcept nogil:
    cdef int[TILE] bits, slopes
    cdef const float* neighbour
    cdef float slope
    cdef Py_ssize_t i, bit
    for i in range(TILE):
        bits[i] = 0
        slope = centre[i + 1] - centre[i - 1]
        slopes[i] = <int>(<float>128.5 + <float>127 * slope / (fabsf(slope) + softness))
    for bit in range(16):
        neighbour = centre + _NEIGHBOURS[bit][0] * stride + _NEIGHBOURS[bit][1]
        for i in range(TILE):
            bits[i] = 2 * bits[i] + (centre[i] > neighbour[i])
    for i in range(TILE):
        target[i] = <uint8_t>bits[i]
    for i in range(TILE):
        target[plane + i] = <uint8_t>(bits[i] >> 8)
    for i in range(TILE):
        target[2 * plane + i] = <uint8_t>slopes[i]


def describe(const float[:, ::1] grey, float softness, uint8_t[:, :, ::1] planes, int threads):
    """Census bits and compressed x-gradients. `grey` spans the planes' width, plus `BORDER`.

    A gradient of `softness` uses half of the byte's range.
    """
    cdef Py_ssize_t y, tile, plane = planes.shape[1] * planes.shape[2]
    for y in prange(grey.shape[0] - 2 * REACH, nogil=True, num_threads=threads, schedule="static"):
        for tile in range(planes.shape[2] // TILE):
            _describe(
                &grey[y + REACH, tile * TILE + REACH], grey.shape[1], softness,
                &planes[0, MARGIN + y, tile * TILE], plane,
            )


cdef inline uint8_t _level(float value) noexcept nogil:
    return <uint8_t><int>min(max(value, <float>0), <float>255)


cdef void _blur_row(
    const float* above, const float* row, const float* below, Py_ssize_t width, float black,
    float gain, uint8_t* target,
) noexcept nogil:
    cdef Py_ssize_t x
    cdef float total, two = 2, scale = gain / 16, offset = 0.5 - black * gain
    for x in range(1, width - 1):
        total = above[x - 1] + two * row[x - 1] + below[x - 1]
        total += two * (above[x] + two * row[x] + below[x])
        total += above[x + 1] + two * row[x + 1] + below[x + 1]
        target[x] = _level(total * scale + offset)
    target[0] = _level((above[0] + two * row[0] + below[0]) * 4 * scale + offset)
    x = width - 1
    target[x] = _level((above[x] + two * row[x] + below[x]) * 4 * scale + offset)


def blur_colours(
    const float[:, :, ::1] colours, float black, float gain, uint8_t[:, :, ::1] planes, int threads
):
    """Planes of (colour - black) * gain, under a 3 x 3 binomial filter."""
    cdef Py_ssize_t y, channel, last = colours.shape[1] - 1
    for y in prange(last + 1, nogil=True, num_threads=threads, schedule="static"):
        for channel in range(colours.shape[0]):
            _blur_row(
                &colours[channel, max(y - 1, 0), 0], &colours[channel, y, 0],
                &colours[channel, min(y + 1, last), 0], colours.shape[2], black, gain,
                &planes[channel, MARGIN + y, 0],
            )


def colour_steps(
    const uint8_t[:, :, ::1] planes, Py_ssize_t height, Py_ssize_t width, Py_ssize_t dy,
    Py_ssize_t dx, uint8_t[:, ::1] steps,
):
    """A plane of the largest change in any channel from (y, x) to (y + dy, x + dx).

    It is 255 wherever either pixel is outside the image.
    """
    cdef Py_ssize_t y, tile, channel, pitch = planes.shape[2], inside = max(width - dx, 0)
    cdef const uint8_t* here
    cdef b32 largest, step
    with nogil:
        memset(&steps[0, 0], 255, steps.shape[0] * pitch)
        for y in range(MARGIN, MARGIN + height - dy):
            for tile in range(pitch // TILE):
                largest = b32_set(0)
                for channel in range(planes.shape[0]):
                    here = &planes[channel, y, tile * TILE]
                    step = b32_distance(b32_load(here), b32_load(here + dy * pitch + dx))
                    largest = b32_add(largest, b32_sub(step, largest))
                b32_store(&steps[y, tile * TILE], largest)
            memset(&steps[y, 0] + inside, 255, pitch - inside)
