# build: vectorized
"""What stereo needs to know about one view: descriptors, and the colour steps between pixels."""

from threads.parallel cimport Span, parallel_for
from libc.stdint cimport uint8_t
from libc.string cimport memset

from simd.byte_lanes cimport (
    b32, b32_add, b32_distance, b32_from_floats, b32_load, b32_set, b32_store, b32_sub,
)
from simd.simd cimport (
    f8, f8_add, f8_and, f8_div, f8_less, f8_load, f8_max, f8_mul, f8_set, f8_store, f8_sub,
)
from stereo.stereo_layout cimport MARGIN, TILE


ctypedef fused sample:
    uint8_t
    float


cdef enum:
    REACH = 3


cdef inline f8 _two_bits(const float* center, Py_ssize_t offset, f8 bits) noexcept nogil:
    """Append the comparisons with the neighbours at plus and minus `offset`."""
    cdef f8 value = f8_load(center)
    cdef f8 ahead = f8_and(f8_less(f8_load(center + offset), value), f8_set(2))
    cdef f8 behind = f8_and(f8_less(f8_load(center - offset), value), f8_set(1))
    return f8_add(f8_mul(bits, f8_set(4)), f8_add(ahead, behind))


cdef inline void _describe(
    const float* center, Py_ssize_t stride, float softness, uint8_t* target, Py_ssize_t layer
) noexcept nogil:
    cdef float[3][TILE] codes
    cdef const float* at
    cdef f8 bits, slope
    cdef Py_ssize_t group, each
    for group in range(TILE // 8):
        at = center + 8 * group
        bits = _two_bits(at, stride, _two_bits(at, 1, f8_set(0)))
        f8_store(&codes[0][8 * group], _two_bits(at, stride - 2, _two_bits(at, stride + 2, bits)))
        bits = _two_bits(at, 3 * stride, _two_bits(at, 3, f8_set(0)))
        bits = _two_bits(at, 2 * stride - 1, _two_bits(at, 2 * stride + 1, bits))
        f8_store(&codes[1][8 * group], bits)
        slope = f8_sub(f8_load(at + 1), f8_load(at - 1))
        slope = f8_div(slope, f8_add(f8_max(slope, f8_sub(f8_set(0), slope)), f8_set(softness)))
        f8_store(&codes[2][8 * group], f8_add(f8_mul(slope, f8_set(127)), f8_set(128.5)))
    for each in range(3):
        b32_store(target + each * layer, b32_from_floats(codes[each]))


cdef void _describe_row(
    const float* gray, Py_ssize_t height, Py_ssize_t width, Py_ssize_t y, float softness,
    uint8_t* target, Py_ssize_t layer,
) noexcept nogil:
    cdef float[2 * REACH + 1][TILE + 2 * REACH] patch
    cdef Py_ssize_t x = 0, v, u, first, last
    cdef const float* row
    while x < width:
        if REACH <= y < height - REACH and REACH <= x <= width - TILE - REACH:
            _describe(gray + y * width + x, width, softness, target + x, layer)
        else:
            first, last = max(REACH - x, 0), min(width - x, TILE + REACH) + REACH
            for v in range(2 * REACH + 1):
                row = gray + min(max(y + v - REACH, 0), height - 1) * width
                for u in range(first):
                    patch[v][u] = row[0]
                for u in range(first, last):
                    patch[v][u] = row[x - REACH + u]
                for u in range(last, TILE + 2 * REACH):
                    patch[v][u] = row[width - 1]
            _describe(&patch[REACH][REACH], TILE + 2 * REACH, softness, target + x, layer)
        x += TILE


cdef struct Description:
    const float* gray
    Py_ssize_t height, width
    float softness
    uint8_t* layers
    Py_ssize_t layer, pitch


cdef void _describe_span(const void* arguments, Span span) noexcept nogil:
    cdef Description job = (<Description*>arguments)[0]
    cdef Py_ssize_t y
    for y in range(span.start, span.stop):
        _describe_row(
            job.gray, job.height, job.width, y, job.softness, job.layers + y * job.pitch, job.layer
        )


def describe(const float[:, ::1] gray, float softness, uint8_t[:, :, ::1] layers, int threads):
    """Census bits and compressed x-gradients: one of `softness` uses half of the byte's range."""
    cdef Description job = Description(
        &gray[0, 0], gray.shape[0], gray.shape[1], softness, &layers[0, MARGIN, 0],
        layers.shape[1] * layers.shape[2], layers.shape[2],
    )
    parallel_for(_describe_span, &job, job.height, threads)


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


def color_steps(
    const uint8_t[:, :, ::1] layers, Py_ssize_t height, Py_ssize_t width, Py_ssize_t dy,
    Py_ssize_t dx, uint8_t[:, ::1] steps,
):
    """A layer of the largest change in any channel from (y, x) to (y + dy, x + dx).

    It is 255 wherever either pixel is outside the image.
    """
    cdef Py_ssize_t y, tile, channel, pitch = layers.shape[2]
    cdef Py_ssize_t inside = max(width - max(dx, 0), 0)
    cdef const uint8_t* here
    cdef b32 largest, step
    with nogil:
        memset(&steps[0, 0], 255, steps.shape[0] * pitch)
        for y in range(MARGIN, MARGIN + height - dy):
            for tile in range(pitch // TILE):
                largest = b32_set(0)
                for channel in range(layers.shape[0]):
                    here = &layers[channel, y, tile * TILE]
                    step = b32_distance(b32_load(here), b32_load(here + dy * pitch + dx))
                    largest = b32_add(largest, b32_sub(step, largest))
                b32_store(&steps[y, tile * TILE], largest)
            memset(&steps[y, 0], 255, max(-dx, 0))
            memset(&steps[y, 0] + inside, 255, pitch - inside)
