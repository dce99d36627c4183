# build: vectorized
# build: avx512
"""What stereo needs to know about one view: descriptors, and the colour steps between pixels."""

from threads.parallel cimport Span, parallel_for
from libc.stdint cimport uint8_t
from libc.string cimport memset

from simd.byte_lanes cimport (
    b32, b32_add, b32_distance, b32_load, b32_look_up, b32_set, b32_store, b32_sub, b32_transpose,
)
from stereo.descriptors cimport REACH, describe_tile_row
from stereo.stereo_layout cimport MARGIN, TILE


ctypedef fused sample:
    uint8_t
    float


cdef enum:
    PATCH_ROWS = 16
    PATCH_WIDTH = TILE + 2 * REACH


cdef void _copy_patch(
    const float* gray, Py_ssize_t height, Py_ssize_t width, Py_ssize_t top, Py_ssize_t rows,
    Py_ssize_t x, float* patch,
) noexcept nogil:
    """Rows of a tile with the pixels around them. Beyond the image, its edge is repeated."""
    cdef Py_ssize_t first = max(REACH - x, 0), last = min(width - x, TILE + REACH) + REACH, y, u
    cdef const float* row
    for y in range(top - REACH, top + rows + REACH):
        row = gray + min(max(y, 0), height - 1) * width
        for u in range(first):
            patch[u] = row[0]
        for u in range(first, last):
            patch[u] = row[x - REACH + u]
        for u in range(last, PATCH_WIDTH):
            patch[u] = row[width - 1]
        patch += PATCH_WIDTH


cdef struct Description:
    const float* gray
    Py_ssize_t height, width
    float softness
    uint8_t* layers
    Py_ssize_t layer, pitch


cdef void _describe_span(const void* arguments, Span span) noexcept nogil:
    cdef Description job = (<Description*>arguments)[0]
    cdef float[PATCH_ROWS + 2 * REACH][PATCH_WIDTH] patch
    cdef Py_ssize_t index, tile, top, rows, x, y, stride
    cdef const float* source
    for index in range(span.start, span.stop):
        top = index * PATCH_ROWS
        rows = min(<Py_ssize_t>PATCH_ROWS, job.height - top)
        for tile in range(job.pitch // TILE):
            x = tile * TILE
            if REACH <= top <= job.height - rows - REACH and REACH <= x <= job.width - TILE - REACH:
                source, stride = job.gray + top * job.width + x, job.width
            else:
                _copy_patch(job.gray, job.height, job.width, top, rows, x, patch[0])
                source, stride = &patch[REACH][REACH], PATCH_WIDTH
            for y in range(rows):
                describe_tile_row(
                    source + y * stride, stride, job.softness,
                    job.layers + (top + y) * job.pitch + x, job.layer,
                )


def describe(const float[:, ::1] gray, float softness, uint8_t[:, :, ::1] layers, int threads):
    """Census bits and compressed x-gradients: one of `softness` uses half of the byte's range."""
    cdef Description job = Description(
        &gray[0, 0], gray.shape[0], gray.shape[1], softness, &layers[0, MARGIN, 0],
        layers.shape[1] * layers.shape[2], layers.shape[2],
    )
    parallel_for(_describe_span, &job, (job.height + PATCH_ROWS - 1) // PATCH_ROWS, threads)


def halve(const float[:, ::1] image, float[:, ::1] means):
    """The mean of each 2 x 2 block."""
    cdef Py_ssize_t y, x
    cdef const float* upper
    cdef const float* lower
    cdef float* target
    with nogil:
        for y in range(means.shape[0]):
            upper, lower, target = &image[2 * y, 0], &image[2 * y + 1, 0], &means[y, 0]
            for x in range(means.shape[1]):
                target[x] = (upper[2 * x] + lower[2 * x] + upper[2 * x + 1] + lower[2 * x + 1]) / 4


def halve_rows(const sample[:, ::1] image, sample[:, ::1] means):
    """The mean of each pair of rows. Bytes are halved first, and rounded down."""
    cdef Py_ssize_t y, x, width = means.shape[1]
    cdef const sample* upper
    cdef sample* target
    with nogil:
        for y in range(means.shape[0]):
            upper, target = &image[2 * y, 0], &means[y, 0]
            for x in range(width):
                if sample is float:
                    target[x] = (upper[x] + upper[x + width]) / 2
                else:
                    target[x] = (upper[x] >> 1) + (upper[x + width] >> 1)


def mirror(const sample[:, ::1] image, sample[:, ::1] mirrored):
    cdef Py_ssize_t y, x, width = image.shape[1]
    cdef const sample* last
    cdef sample* target
    with nogil:
        for y in range(image.shape[0]):
            last, target = &image[y, width - 1], &mirrored[y, 0]
            for x in range(width):
                target[x] = last[-x]


def turn(const uint8_t[:, ::1] rows, uint8_t[:, ::1] columns):
    """The transpose. Both have whole tiles in their last axis, and zeros fill that of `columns`."""
    cdef uint8_t[TILE * TILE] square, turned
    cdef Py_ssize_t band, tile, top, x, i
    with nogil:
        for band in range(columns.shape[1] // TILE):
            top = band * TILE
            memset(square, 0, sizeof(square))
            for tile in range(rows.shape[1] // TILE):
                x = tile * TILE
                for i in range(min(<Py_ssize_t>TILE, rows.shape[0] - top)):
                    b32_store(&square[i * TILE], b32_load(&rows[top + i, x]))
                b32_transpose(square, turned)
                for i in range(min(<Py_ssize_t>TILE, columns.shape[0] - x)):
                    b32_store(&columns[x + i, top], b32_load(&turned[i * TILE]))


cdef int _last_change(const uint8_t* table) noexcept nogil:
    cdef int last = 255
    while last and table[last - 1] == table[255]:
        last -= 1
    return last


def look_up(const uint8_t[::1] table, const uint8_t[:, ::1] indices, uint8_t[:, ::1] found):
    """table[indices], for a table of 256 and rows of whole tiles."""
    cdef int last = _last_change(&table[0])
    cdef const uint8_t* entries = &table[0]
    cdef const uint8_t* source = &indices[0, 0]
    cdef uint8_t* target = &found[0, 0]
    cdef Py_ssize_t i
    with nogil:
        for i in range(indices.shape[0] * indices.shape[1] // TILE):
            b32_store(target + i * TILE, b32_look_up(entries, last, b32_load(source + i * TILE)))


cdef void _split_row(
    const sample* pixels, Py_ssize_t width, bint colored, float black, float gain, float* gray,
    uint8_t* colors, Py_ssize_t layer,
) noexcept nogil:
    cdef float[3][TILE] channels
    cdef Py_ssize_t start = 0, count, i, channel
    cdef float offset = 0.5 - black * gain
    while start < width:
        count = min(<Py_ssize_t>TILE, width - start)
        if colored:
            for i in range(count):
                for channel in range(3):
                    channels[channel][i] = pixels[3 * (start + i) + channel]
            for i in range(count):
                gray[start + i] = (
                    <float>0.299 * channels[0][i] + <float>0.587 * channels[1][i]
                    + <float>0.114 * channels[2][i]
                )
        else:
            for i in range(count):
                gray[start + i] = channels[0][i] = pixels[start + i]
        for channel in range(3 if colored else 1):
            for i in range(count):
                colors[channel * layer + start + i] = <uint8_t><int>min(
                    max(channels[channel][i] * gain + offset, <float>0), <float>255
                )
        start += TILE


cdef struct Splitting:
    const void* pixels
    bint floats
    Py_ssize_t height, width, channels
    float black, gain
    float* gray
    uint8_t* colors


cdef void _split_rows(const Splitting* job, const sample* pixels, Span span) noexcept nogil:
    cdef Py_ssize_t y, width = job.width
    for y in range(span.start, span.stop):
        _split_row(
            pixels + y * width * job.channels, width, job.channels == 3, job.black, job.gain,
            job.gray + y * width, job.colors + y * width, job.height * width,
        )


cdef void _split_span(const void* arguments, Span span) noexcept nogil:
    cdef Splitting job = (<Splitting*>arguments)[0]
    if job.floats:
        _split_rows[float](&job, <float*>job.pixels, span)
    else:
        _split_rows[uint8_t](&job, <uint8_t*>job.pixels, span)


def split_view(
    const sample[:, :, ::1] pixels, float black, float gain, float[:, ::1] gray,
    uint8_t[:, :, ::1] colors, int threads,
):
    """The luminance of one or three channels, and each channel as (value - black) * gain."""
    cdef Splitting job = Splitting(
        &pixels[0, 0, 0], sample is float, gray.shape[0], gray.shape[1], pixels.shape[2], black,
        gain, &gray[0, 0], &colors[0, 0, 0],
    )
    parallel_for(_split_span, &job, job.height, threads)


cdef inline unsigned short _column(
    const uint8_t* above, const uint8_t* row, const uint8_t* below, Py_ssize_t x
) noexcept nogil:
    return above[x] + 2 * row[x] + below[x]


cdef void _blur_row(
    const uint8_t* above, const uint8_t* row, const uint8_t* below, Py_ssize_t width,
    uint8_t* target,
) noexcept nogil:
    cdef Py_ssize_t x
    cdef unsigned short total
    for x in range(1, width - 1):
        total = _column(above, row, below, x - 1) + _column(above, row, below, x + 1)
        total += 2 * _column(above, row, below, x) + 8
        target[x] = total >> 4
    target[0] = (_column(above, row, below, 0) + 2) >> 2
    target[width - 1] = (_column(above, row, below, width - 1) + 2) >> 2


cdef struct Blurring:
    const uint8_t* colors
    Py_ssize_t channels, height, width
    uint8_t* layers
    Py_ssize_t layer, pitch


cdef void _blur_span(const void* arguments, Span span) noexcept nogil:
    cdef Blurring job = (<Blurring*>arguments)[0]
    cdef Py_ssize_t y, channel
    cdef const uint8_t* row
    for y in range(span.start, span.stop):
        for channel in range(job.channels):
            row = job.colors + (channel * job.height + y) * job.width
            _blur_row(
                row - job.width * (y > 0), row, row + job.width * (y + 1 < job.height), job.width,
                job.layers + channel * job.layer + y * job.pitch,
            )


def blur_colors(const uint8_t[:, :, ::1] colors, uint8_t[:, :, ::1] layers, int threads):
    """Layers of the colours under a 3 x 3 binomial filter."""
    cdef Blurring job = Blurring(
        &colors[0, 0, 0], colors.shape[0], colors.shape[1], colors.shape[2],
        &layers[0, MARGIN, 0], layers.shape[1] * layers.shape[2], layers.shape[2],
    )
    parallel_for(_blur_span, &job, job.height, threads)


cdef struct Stepping:
    const uint8_t* layers
    Py_ssize_t channels, layer, pitch, height, width, dy, dx
    const uint8_t* table
    int last
    uint8_t* rated


cdef void _step_span(const void* arguments, Span span) noexcept nogil:
    cdef Stepping job = (<Stepping*>arguments)[0]
    cdef Py_ssize_t y, tile, channel, offset = job.dy * job.pitch + job.dx, inside
    cdef const uint8_t* here
    cdef uint8_t* row
    cdef b32 largest, step
    for y in range(span.start, span.stop):
        row, inside = job.rated + y * job.pitch, 0
        if y + job.dy < job.height:
            for tile in range(job.pitch // TILE):
                largest = b32_set(0)
                for channel in range(job.channels):
                    here = job.layers + channel * job.layer + y * job.pitch + tile * TILE
                    step = b32_distance(b32_load(here), b32_load(here + offset))
                    largest = b32_add(largest, b32_sub(step, largest))
                b32_store(row + tile * TILE, b32_look_up(job.table, job.last, largest))
            inside = max(job.width - max(job.dx, 0), 0)
            if job.dx < 0:
                memset(row, job.table[255], -job.dx)
        memset(row + inside, job.table[255], job.pitch - inside)


def rate_steps(
    const uint8_t[:, :, ::1] layers, Py_ssize_t width, Py_ssize_t dy, Py_ssize_t dx,
    const uint8_t[::1] table, uint8_t[:, ::1] rated, int threads,
):
    """table[the largest change in any channel from (y, x) to (y + dy, x + dx)], without margins.

    The change is 255 wherever either pixel is outside the image.
    """
    cdef Stepping job = Stepping(
        &layers[0, MARGIN, 0], layers.shape[0], layers.shape[1] * layers.shape[2], layers.shape[2],
        rated.shape[0], width, dy, dx, &table[0], _last_change(&table[0]), &rated[0, 0],
    )
    parallel_for(_step_span, &job, job.height, threads, 16)
