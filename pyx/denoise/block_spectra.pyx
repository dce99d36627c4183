# build: vectorized
"""What the noise estimate needs to know of each 8 x 8 block of an image."""

from libc.math cimport M_PI, cos, sqrt
from simd.simd cimport f8, f8_add, f8_load, f8_mul, f8_set, f8_store, f8_sum, f8_transpose

import numpy as np


# The orthonormal cosine transform.
cdef float[8][8] COSINES


cdef void _fill_table() noexcept:
    cdef int row, column
    for row in range(8):
        for column in range(8):
            COSINES[row][column] = cos(M_PI * row * (column + 0.5) / 8) / (2 if row else sqrt(8))


_fill_table()


cdef inline void _transform_columns(const float* block, float* out) noexcept nogil:
    cdef f8 total
    cdef int row, term
    for row in range(8):
        total = f8_set(0)
        for term in range(8):
            total = f8_add(total, f8_mul(f8_set(COSINES[row][term]), f8_load(block + 8 * term)))
        f8_store(out + 8 * row, total)


cdef inline void _transform(const float* block, float* spectrum) noexcept nogil:
    """The result is by horizontal and then vertical frequency."""
    cdef float[64] turned
    _transform_columns(block, spectrum)
    f8_transpose(spectrum, 8, turned, 8)
    _transform_columns(turned, spectrum)


cdef inline float _power(const float* spectrum, const float* shares) noexcept nogil:
    cdef f8 row, total = f8_set(0)
    cdef int index
    for index in range(8):
        row = f8_load(spectrum + 8 * index)
        total = f8_add(total, f8_mul(f8_mul(row, row), f8_load(shares + 8 * index)))
    return <float>f8_sum(total)


def measure(const float[:, :, ::1] blocks, bands=(1, 4, 8, 15)):
    """Rows with an entry for each block, NaN where it holds NaN:

    its mean; for each band, the mean power of the cosines whose two frequencies sum to that entry
    of `bands` or more, and less than the next; and the share of its pixels that repeat their
    diagonal neighbour.
    """
    cdef int band, at, repeats, count = len(bands) - 1
    orders = np.add.outer(np.arange(8), np.arange(8)).ravel()
    members = np.digitize(orders, bands) == 1 + np.arange(count)[:, None]
    cdef const float[:, ::1] shares = np.divide(
        members, members.sum(axis=1, keepdims=True), dtype=np.float32
    )
    results = np.empty((count + 2, blocks.shape[0]), np.float32)
    cdef float[:, ::1] out = results
    cdef float[64] spectrum
    cdef const float* block
    cdef Py_ssize_t index
    with nogil:
        for index in range(blocks.shape[0]):
            block = &blocks[index, 0, 0]
            _transform(block, spectrum)
            out[0, index] = spectrum[0] / 8
            for band in range(count):
                out[1 + band, index] = _power(spectrum, &shares[band, 0])
            repeats = 0
            for at in range(55):
                repeats += (block[at] == block[at + 9]) & ((at & 7) != 7)
            out[count + 1, index] = repeats / <float>49
    return results


def mean_powers(const float[:, :, ::1] blocks):
    """The mean power of each of the 8 x 8 cosines, by vertical and then horizontal frequency."""
    results = np.zeros(64)
    cdef double[::1] sums = results
    cdef float[64] spectrum
    cdef Py_ssize_t index, at
    with nogil:
        for index in range(blocks.shape[0]):
            _transform(&blocks[index, 0, 0], spectrum)
            for at in range(64):
                sums[at] += spectrum[at] * spectrum[at]
    return results.reshape(8, 8).T / blocks.shape[0]
