# build: vectorized
# build: avx512
"""TV-l2 of planes by projected successive over-relaxation (SOR) of the flow on each edge.

The 2 x 2 cells at even rows and columns, and those at odd ones, hold every edge once. Cells of one
kind share no pixel, so they fill the lanes, and a sweep is a pass over each kind.

A pass needs only the neighbouring rows of the pass before. So all passes run down the image
together, each one row behind the last, and their state is a ring of rows that stays in the cache.
A band of rows computes again what it needs of its neighbours, so the bands change no bit.
"""

from libc.math cimport fabsf
from libc.string cimport memset
from simd.wide_lanes cimport (
    FW_LANES, fw, fw_add, fw_load, fw_max, fw_min, fw_mul, fw_set, fw_store, fw_sub
)
from threads.parallel cimport CHEAP, Span, parallel_for

import numpy as np


# The parts of a row. Each has the even columns and then the odd ones, and is zero off the image.
cdef enum:
    IMAGE
    DATA
    ALONG  # the flow to the right
    DOWN
    ALONG_LIMIT
    DOWN_LIMIT
    PARTS

cdef enum:
    LINE = 16  # floats in a cache line, and the number of interleaved sums


cdef struct Planes:
    const float* data
    const float* shading
    const float* along_factors
    const float* down_factors
    float* out
    float shading_share
    const float* weights
    Py_ssize_t factor_planes
    Py_ssize_t height, width, bands
    # Column x is kept at x + shift, and row y starts an even cell where y + parity is even.
    Py_ssize_t shift, parity
    # The cells in a row, and the floats in half a part.
    Py_ssize_t cells, half
    const float* gains
    Py_ssize_t passes
    double* sums  # the energy and the bound of each row, if they are wanted
    float* scratch
    Py_ssize_t scratch_size, ring_rows


cdef struct Ring:
    float* rows
    Py_ssize_t count, size
    float* spare  # room for a part


cdef inline float* _row(Ring ring, Py_ssize_t y) noexcept nogil:
    return ring.rows + <unsigned int>(y + 1) % <unsigned int>ring.count * ring.size


cdef void _split(
    const Planes* job, const float* values, float factor, Py_ssize_t count, float* part
) noexcept nogil:
    """The first `count` columns of a part become `values` times `factor`; NULL stands for ones."""
    cdef float* first = part + (job.half if job.shift == 1 else 1)
    cdef float* second = part + (1 if job.shift == 1 else job.half + 1)
    cdef Py_ssize_t k
    if values == NULL:
        for k in range(count // 2):
            first[k] = second[k] = factor
    else:
        for k in range(count // 2):
            first[k], second[k] = factor * values[2 * k], factor * values[2 * k + 1]
    if count % 2:
        first[count // 2] = factor * values[count - 1] if values else factor


cdef void _load(const Planes* job, Ring ring, Py_ssize_t plane, Py_ssize_t y) noexcept nogil:
    cdef float* row = _row(ring, y)
    cdef Py_ssize_t part = 2 * job.half, width = job.width, x
    cdef Py_ssize_t at = (plane * job.height + y) * width
    cdef const float* data = job.data + at
    cdef const float* along = NULL
    cdef const float* down = NULL
    cdef float share = job.shading_share
    memset(row, 0, ring.size * sizeof(float))
    if not 0 <= y < job.height:
        return
    if job.shading:
        for x in range(width):
            ring.spare[x] = data[x] - share * job.shading[at + x]
        data = ring.spare
    _split(job, data, 1, width, row + IMAGE * part)
    if job.sums:
        _split(job, data, 1, width, row + DATA * part)
    if job.along_factors:
        at = (plane % job.factor_planes * job.height + y) * width
        along, down = job.along_factors + at, job.down_factors + at
    _split(job, along, job.weights[plane], width - 1, row + ALONG_LIMIT * part)
    if y < job.height - 1:
        _split(job, down, job.weights[plane], width, row + DOWN_LIMIT * part)


cdef inline void _relax_edge(
    fw* first, fw* second, float* flows, const float* limits, fw gain
) noexcept nogil:
    cdef fw old = fw_load(flows), limit = fw_load(limits)
    cdef fw flow = fw_add(old, fw_mul(gain, fw_sub(second[0], first[0])))
    flow = fw_max(fw_min(flow, limit), fw_sub(fw_set(0), limit))
    fw_store(flows, flow)
    flow = fw_sub(flow, old)
    first[0], second[0] = fw_add(first[0], flow), fw_sub(second[0], flow)


cdef void _relax_cells(
    const Planes* job, float* upper, float* lower, Py_ssize_t index
) noexcept nogil:
    """One row of cells, in the pass with this index."""
    cdef Py_ssize_t part = 2 * job.half, _
    cdef Py_ssize_t along = ALONG * part, along_limit = ALONG_LIMIT * part
    cdef Py_ssize_t down = DOWN * part, down_limit = DOWN_LIMIT * part
    # From a cell's left pixels to its right ones.
    cdef Py_ssize_t right = 1 - job.half if index % 2 else job.half
    cdef fw gain = fw_set(job.gains[index]), a, b, c, d
    upper += index % 2 * job.half
    lower += index % 2 * job.half
    for _ in range((job.cells + FW_LANES - 1) // FW_LANES):
        a, b = fw_load(upper), fw_load(upper + right)
        c, d = fw_load(lower), fw_load(lower + right)
        _relax_edge(&a, &b, upper + along, upper + along_limit, gain)
        _relax_edge(&c, &d, lower + along, lower + along_limit, gain)
        _relax_edge(&a, &c, upper + down, upper + down_limit, gain)
        _relax_edge(&b, &d, upper + right + down, upper + right + down_limit, gain)
        fw_store(upper, a)
        fw_store(upper + right, b)
        fw_store(lower, c)
        fw_store(lower + right, d)
        upper += FW_LANES
        lower += FW_LANES


cdef double _sum(const float* terms, Py_ssize_t count) noexcept nogil:
    cdef double[LINE] sums
    cdef Py_ssize_t i, lane
    memset(sums, 0, sizeof(sums))
    for i in range(count // LINE):
        for lane in range(LINE):
            sums[lane] += terms[i * LINE + lane]
    for lane in range(4):
        sums[lane] = (sums[lane] + sums[lane + 8]) + (sums[lane + 4] + sums[lane + 12])
    return (sums[0] + sums[2]) + (sums[1] + sums[3])


cdef void _measure(const Planes* job, Ring ring, Py_ssize_t y, double* sums) noexcept nogil:
    """A row's share of the energy, and of the dual energy, which takes the flows alone."""
    cdef Py_ssize_t half = job.half, part = 2 * half, count = half - LINE, odd, k
    cdef const float* row
    cdef const float* above
    cdef const float* below
    cdef const float* right
    cdef const float* left
    cdef float* terms = ring.spare
    cdef float error, divergence
    for odd in range(2):
        row, below = _row(ring, y) + odd * half, _row(ring, y + 1) + odd * half
        right = row + (1 - half if odd else half)
        for k in range(count):
            error = row[k] - row[DATA * part + k]
            terms[odd * count + k] = <float>0.5 * error * error + (
                row[ALONG_LIMIT * part + k] * fabsf(right[k] - row[k])
                + row[DOWN_LIMIT * part + k] * fabsf(below[k] - row[k])
            )
    sums[0] = _sum(terms, 2 * count)
    for odd in range(2):
        row, above = _row(ring, y) + odd * half, _row(ring, y - 1) + odd * half
        left = row + (-half if odd else half - 1)
        for k in range(count):
            divergence = (row[ALONG * part + k] - left[ALONG * part + k]) + (
                row[DOWN * part + k] - above[DOWN * part + k]
            )
            terms[odd * count + k] = -divergence * (<float>0.5 * divergence + row[DATA * part + k])
    sums[1] = _sum(terms, 2 * count)


cdef void _finish(const Planes* job, Ring ring, Py_ssize_t plane, Py_ssize_t y) noexcept nogil:
    cdef const float* first = _row(ring, y) + (job.half if job.shift == 1 else 1)
    cdef const float* second = _row(ring, y) + (1 if job.shift == 1 else job.half + 1)
    cdef Py_ssize_t width = job.width, at = (plane * job.height + y) * width, k
    cdef float* out = job.out + at
    cdef float share = job.shading_share
    for k in range(width // 2):
        out[2 * k], out[2 * k + 1] = first[k], second[k]
    if width % 2:
        out[width - 1] = first[width // 2]
    if job.shading:
        for k in range(width):
            out[k] += share * job.shading[at + k]
    if job.sums:
        _measure(job, ring, y, job.sums + 2 * (plane * job.height + y))


cdef void _solve_band(
    const Planes* job, Ring ring, Py_ssize_t plane, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t passes = job.passes, front, index, y
    for front in range(max(start - passes, -1), stop + passes + 1):
        if front <= job.height:
            _load(job, ring, plane, front)
        if (front + job.parity) & 1:
            for index in range(passes):
                y = front - 1 - index
                if max(start - passes + index, -1) <= y < job.height:
                    _relax_cells(job, _row(ring, y), _row(ring, y + 1), index)
        if front > start + passes:
            _finish(job, ring, plane, front - passes - 1)


cdef void _solve_span(const void* arguments, Span span) noexcept nogil:
    cdef const Planes* job = <const Planes*>arguments
    cdef float* spare = job.scratch + span.thread * job.scratch_size
    cdef Ring ring = Ring(spare + 2 * job.half, job.ring_rows, PARTS * 2 * job.half, spare)
    cdef Py_ssize_t index, band
    for index in range(span.start, span.stop):
        band = index % job.bands
        _solve_band(
            job, ring, index // job.bands,
            job.height * band // job.bands, job.height * (band + 1) // job.bands,
        )


def relax(
    const float[:, :, ::1] data,
    const float[:, :, ::1] shading,
    float shading_share,
    const float[::1] weights,
    const float[:, :, ::1] along_factors,
    const float[:, :, ::1] down_factors,
    const float[::1] gains,
    origin,
    bint measure,
    float[:, :, ::1] out,
    int threads,
):
    """From no flows, make a pass for each of `gains`: 1/2 is exact for an edge, and 1 unstable.

    The edge to the right of a pixel weighs its plane's entry of `weights`, times its entry of
    `along_factors`, and the edge below likewise. The factors may be None, and repeat if they have
    fewer planes. `shading`, unless None, is taken out of the data and put back into the result, at
    its share. The cells lie as in an image in which the first pixel is at `origin`.

    Returns the result's energy and a lower bound, which are zero without `measure`.
    """
    cdef Py_ssize_t planes = data.shape[0], height = data.shape[1], width = data.shape[2]
    cdef Planes job
    memset(&job, 0, sizeof(job))
    job.data, job.weights, job.out = &data[0, 0, 0], &weights[0], &out[0, 0, 0]
    if shading is not None:
        job.shading, job.shading_share = &shading[0, 0, 0], shading_share
    if along_factors is not None:
        job.along_factors, job.down_factors = &along_factors[0, 0, 0], &down_factors[0, 0, 0]
        job.factor_planes = along_factors.shape[0]
    job.height, job.width, job.gains, job.passes = height, width, &gains[0], gains.shape[0]
    job.parity, job.shift = origin[0] % 2, 2 - origin[1] % 2
    job.cells = (width + job.shift + 1) // 2
    job.half = (job.cells + LINE - 1) // LINE * LINE + LINE
    threads = <int>max(min(threads, planes * height * width // CHEAP), 1)
    # As few bands as give each thread the same work, since each repeats some of its neighbours'.
    job.bands = min(threads, height // job.passes)
    if job.bands < 1 or planes % threads == 0 or planes >= 4 * threads:
        job.bands = 1
    threads = min(threads, planes * job.bands)
    job.ring_rows = min(job.passes + 3, height + 2)
    job.scratch_size = (PARTS * job.ring_rows + 1) * 2 * job.half
    cdef float[::1] scratch = np.empty(threads * job.scratch_size + LINE, np.float32)
    job.scratch = &scratch[-(<size_t>&scratch[0] // sizeof(float)) % LINE]
    cdef double[:, ::1] sums
    if measure:
        sums = np.empty((planes * height, 2))
        job.sums = &sums[0, 0]
    parallel_for(_solve_span, &job, planes * job.bands, threads)
    cdef double energy = 0, bound = 0
    cdef Py_ssize_t row
    for row in range(planes * height * measure):
        energy += sums[row, 0]
        bound += sums[row, 1]
    return energy, bound
