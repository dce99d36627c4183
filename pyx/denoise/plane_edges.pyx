# build: vectorized
# build: avx512
"""The adaptive edge weights of planes, row by row, with short filters in place of recursive ones.

Planes have at least 2 x 2 pixels. Beyond the border, the last one repeats.
"""

from libc.math cimport fabsf
from denoise.edge_factor cimport Adaptation, edge_factor
from simd.wide_lanes cimport FW_LANES, fw, fw_add, fw_load, fw_mul, fw_set, fw_store
from threads.parallel cimport CHEAP, Body, Span, parallel_for

import numpy as np


cdef enum:
    MOST_TAPS = 8  # on one side, with the middle one
    LINE = 16  # floats in a cache line
    MARGIN = LINE  # before and after a row
    RING = 2 * MARGIN  # rows


cdef struct Planes:
    const float* image
    Py_ssize_t height, width, size
    # A symmetric filter, from its middle outwards, whose taps are `gap` pixels apart.
    const float* taps
    Py_ssize_t count, gap
    float* scratch
    float* outs[2]
    # For the factors alone.
    const float* scales
    const float* noise
    Py_ssize_t noise_planes, guides
    float guide_share
    Adaptation rule


cdef void _combine(const Planes* job, const float** rows, float* out) noexcept nogil:
    """`rows` has the middle one, and then a pair for each other tap."""
    cdef Py_ssize_t index, at, tap
    cdef fw total, pair
    for index in range((job.width + FW_LANES - 1) // FW_LANES):
        at = index * FW_LANES
        total = fw_mul(fw_set(job.taps[0]), fw_load(rows[0] + at))
        for tap in range(1, job.count):
            pair = fw_add(fw_load(rows[2 * tap - 1] + at), fw_load(rows[2 * tap] + at))
            total = fw_add(total, fw_mul(fw_set(job.taps[tap]), pair))
        fw_store(out + at, total)


cdef void _blur_along(const Planes* job, float* row, float* out) noexcept nogil:
    cdef const float* rows[2 * MOST_TAPS]
    cdef float first = row[0], last = row[job.width - 1]
    cdef Py_ssize_t k
    for k in range(MARGIN):
        row[k - MARGIN] = first
    for k in range(2 * MARGIN):
        row[job.width + k] = last
    rows[0] = row
    for k in range(1, job.count):
        rows[2 * k - 1], rows[2 * k] = row - k * job.gap, row + k * job.gap
    _combine(job, rows, out)


cdef void _blur_down(const Planes* job, const float* ring, Py_ssize_t y, float* out) noexcept nogil:
    cdef const float* rows[2 * MOST_TAPS]
    cdef Py_ssize_t k
    rows[0] = ring + y % RING * job.size
    for k in range(1, job.count):
        rows[2 * k - 1] = ring + max(y - k * job.gap, 0) % RING * job.size
        rows[2 * k] = ring + min(y + k * job.gap, job.height - 1) % RING * job.size
    _combine(job, rows, out)


cdef inline float* _rows(const Planes* job, Span span, Py_ssize_t first) noexcept nogil:
    """A thread has two rings, and then three rows."""
    return job.scratch + (span.thread * (2 * RING + 3) + first) * job.size + MARGIN


cdef void _blur_span(const void* arguments, Span span) noexcept nogil:
    cdef const Planes* job = <const Planes*>arguments
    cdef float* ring = _rows(job, span, 0)
    cdef float* row = _rows(job, span, 2 * RING)
    cdef Py_ssize_t reach = (job.count - 1) * job.gap, width = job.width, index, y, x, ahead = 0
    cdef const float* source
    for index in range(span.start, span.stop):
        y = index % job.height
        if index == span.start or y == 0:
            ahead = max(y - reach, 0)
        while ahead <= min(y + reach, job.height - 1):
            source = job.image + (index - y + ahead) * width
            for x in range(width):
                row[x] = source[x]
            _blur_along(job, row, ring + ahead % RING * job.size)
            ahead += 1
        _blur_down(job, ring, y, row)
        for x in range(width):
            job.outs[0][index * width + x] = row[x]


cdef inline const float* _noise(const Planes* job, Py_ssize_t plane, Py_ssize_t y) noexcept nogil:
    return job.noise + (plane % job.noise_planes * job.height + y) * job.width


cdef void _steps(
    const Planes* job, Py_ssize_t plane, Py_ssize_t y, bint down, float* out
) noexcept nogil:
    """Their sizes in weights, at each edge's first pixel. The last pixel repeats the last edge."""
    cdef Py_ssize_t width = job.width, offset = width if down else 1, x
    cdef Py_ssize_t count = width if down else width - 1
    y -= down and y == job.height - 1
    cdef const float* row = job.image + (plane * job.height + y) * width
    cdef float scale = job.scales[plane]
    for x in range(count):
        out[x] = scale * fabsf(row[x + offset] - row[x])
    if plane >= job.guides:
        row = job.image + (plane % job.guides * job.height + y) * width
        scale = job.guide_share * job.scales[plane % job.guides]
        for x in range(count):
            out[x] += scale * fabsf(row[x + offset] - row[x])
    if job.noise:
        row = _noise(job, plane, y)
        for x in range(count):
            out[x] /= row[x]
    out[width - 1] = out[count - 1]


cdef void _factors_span(const void* arguments, Span span) noexcept nogil:
    cdef const Planes* job = <const Planes*>arguments
    cdef float* steps = _rows(job, span, 2 * RING)
    cdef float* activity = steps + job.size
    cdef Py_ssize_t reach = (job.count - 1) * job.gap, width = job.width, size = job.size
    cdef Py_ssize_t index, plane, y, x, down, ahead = 0
    cdef Adaptation rule = job.rule
    cdef const float* noise
    cdef float* out
    cdef float mean
    for index in range(span.start, span.stop):
        plane, y = index // job.height, index % job.height
        if index == span.start or y == 0:
            ahead = max(y - reach, 0)
        while ahead <= min(y + reach, job.height - 1):
            for down in range(2):
                _steps(job, plane, ahead, down, steps)
                _blur_along(job, steps, _rows(job, span, down * RING + ahead % RING))
            ahead += 1
        for down in range(2):
            _blur_down(job, _rows(job, span, down * RING), y, activity + down * size)
        for down in range(2):
            _steps(job, plane, y, down, steps)
            out = job.outs[down] + index * width
            for x in range(width):
                mean = (activity[x] + activity[size + x]) * <float>0.5
                out[x] = edge_factor(rule, activity[down * size + x], mean, steps[x])
            if job.noise:
                noise = _noise(job, plane, y)
                for x in range(width):
                    out[x] *= noise[x]


cdef _run(
    Body body, Planes* job, const float[:, :, ::1] image, const float[::1] taps, int gap,
    int threads,
):
    cdef Py_ssize_t rows = image.shape[0] * image.shape[1]
    job.image, job.height, job.width = &image[0, 0, 0], image.shape[1], image.shape[2]
    job.taps, job.count, job.gap = &taps[0], taps.shape[0], gap
    job.size = (job.width + LINE - 1) // LINE * LINE + 3 * MARGIN
    threads = <int>max(min(threads, rows * job.width // CHEAP), 1)
    cdef float[::1] scratch = np.empty(threads * (2 * RING + 3) * job.size + LINE, np.float32)
    job.scratch = &scratch[-(<size_t>&scratch[0] // sizeof(float)) % LINE]
    # One span a thread, as each starts by filling its rings.
    parallel_for(body, job, rows, threads, (rows + threads - 1) // threads)


def blur(const float[:, :, ::1] image, const float[::1] taps, float[:, :, ::1] out, int threads):
    """Along both axes, by a symmetric filter of which up to 8 `taps` run from the middle out."""
    cdef Planes job
    job.outs[0] = &out[0, 0, 0]
    _run(_blur_span, &job, image, taps, 1, threads)


def edge_factors(
    const float[:, :, ::1] pilot,
    const float[::1] scales,
    Py_ssize_t guides,
    float guide_share,
    const float[:, :, ::1] noise,
    const float[::1] taps,
    Adaptation rule,
    float[:, :, ::1] along,
    float[:, :, ::1] down,
    int threads,
):
    """Fill in the factor of the edge to the right of each pixel, and of the one below it.

    A step counts times its plane's entry of `scales`. The first planes are `guides`, which in turn
    lend a share of their steps to the others. Steps are over the `noise`, and factors times it; it
    may be None, and repeats if it has fewer planes. Activity is the steps blurred as `blur` does,
    with the taps 2 pixels apart.
    """
    cdef Planes job
    job.outs[0], job.outs[1] = &along[0, 0, 0], &down[0, 0, 0]
    job.scales, job.guides, job.guide_share, job.rule = &scales[0], guides, guide_share, rule
    job.noise = NULL
    if noise is not None:
        job.noise, job.noise_planes = &noise[0, 0, 0], noise.shape[0]
    _run(_factors_span, &job, pilot, taps, 2, threads)
