# build: vectorized
"""Measure how far the rows of two views are out of line, and move them into line."""

from threads.parallel cimport Span, parallel_for
from libc.math cimport floorf, sqrtf

from simd.simd cimport f8, f8_add, f8_load, f8_mul, f8_set, f8_store, f8_sub, f8_sum


cdef enum:
    SIDE = 8
    BLOCK = 16
    TERMS = 6  # of a quadratic in x and y

RUN = BLOCK


cdef inline void _standardize(f8* rows, float* scale) noexcept nogil:
    """Give a patch zero mean and unit length."""
    cdef f8 total = f8_set(0), squares = total
    cdef int y
    for y in range(SIDE):
        total = f8_add(total, rows[y])
    total = f8_set(f8_sum(total) / (SIDE * SIDE))
    for y in range(SIDE):
        rows[y] = f8_sub(rows[y], total)
        squares = f8_add(squares, f8_mul(rows[y], rows[y]))
    scale[0] = 1 / sqrtf(f8_sum(squares) + 1e-20)
    for y in range(SIDE):
        rows[y] = f8_mul(rows[y], f8_set(scale[0]))


cdef inline float _dot(const f8* one, const f8* other) noexcept nogil:
    cdef f8 total = f8_set(0)
    cdef int y
    for y in range(SIDE):
        total = f8_add(total, f8_mul(one[y], other[y]))
    return f8_sum(total)


cdef inline f8 _blend(f8 one, f8 other, float share) noexcept nogil:
    return f8_add(one, f8_mul(f8_sub(other, one), f8_set(share)))


cdef float _track(
    const float* left, const float* right, Py_ssize_t height, Py_ssize_t width, Py_ssize_t top,
    Py_ssize_t start, float* shift,
) noexcept nogil:
    """Gauss-Newton steps on one patch. Returns the inverse variance of its vertical shift."""
    if not (1 <= top < height - SIDE and 1 <= start < width - SIDE):
        return 0
    cdef f8[SIDE] patch, down, across, residual
    cdef const float* row
    cdef float scale, ignored, v, u, along_y, along_x
    cdef int y
    for y in range(SIDE):
        patch[y] = f8_load(left + (top + y) * width + start)
    _standardize(patch, &scale)
    for y in range(SIDE):
        row = left + (top + y) * width + start
        down[y] = f8_mul(f8_sub(f8_load(row + width), f8_load(row - width)), f8_set(scale / 2))
        across[y] = f8_mul(f8_sub(f8_load(row + 1), f8_load(row - 1)), f8_set(scale / 2))
    cdef float yy = _dot(down, down), xx = _dot(across, across) + 1e-3, xy = _dot(down, across)
    cdef float determinant = xx * yy - xy * xy
    if not determinant > 1e-6:
        return 0
    for _ in range(4):
        v, u = top + shift[0], start + shift[1]
        if not (0 <= v < height - SIDE and 0 <= u < width - SIDE):
            return 0
        row = right + <Py_ssize_t>v * width + <Py_ssize_t>u
        v, u = v - floorf(v), u - floorf(u)
        for y in range(SIDE):
            residual[y] = _blend(
                _blend(f8_load(row), f8_load(row + 1), u),
                _blend(f8_load(row + width), f8_load(row + width + 1), u),
                v,
            )
            row += width
        _standardize(residual, &ignored)
        for y in range(SIDE):
            residual[y] = f8_sub(patch[y], residual[y])
        along_y, along_x = _dot(down, residual), _dot(across, residual)
        shift[0] += min(max((xx * along_y - xy * along_x) / determinant, -1), 1)
        shift[1] += min(max((yy * along_x - xy * along_y) / determinant, -1), 1)
    cdef float error = _dot(residual, residual)
    # An error of 0.6 is a correlation of 0.7.
    return determinant / xx / (error + 0.02) if error < 0.6 else 0


cdef struct Tracking:
    const float* left
    const float* right
    Py_ssize_t height, width
    const Py_ssize_t* centers
    float* shifts
    float* precisions


cdef void _track_span(const void* arguments, Span span) noexcept nogil:
    cdef Tracking job = (<Tracking*>arguments)[0]
    cdef Py_ssize_t i
    for i in range(span.start, span.stop):
        job.precisions[i] = _track(
            job.left, job.right, job.height, job.width, job.centers[2 * i] - SIDE // 2,
            job.centers[2 * i + 1] - SIDE // 2, job.shifts + 2 * i,
        )


def track_patches(
    const float[:, ::1] left, const float[:, ::1] right, const Py_ssize_t[:, ::1] centers,
    float[:, ::1] shifts, float[::1] precisions, int threads,
):
    """Refine the (dy, dx) that takes the 8 x 8 patch around each (y, x) to the right view.

    A precision is proportional to the inverse variance of dy, and zero if the patch was lost.
    """
    cdef Tracking job = Tracking(
        &left[0, 0], &right[0, 0], left.shape[0], left.shape[1], &centers[0, 0], &shifts[0, 0],
        &precisions[0],
    )
    parallel_for(_track_span, &job, centers.shape[0], threads, 16)


def fit_step(
    const double[:, ::1] basis, const float[::1] shifts, const double[::1] weights,
    const double[::1] ridge, double[::1] coefficients, double[::1] residuals,
):
    """Weighted least squares for six `coefficients`, with a `ridge` on each."""
    # The normal equations, and then their right side twice, which fills whole vectors.
    cdef double[TERMS][TERMS + 2] rows
    cdef double[TERMS + 2] point
    cdef Py_ssize_t n, i, j, pivot
    cdef double factor
    for i in range(TERMS):
        for j in range(TERMS + 2):
            rows[i][j] = ridge[i] if i == j else 0
    for n in range(basis.shape[0]):
        for j in range(TERMS + 2):
            point[j] = basis[n, j] if j < TERMS else shifts[n]
        for i in range(TERMS):
            factor = weights[n] * point[i]
            for j in range(TERMS + 2):
                rows[i][j] += factor * point[j]
    # They are positive definite, so no rows need be exchanged.
    for pivot in range(TERMS):
        for i in range(TERMS):
            if i != pivot:
                factor = rows[i][pivot] / rows[pivot][pivot]
                for j in range(TERMS + 2):
                    rows[i][j] -= factor * rows[pivot][j]
    for i in range(TERMS):
        coefficients[i] = rows[i][TERMS] / rows[i][i]
    for n in range(basis.shape[0]):
        factor = shifts[n]
        for i in range(TERMS):
            factor -= basis[n, i] * coefficients[i]
        residuals[n] = factor


cdef void _resample_run(
    const float* image, Py_ssize_t height, Py_ssize_t width, float position, Py_ssize_t count,
    float* target,
) noexcept nogil:
    cdef Py_ssize_t tap, x, base = <Py_ssize_t>floorf(position)
    cdef float t = position - base, s = 1 - t, total
    # Catmull-Rom weights, applied to differences so that a flat image stays exactly flat.
    cdef float[4] weights = [-t * s * s / 2, 0, t * (s * (3 * t + 1) / 2 + t), -t * t * s / 2]
    cdef const float* rows[4]
    cdef f8 center, change
    for tap in range(4):
        rows[tap] = image + min(max(base - 1 + tap, 0), height - 1) * width
    for x in range(0, count - 7, 8):
        center, change = f8_load(rows[1] + x), f8_set(0)
        for tap in range(4):
            change = f8_add(
                change, f8_mul(f8_set(weights[tap]), f8_sub(f8_load(rows[tap] + x), center))
            )
        f8_store(target + x, f8_add(center, change))
    for x in range(count // 8 * 8, count):
        total = 0
        for tap in range(4):
            total += weights[tap] * (rows[tap][x] - rows[1][x])
        target[x] = rows[1][x] + total


cdef struct Shifting:
    const float* image
    Py_ssize_t height, width
    const float* shifts
    Py_ssize_t runs
    float* moved


cdef void _shift_span(const void* arguments, Span span) noexcept nogil:
    cdef Shifting job = (<Shifting*>arguments)[0]
    cdef Py_ssize_t y, run
    for y in range(span.start, span.stop):
        for run in range(job.runs):
            _resample_run(
                job.image + run * BLOCK, job.height, job.width, y + job.shifts[y * job.runs + run],
                min(<Py_ssize_t>BLOCK, job.width - run * BLOCK),
                job.moved + y * job.width + run * BLOCK,
            )


def shift_rows(
    const float[:, ::1] image, const float[:, ::1] shifts, float[:, ::1] moved, int threads
):
    """moved[y, x] = image[y + shifts[y, x // RUN], x], by cubic interpolation."""
    cdef Shifting job = Shifting(
        &image[0, 0], image.shape[0], image.shape[1], &shifts[0, 0], shifts.shape[1], &moved[0, 0]
    )
    parallel_for(_shift_span, &job, job.height, threads)
