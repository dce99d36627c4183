# build: vectorized
"""What the noise estimate needs to know of each 8 x 8 block of an image."""

from libc.math cimport M_PI, cos, sqrt
from simd.simd cimport f8, f8_add, f8_load, f8_mul, f8_set, f8_store, f8_sum, f8_transpose

import numpy as np


cdef enum:
    BANDS = 3

# The orthonormal cosine transform, and for each band the weights that average its coefficients.
cdef float[8][8] COSINES
cdef float[BANDS][8][8] SHARES


cdef void _fill_tables() noexcept:
    cdef int row, column, band
    cdef float[BANDS] sizes = [9, 26, 28]
    for row in range(8):
        for column in range(8):
            COSINES[row][column] = cos(M_PI * row * (column + 0.5) / 8) / (2 if row else sqrt(8))
            band = min((row + column) // 4, 2)
            SHARES[band][row][column] = (row + column > 0) / sizes[band]


_fill_tables()


cdef inline void _transform_columns(const float* block, float* out) noexcept nogil:
    cdef f8 total
    cdef int row, term
    for row in range(8):
        total = f8_set(0)
        for term in range(8):
            total = f8_add(total, f8_mul(f8_set(COSINES[row][term]), f8_load(block + 8 * term)))
        f8_store(out + 8 * row, total)


cdef inline float _power(const float* spectrum, int band) noexcept nogil:
    cdef f8 row, total = f8_set(0)
    cdef int index
    for index in range(8):
        row = f8_load(spectrum + 8 * index)
        total = f8_add(total, f8_mul(f8_mul(row, row), f8_load(SHARES[band][index])))
    return <float>f8_sum(total)


def measure(const float[:, :, ::1] blocks):
    """Five rows with an entry for each block, NaN where it holds NaN:

    its mean; the mean power of the cosines whose two frequencies sum to 1 to 3, to 4 to 7, and to
    more; and the share of its pixels that repeat their diagonal neighbour.
    """
    results = np.empty((BANDS + 2, blocks.shape[0]), np.float32)
    cdef float[:, ::1] out = results
    cdef float[64] spectrum, turned
    cdef const float* block
    cdef Py_ssize_t index
    cdef int band, at, repeats
    with nogil:
        for index in range(blocks.shape[0]):
            block = &blocks[index, 0, 0]
            _transform_columns(block, spectrum)
            f8_transpose(spectrum, 8, turned, 8)
            _transform_columns(turned, spectrum)
            out[0, index] = spectrum[0] / 8
            for band in range(BANDS):
                out[1 + band, index] = _power(spectrum, band)
            repeats = 0
            for at in range(55):
                repeats += (block[at] == block[at + 9]) & ((at & 7) != 7)
            out[BANDS + 1, index] = repeats / <float>49
    return results
