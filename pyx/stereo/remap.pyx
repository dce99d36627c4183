# build: vectorized
"""Resample an image at positions that are given on a coarse grid."""

from threads.parallel cimport Span, parallel_for


ctypedef fused Sample:
    unsigned char
    float

cdef enum:
    STEP = 4

GRID_STEP = STEP


cdef struct Remapping:
    const void* image
    Py_ssize_t height, width, channels
    const float* grid
    Py_ssize_t nodes
    void* moved
    unsigned char* outside
    Py_ssize_t columns


cdef inline void _catmull_rom(float t, float* weights) noexcept nogil:
    cdef float s = 1 - t, bend = <float>-0.5 * t * s
    weights[0] = bend * s
    weights[1] = s + bend * (3 * t - 2)
    weights[2] = t + bend * (3 * s - 2)
    weights[3] = bend * t


cdef inline void _store(Sample* target, float value) noexcept nogil:
    if Sample is float:
        target[0] = value
    else:
        target[0] = <unsigned char>min(max(<int>(value + <float>0.5), 0), 255)


cdef inline void _sample_inside(
    const Sample* corner, Py_ssize_t stride, Py_ssize_t channels, Py_ssize_t lanes,
    const float* down, const float* across, Sample* target,
) noexcept nogil:
    """`lanes` is a constant that fills whole vectors, and covers the four pixels of a row."""
    cdef float[16] sums
    cdef Py_ssize_t i
    for i in range(lanes):
        sums[i] = (
            (down[0] * corner[i] + down[1] * corner[stride + i])
            + (down[2] * corner[2 * stride + i] + down[3] * corner[3 * stride + i])
        )
    for i in range(channels):
        _store(
            target + i,
            (across[0] * sums[i] + across[1] * sums[channels + i])
            + (across[2] * sums[2 * channels + i] + across[3] * sums[3 * channels + i]),
        )


cdef inline void _sample_anywhere(
    const Remapping* job, Py_ssize_t top, Py_ssize_t start, const float* down,
    const float* across, Sample* target,
) noexcept nogil:
    cdef const Sample* image = <const Sample*>job.image
    cdef Py_ssize_t channel, i, j, row, column
    cdef float total
    for channel in range(job.channels):
        total = 0
        for i in range(4):
            row = min(max(top + i, 0), job.height - 1) * job.width
            for j in range(4):
                column = min(max(start + j, 0), job.width - 1)
                total += down[i] * across[j] * image[(row + column) * job.channels + channel]
        _store(target + channel, total)


cdef inline void _remap_row(const Remapping* job, Py_ssize_t y, Sample* target) noexcept nogil:
    cdef const Sample* image = <const Sample*>job.image
    cdef const float* above = job.grid + y // STEP * job.nodes * 2
    cdef const float* below = above + job.nodes * 2
    cdef unsigned char* outside = job.outside + y * job.columns
    cdef Py_ssize_t width = job.width, height = job.height, channels = job.channels
    cdef Py_ssize_t node, x, i, top, start, stride = width * channels
    cdef float share = <float>(y % STEP) / STEP, right = width - 1, bottom = height - 1
    cdef float half = 0.5, u, v, along
    cdef float[4] ends, down, across
    for node in range(job.nodes - 1):
        for i in range(4):
            ends[i] = above[2 * node + i] + share * (below[2 * node + i] - above[2 * node + i])
        for x in range(node * STEP, min(node * STEP + STEP, job.columns)):
            along = <float>(x - node * STEP) / STEP
            u, v = ends[0] + along * (ends[2] - ends[0]), ends[1] + along * (ends[3] - ends[1])
            # Each comparison fails for NaN.
            outside[x] = not (-half <= u <= right + half and -half <= v <= bottom + half)
            u = min(u, right) if u > 0 else 0
            v = min(v, bottom) if v > 0 else 0
            start, top = <Py_ssize_t>u, <Py_ssize_t>v
            _catmull_rom(u - start, across)
            _catmull_rom(v - top, down)
            start, top = start - 1, top - 1
            if not (0 <= top < height - 3 and 0 <= start < width - 7) or channels not in (1, 3):
                _sample_anywhere(job, top, start, down, across, target + x * channels)
            elif channels == 3:
                _sample_inside(
                    image + top * stride + start * 3, stride, 3, 16, down, across, target + x * 3
                )
            else:
                _sample_inside(image + top * stride + start, stride, 1, 4, down, across, target + x)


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
