# build: vectorized
"""Resample an image at positions that are given on a coarse grid."""

from threads.parallel cimport Span, parallel_for
from libc.string cimport memcpy


ctypedef fused Sample:
    unsigned char
    float

cdef enum:
    STEP = 4
    RUN = 64

GRID_STEP = STEP


cdef struct Remapping:
    const void* image
    Py_ssize_t height, width, channels
    const float* grid
    Py_ssize_t nodes
    void* moved
    unsigned char* outside
    Py_ssize_t columns


# A run of pixels: the first of each one's 4 x 4 sources, and the weights of those rows and columns.
cdef struct Taps:
    int[RUN] top, start
    float[4][RUN] down, across


cdef inline void _catmull_rom(
    const float* positions, float last, int* first, float* weights
) noexcept nogil:
    cdef float position, t, s, bend
    cdef int i, whole
    for i in range(RUN):
        position = positions[i] if positions[i] > 0 else 0
        position = position if position < last else last
        whole = <int>position
        t = position - whole
        s = 1 - t
        bend = <float>-0.5 * t * s
        first[i] = whole - 1
        weights[i] = bend * s
        weights[RUN + i] = s + bend * (3 * t - 2)
        weights[2 * RUN + i] = t + bend * (3 * s - 2)
        weights[3 * RUN + i] = bend * t


cdef inline void _locate(
    const Remapping* job, Py_ssize_t y, Py_ssize_t x, Taps* taps, unsigned char* outside
) noexcept nogil:
    cdef const float* above = job.grid + y // STEP * job.nodes * 2
    cdef const float* below = above + job.nodes * 2
    cdef float share = <float>(y % STEP) / STEP, right = job.width - 1, bottom = job.height - 1
    cdef float half = 0.5
    cdef float[4] ends
    cdef float[RUN] u, v
    cdef Py_ssize_t cell, node
    cdef int i
    for cell in range(RUN // STEP):
        node = 2 * min(x // STEP + cell, job.nodes - 2)
        for i in range(4):
            ends[i] = above[node + i] + share * (below[node + i] - above[node + i])
        for i in range(STEP):
            u[cell * STEP + i] = ends[0] + <float>i / STEP * (ends[2] - ends[0])
            v[cell * STEP + i] = ends[1] + <float>i / STEP * (ends[3] - ends[1])
    for i in range(RUN):
        # Each comparison fails for NaN.
        outside[i] = not (
            (u[i] >= -half) & (u[i] <= right + half) & (v[i] >= -half) & (v[i] <= bottom + half)
        )
    _catmull_rom(u, right, taps.start, &taps.across[0][0])
    _catmull_rom(v, bottom, taps.top, &taps.down[0][0])


cdef inline void _blend_rows(
    const Sample* image, const Remapping* job, const Taps* taps, int pixel, Py_ssize_t first,
    int channels, int lanes, float* sums,
) noexcept nogil:
    """Four pixels of these `channels`. `lanes` is a constant that covers them in whole vectors."""
    cdef Py_ssize_t start = taps.start[pixel], i, at
    cdef const Sample* rows[4]
    cdef float[4] down
    cdef int channel
    for i in range(4):
        down[i] = taps.down[i][pixel]
        at = min(max(taps.top[pixel] + i, 0), job.height - 1)
        rows[i] = image + at * job.width * job.channels + first
    if channels == job.channels and 0 <= start < job.width - 6:
        at = start * channels
        for i in range(lanes):
            sums[i] = (
                (down[0] * rows[0][at + i] + down[1] * rows[1][at + i])
                + (down[2] * rows[2][at + i] + down[3] * rows[3][at + i])
            )
        return
    for i in range(4):
        for channel in range(channels):
            at = min(max(start + i, 0), job.width - 1) * job.channels + channel
            sums[i * channels + channel] = (
                (down[0] * rows[0][at] + down[1] * rows[1][at])
                + (down[2] * rows[2][at] + down[3] * rows[3][at])
            )


cdef inline void _sample(
    const Remapping* job, const Taps* taps, int count, Py_ssize_t first, int channels, int lanes,
    Sample* target,
) noexcept nogil:
    cdef float[RUN][16] sums
    cdef float[4] values
    cdef const float* row
    cdef int pixel, i
    for pixel in range(count):
        _blend_rows(<const Sample*>job.image, job, taps, pixel, first, channels, lanes, sums[pixel])
    for pixel in range(count):
        row = sums[pixel]
        for i in range(channels):
            values[i] = (
                (taps.across[0][pixel] * row[i] + taps.across[1][pixel] * row[channels + i])
                + (
                    taps.across[2][pixel] * row[2 * channels + i]
                    + taps.across[3][pixel] * row[3 * channels + i]
                )
            )
        for i in range(channels):
            if Sample is float:
                target[first + i] = values[i]
            else:
                target[first + i] = <unsigned char>min(max(<int>(values[i] + <float>0.5), 0), 255)
        target += job.channels


cdef inline void _remap_row(const Remapping* job, Py_ssize_t y, Sample* target) noexcept nogil:
    cdef Taps taps
    cdef unsigned char[RUN] outside
    cdef Py_ssize_t run, x, channel
    cdef int count
    for run in range((job.columns + RUN - 1) // RUN):
        x = run * RUN
        count = <int>min(<Py_ssize_t>RUN, job.columns - x)
        _locate(job, y, x, &taps, outside)
        memcpy(job.outside + y * job.columns + x, outside, count)
        if job.channels == 3:
            _sample(job, &taps, count, 0, 3, 16, target + x * 3)
        else:
            for channel in range(job.channels):
                _sample(job, &taps, count, channel, 1, 4, target + x * job.channels)


cdef void _remap_bytes(const void* arguments, Span span) noexcept nogil:
    cdef Remapping job = (<Remapping*>arguments)[0]
    cdef Py_ssize_t y
    for y in range(span.start, span.stop):
        _remap_row(&job, y, <unsigned char*>job.moved + y * job.columns * job.channels)


cdef void _remap_floats(const void* arguments, Span span) noexcept nogil:
    cdef Remapping job = (<Remapping*>arguments)[0]
    cdef Py_ssize_t y
    for y in range(span.start, span.stop):
        _remap_row(&job, y, <float*>job.moved + y * job.columns * job.channels)


def remap(
    const Sample[:, :, ::1] image, const float[:, :, ::1] grid, Sample[:, :, ::1] moved,
    unsigned char[:, ::1] outside, int threads,
):
    """moved[y, x] = image at the (x, y) of grid[y / GRID_STEP, x / GRID_STEP].

    The grid is interpolated linearly, and has a node beyond the last pixel each way. The image is
    interpolated by cubics. A position `outside` the image takes the value at the nearest border.
    """
    cdef Remapping job = Remapping(
        &image[0, 0, 0], image.shape[0], image.shape[1], image.shape[2], &grid[0, 0, 0],
        grid.shape[1], &moved[0, 0, 0], &outside[0, 0], moved.shape[1],
    )
    if Sample is float:
        parallel_for(_remap_floats, &job, moved.shape[0], threads)
    else:
        parallel_for(_remap_bytes, &job, moved.shape[0], threads)
